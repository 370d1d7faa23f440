//! Runs the CP of one bus.
//!
//! A driver that may wait is read only while a reply is due, as libosdp reads it.

use super::Channel;
use super::application::{Application, Buffer, Data, Kept, Reading, STEP_BUDGET, send};
use crate::cp::{Cp, Event, Link};
use crate::link::{KeyRecord, Notice, Outcome, Payload};
use crate::time::Instant;
use crate::wire::records::StatusKind;

/// `link` is the core's index of the link to a PD.
pub trait CpApplication<P>: Application<Cp<P>> {
    /// A report, or a command's answer ahead of its completion.
    fn handle_reply(&mut self, link: usize, code: u8, data: Data<'_>, answers_command: bool);

    /// What [`Cp::fetch_status`] asked for.
    fn handle_status(&mut self, link: usize, kind: StatusKind, states: Data<'_>) {
        self.handle_reply(link, kind.report_code(), states, false);
    }

    fn handle_completion(&mut self, link: usize, payload: P, outcome: Outcome);

    fn handle_notice(&mut self, link: usize, notice: Notice);

    /// Says how much of `buffer` it filled: 0 if the bytes are not ready, `None` on an error.
    fn read_file(&mut self, link: usize, offset: u32, buffer: &mut [u8]) -> Option<usize>;

    /// For a link with a key store. True once the record would outlast a power cut.
    fn store(&mut self, _link: usize, _record: &KeyRecord) -> bool {
        false
    }

    /// Follows the completion of every file.
    fn close_file(&mut self, _link: usize) {}

    /// The last event of a removed link.
    fn handle_removal(&mut self, _link: usize) {}

    /// Bytes for this PD follow. [`channel`](Application::channel) is to give its channel from now
    /// on, in later refreshes too.
    fn address(&mut self, _link: usize) {}

    /// Whether [`set_baud`](Self::set_baud) has an effect.
    fn follows_baud(&mut self) -> bool {
        self.channel().follows_baud()
    }

    /// The next frame goes at another speed than the last.
    fn set_baud(&mut self, _link: usize, baud: u32) {
        self.channel().set_baud(baud);
    }
}

/// What is decided while the core is held, and done once it is not.
enum Step<P> {
    Reply { link: usize, code: u8, data: Kept, answers_command: bool },
    Status { link: usize, kind: StatusKind, states: Kept },
    Completed { link: usize, payload: P, outcome: Outcome },
    Notice { link: usize, notice: Notice },
    ReadFile { link: usize, offset: u32, len: usize },
    Store { link: usize },
    CloseFile { link: usize },
    Removed { link: usize },
    Read { room: usize },
    Send(Outgoing),
    Done,
}

/// Its bytes are in the buffer.
struct Outgoing {
    link: usize,
    len: usize,
    begins_frame: bool,
    is_first_offer: bool,
    new_baud: Option<u32>,
    proposed_baud: Option<u32>,
    expires_at: Instant,
}

/// What the core has yet to be told.
#[derive(Clone, Copy)]
enum Input {
    Tick,
    Bytes(usize),
    None,
}

/// Reads what has arrived, hands out the events, and sends a frame if one is due.
#[inline]
pub fn refresh_cp<P: Payload>(application: &mut impl CpApplication<P>, buffer: &mut Buffer) {
    let follows_baud = application.follows_baud();
    let channel = application.channel();
    let (may_wait, delay) = (channel.may_wait(), channel.delay());
    let mut reading = Reading::new(application.now());
    let (mut input, mut has_timed_out) = (Input::Tick, false);
    for _ in 0..STEP_BUDGET {
        let step = application.with(|cp| {
            match core::mem::replace(&mut input, Input::None) {
                Input::Tick => {
                    cp.describe_channel(follows_baud, delay);
                    cp.handle_tick(reading.now);
                }
                Input::Bytes(count @ 1..) => _ = cp.handle_bytes(reading.now, &buffer.0[..count]),
                Input::Bytes(0) | Input::None => {}
            }
            loop {
                if let Some(step) = next_event(cp, buffer) {
                    return step;
                } else if has_timed_out {
                    return if reading.failed {
                        Step::Done
                    } else {
                        next_frame(cp, &reading, buffer)
                    };
                } else if !reading.is_over && (cp.awaits_reply() || !may_wait) {
                    return Step::Read { room: cp.room() };
                }
                cp.handle_timeout(reading.now);
                has_timed_out = true;
            }
        });
        match step.unwrap_or(Step::Done) {
            Step::Done => return,
            Step::Read { room } => {
                input = Input::Bytes(reading.read(application, buffer, room).count)
            }
            Step::Send(outgoing) => {
                if transmit(application, buffer, outgoing) == Some(true) {
                    // Its log line or its failure is still to be handed out.
                    reading.failed = true;
                } else {
                    return;
                }
            }
            Step::Reply { link, code, data, answers_command } => {
                application.handle_reply(link, code, buffer.data(data), answers_command);
            }
            Step::Status { link, kind, states } => {
                application.handle_status(link, kind, buffer.data(states));
            }
            Step::Completed { link, payload, outcome } => {
                application.handle_completion(link, payload, outcome);
            }
            Step::Notice { link, notice } => application.handle_notice(link, notice),
            Step::ReadFile { link, offset, len } => {
                let room = &mut buffer.0[..len];
                let data =
                    application.read_file(link, offset, room).and_then(|len| room.get(..len));
                application.with(|cp| cp.handle_file_data(data));
            }
            Step::Store { link } => {
                store(application, link);
                // A disk may take long enough for a deadline to pass.
                (reading.now, input) = (application.now(), Input::Tick);
            }
            Step::CloseFile { link } => application.close_file(link),
            Step::Removed { link } => application.handle_removal(link),
        }
    }
}

#[cold]
fn store<P: Payload>(application: &mut impl CpApplication<P>, link: usize) {
    let record = application.with(|cp| cp.link(link).map(Link::key_record).ok()).flatten();
    let is_stored = record.is_some_and(|record| application.store(link, &record));
    application.with(|cp| cp.handle_stored(link, is_stored));
}

#[inline]
fn next_event<P: Payload>(cp: &mut Cp<P>, buffer: &mut Buffer) -> Option<Step<P>> {
    Some(match cp.poll_event()? {
        Event::Reply { link, code, data, answers_command } => {
            let data = buffer.keep(data);
            if let Kept::Lent(_) = data {
                cp.keep_buffer(link);
            }
            Step::Reply { link, code, data, answers_command }
        }
        Event::Status { link, kind, states } => {
            Step::Status { link, kind, states: buffer.keep(states) }
        }
        Event::Completed { link, payload, outcome } => Step::Completed { link, payload, outcome },
        Event::Notice { link, notice } => Step::Notice { link, notice },
        Event::ReadFile { link, offset, len } => Step::ReadFile { link, offset, len },
        Event::Store { link } => Step::Store { link },
        Event::CloseFile { link } => Step::CloseFile { link },
        Event::Removed { link } => Step::Removed { link },
    })
}

#[inline]
fn next_frame<P: Payload>(cp: &mut Cp<P>, reading: &Reading, buffer: &mut Buffer) -> Step<P> {
    cp.poll_transmit(reading.now).map_or(Step::Done, |transmit| {
        Step::Send(Outgoing {
            link: transmit.link,
            len: buffer.copy(transmit.bytes),
            begins_frame: transmit.begins_frame,
            is_first_offer: transmit.is_first_offer,
            new_baud: transmit.changes_baud.then_some(transmit.baud),
            proposed_baud: transmit.proposed_baud,
            expires_at: transmit.expires_at,
        })
    })
}

/// Says whether it failed.
#[inline]
fn transmit<P: Payload>(
    application: &mut impl CpApplication<P>,
    buffer: &mut Buffer,
    outgoing: Outgoing,
) -> Option<bool> {
    let frame = &mut buffer.0[..outgoing.len];
    application.address(outgoing.link);
    if let Some(baud) = outgoing.new_baud {
        application.set_baud(outgoing.link, baud);
    }
    // The PD would move out of reach.
    if outgoing.proposed_baud.is_some_and(|baud| !application.channel().supports_baud(baud)) {
        return application.with(Cp::refuse_proposed_baud).map(|()| true);
    }
    // The clock is read afresh: a callback of this refresh may have taken any time.
    let now = (outgoing.expires_at != Instant::NEVER).then(|| application.now());
    if let Some(now) = now.filter(|now| *now >= outgoing.expires_at) {
        return application.with(|cp| cp.expire_frame(now)).map(|()| true);
    }
    if outgoing.is_first_offer {
        application.trace_sent(frame);
    }
    let (count, failed) = send(application.channel(), frame, outgoing.begins_frame);
    // The reply time counts from here: a driver may return only once the frame has left.
    let now = application.now();
    application.with(|cp| cp.handle_sent(now, count, failed)).map(|()| failed)
}
