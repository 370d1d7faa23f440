//! Runs the CCID host on a channel.

use super::stream::{self, CHUNK, MAX_EVENTS, MAX_INPUT, MAX_TURNS, RETRY, Transfer};
use super::{Channel, Shared};
use crate::ccid::Host;
use crate::ccid::host::{Action, Event};
use crate::time::Instant;

/// Owns a host, and takes its events.
pub trait HostApplication: Shared<Host> {
    fn now(&self) -> Instant;

    fn handle_event(&mut self, event: Event);

    /// Ends the connection of a channel that cannot do so itself.
    fn disconnect(&mut self) {}

    /// Pulses a serial coupler's /RESET.
    fn reset(&mut self) {}
}

/// Reads, keeps time, hands out events and sends. `None` if the application cut it short.
///
/// A fault ends the session, so that nothing is left to send. Only a session's opening goes out
/// after a failed read, since a driver may connect in `send` and fail each `recv` until then.
pub fn refresh_host(app: &mut impl HostApplication, channel: &mut dyn Channel) -> Option<()> {
    receive(app, channel)?;
    let mut may_send = true;
    for _ in 0..MAX_TURNS {
        hand_out_events(app)?;
        act(app, channel)?;
        if !may_send {
            break;
        }
        let now = app.now();
        let sent = send(app, channel, now)?;
        may_send = !sent.is_fault;
        if !app.with(|host| host.poll_timeout() <= now || (sent.count > 0 && host.has_unsent()))? {
            break;
        }
    }
    Some(())
}

/// Ends the host for good: an idle coupler is told to stop, and every request completes.
pub fn stop_host(app: &mut impl HostApplication, channel: &mut dyn Channel) -> Option<()> {
    app.with(Host::stop)?;
    send(app, channel, app.now())?;
    while let Some(event @ Event::Completed(_)) = app.with(Host::poll_event)? {
        app.handle_event(event);
    }
    Some(())
}

/// When the next refresh is due if no input comes and no request is made.
pub fn host_due_at(host: &Host, now: Instant) -> Instant {
    host.poll_timeout().min(if host.has_unsent() { now + RETRY } else { Instant::NEVER })
}

/// Timeouts are judged only after reading, so that a late refresh fails nothing that came in time.
fn receive(app: &mut impl HostApplication, channel: &mut dyn Channel) -> Option<()> {
    let (now, mut buffer, mut total) = (app.now(), [0; CHUNK], 0);
    while total < MAX_INPUT && app.with(|host| host.uses_channel())? {
        let Transfer { count, is_cut, .. } = stream::recv(channel, &mut buffer);
        if is_cut {
            app.with(|host| host.handle_disconnect(now))?;
        }
        if count == 0 {
            break;
        }
        app.with(|host| host.handle_bytes(now, &buffer[..count]))?;
        total += count;
    }
    app.with(|host| host.handle_timeout(now))
}

fn hand_out_events(app: &mut impl HostApplication) -> Option<()> {
    for _ in 0..MAX_EVENTS {
        let Some(event) = app.with(Host::poll_event)? else { break };
        app.handle_event(event);
    }
    Some(())
}

fn act(app: &mut impl HostApplication, channel: &mut dyn Channel) -> Option<()> {
    while let Some(action) = app.with(Host::poll_action)? {
        match action {
            Action::Open => channel.flush(),
            Action::Close => {
                channel.disconnect();
                app.disconnect();
            }
            Action::Reset => app.reset(),
        }
    }
    Some(())
}

fn send(
    app: &mut impl HostApplication,
    channel: &mut dyn Channel,
    now: Instant,
) -> Option<Transfer> {
    let sent = stream::send(app, channel, |host| host.poll_transmit(now))?;
    app.with(|host| match sent.is_cut {
        true => host.handle_disconnect(now),
        false => host.handle_sent(now, sent.count),
    })?;
    Some(sent)
}
