//! What a reader does with its turn on the bus, and when it next needs one.

use super::connect::Stage;
use super::exchange::{Envelope, Purpose};
use super::{Operation, Reader, Wish};
use crate::cp::Event;
use crate::cp::event::Outlet;
use crate::link::{Failure, Note, Payload, Role};
use crate::time::{Duration, Instant};
use crate::transfer::Style;
use crate::wire::codes::command;
use crate::wire::{Command, MAX_FRAME, Message};

/// Commands go ahead of polls until both this many have gone and the poll is this late.
const COMMANDS_PER_POLL: (u8, Duration) = (8, Duration::from_millis(80));

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    /// Nothing goes on the line.
    Pass,
    Send,
    ReadFile,
}

#[derive(Default)]
pub struct Pace {
    poll_at: Instant,
    /// The reader has reported, or has more to say: its next poll is pressing.
    pub follow_up: bool,
    /// The next frame is a poll, whatever is queued.
    pub poll_first: bool,
    pub abort_due: bool,
    announce_due: bool,
    commands_since_poll: u8,
    /// Keeps a reader that always has a report from starving its own transfer.
    last_was_poll: bool,
    /// The last poll brought nothing, so the reader has no report that is waiting to be confirmed.
    pub is_idle: bool,
}

impl Pace {
    pub fn handle_connected(&mut self, announce: bool) {
        *self = Self {
            announce_due: announce,
            poll_first: !announce,
            follow_up: true,
            ..Self::default()
        };
    }

    pub fn poll_soon(&mut self) {
        (self.poll_at, self.follow_up) = (Instant::ZERO, true);
    }
}

impl<P: Payload> Reader<P> {
    /// When the reader next has something to do.
    pub(in crate::cp) fn due_at(&self) -> Instant {
        self.due_at_held(Instant::ZERO)
    }

    /// The same, if it may send nothing before `held_until`.
    pub(in crate::cp) fn due_at_held(&self, held_until: Instant) -> Instant {
        let mut due = self.queue.first_end().min(self.joiner_stalls_at);
        if let Some(moved) = &self.relocation {
            due = due.min(moved.fails_at);
        }
        if self.wish_is_ripe() {
            return Instant::ZERO;
        }
        let send_at = match self.stage {
            Stage::Disabled => Instant::NEVER,
            Stage::Online if self.exchange.is_none() => self.next_frame_at(),
            _ => Instant::ZERO,
        };
        due.min(send_at.max(self.hold_until).max(held_until))
    }

    fn next_frame_at(&self) -> Instant {
        if self.has_work() {
            return Instant::ZERO;
        }
        let operation_at = match &self.operation {
            Some(Operation::File(job)) => job.due_at(),
            Some(Operation::Parts(job)) => job.due_at(),
            None => Instant::NEVER,
        };
        self.poll_due_at().min(operation_at).min(self.card_due_at())
    }

    /// A wait that began under other settings lasts no longer than the present ones allow.
    pub(super) fn shorten_waits(&mut self, now: Instant) {
        let after = |millis: u32| now + Duration::from_millis(millis);
        self.pace.poll_at = self.pace.poll_at.min(after(self.settings.poll_interval_ms));
        if self.is_silent() {
            self.hold_until = self.hold_until.min(after(self.settings.probe_interval_ms));
        }
    }

    fn poll_due_at(&self) -> Instant {
        self.pace.poll_at.max(self.file_bars_polls_until())
    }

    fn has_work(&self) -> bool {
        let pace = &self.pace;
        pace.abort_due || pace.announce_due || pace.poll_first || self.has_sendable_command()
    }

    #[inline]
    pub(super) fn has_sendable_command(&self) -> bool {
        let Some(head) = self.queue.head() else { return false };
        let must_wait = self.keys.is_changing()
            || self.is_in_legacy_message()
            || self.is_in_clear_transfer()
            || self.card_holds_queue()
            || (self.operation.is_some() && self.needs_legacy_fragments(head));
        !must_wait
    }

    /// Whether it should go ahead of the ring.
    pub(in crate::cp) fn is_pressing(&self, now: Instant) -> bool {
        if self.wish_is_ripe() || now >= self.queue.first_end() {
            return true;
        }
        if now < self.hold_until || self.is_silent() {
            return false;
        }
        match (&self.stage, &self.exchange) {
            (Stage::Disabled, _) => false,
            (_, Some(_)) => self.contact.last_was_damaged,
            (Stage::Online, None) => {
                self.has_work() || (self.pace.follow_up && now >= self.poll_due_at())
            }
            (Stage::Identify, None) => self.contact.misses == 0 && self.was_ever_heard(),
            _ => true,
        }
    }

    /// Disabling waits for a command in flight; nothing else waits.
    fn wish_is_ripe(&self) -> bool {
        let carries_command =
            || self.exchange.as_ref().is_some_and(|exchange| exchange.payload.is_some());
        self.wish
            .is_some_and(|wish| wish != Wish::Disable || !carries_command() || self.is_ruled_out())
    }

    /// `fragment_limit` is the longest file frame that the bus can spare the time for.
    pub(in crate::cp) fn take_turn(&mut self, out: &mut Outlet<P>, fragment_limit: usize) -> Turn {
        self.tend(out);
        // The application hears first, since it may change what should be sent.
        if !out.is_empty() || out.now < self.hold_until || !self.is_enabled() {
            return Turn::Pass;
        }
        if self.exchange.is_none() {
            if !matches!(self.stage, Stage::Online) {
                self.begin_connecting(out);
            } else if self.begin_online(out, fragment_limit) {
                return Turn::ReadFile;
            }
        }
        if self.exchange.is_some() {
            return Turn::Send;
        }
        if out.is_empty() {
            // Whatever made it due, a turn that does nothing must not come round again in this tick.
            self.hold_until = out.now + Duration::from_millis(1);
        }
        Turn::Pass
    }

    /// Does what is due that needs no frame.
    fn tend(&mut self, out: &mut Outlet<P>) {
        self.keys.end_overdue_enrolment(out.now, &mut self.settings.security);
        if self.wish_is_ripe() {
            return self.grant_wish(out);
        }
        if let Some((payload, why)) = self.queue.take_ended(out.now) {
            return out.complete(payload, Err(why));
        }
        if self.exchange_has_lapsed(out.now) {
            return self.restart(out, Failure::Timeout);
        }
        self.expire_relocation(out);
        if out.now >= self.joiner_stalls_at {
            self.abandon_parts(out, Failure::Timeout);
        }
        if self.exchange.is_none() && matches!(self.stage, Stage::Online) {
            self.tend_operation(out);
            self.tend_card(out);
        }
    }

    fn grant_wish(&mut self, out: &mut Outlet<P>) {
        match self.wish.take() {
            Some(Wish::Disable) => {
                self.take_down(out, Failure::Disabled);
                (self.stage, self.trouble) = (Stage::Disabled, Some(Failure::Disabled));
            }
            Some(Wish::Enable) => {
                self.keys.forget_history();
                (self.stage, self.trouble, self.hold_until) =
                    (Stage::Identify, None, Instant::ZERO);
                (self.contact.misses, self.contact.restarts) = (0, 0);
            }
            Some(Wish::Reconnect) => self.restart(out, Failure::DowngradeRefused),
            Some(Wish::Remove) => {
                self.wish = Some(Wish::Remove);
                if self.is_enabled() {
                    self.take_down(out, Failure::Aborted);
                    self.stage = Stage::Disabled;
                } else if let Some(payload) = self.take_held() {
                    out.complete(payload, Err(Failure::Aborted));
                } else {
                    out.raise(Event::Removed { reader: out.reader });
                }
            }
            None => {}
        }
    }

    /// Begins the most deserving exchange, if any is due. True if the file must be read first.
    fn begin_online(&mut self, out: &mut Outlet<P>, fragment_limit: usize) -> bool {
        let now = out.now;
        let is_calm = self.pace.is_idle && self.operation.is_none() && self.card.is_unused();
        if is_calm
            && !self.keys.is_changing()
            && self.contact.handshake_at.is_some_and(|at| now >= at)
        {
            self.renew_session();
            self.begin_connecting(out);
        } else if self.is_in_clear_transfer() {
            return self.begin_file_fragment(out, fragment_limit);
        } else if core::mem::take(&mut self.pace.announce_due) {
            self.begin(Purpose::Courtesy, &Command::ReceiveSize(MAX_FRAME as u16).encode());
        } else if self.must_poll_first(now) {
            self.begin_poll(now);
        } else if core::mem::take(&mut self.pace.abort_due) {
            self.begin(Purpose::Courtesy, &Command::Abort.encode());
        } else if self.begin_card_step(out) {
            self.pace.commands_since_poll = self.pace.commands_since_poll.saturating_add(1);
        } else if self.has_sendable_command() {
            self.pace.commands_since_poll = self.pace.commands_since_poll.saturating_add(1);
            self.begin_command(out);
        } else if self.pace.follow_up && !self.pace.last_was_poll && now >= self.poll_due_at() {
            self.begin_poll(now);
        } else if self.begin_part(out) {
            self.pace.last_was_poll = false;
        } else if self.file_is_due(now) {
            self.pace.last_was_poll = false;
            return self.begin_file_fragment(out, fragment_limit);
        } else if now >= self.poll_due_at() && !(is_calm && self.begin_confirming(out)) {
            self.begin_poll(now);
        }
        false
    }

    /// Whether a command sent now could be lost, doubled or misjudged, or cards be kept waiting.
    fn must_poll_first(&self, now: Instant) -> bool {
        let (commands, lateness) = COMMANDS_PER_POLL;
        let may_have_timed_out = now >= self.offline_at();
        self.pace.poll_first
            // A reader runs a repeat of number 0 again.
            || self.sqn == 0
            || may_have_timed_out
            || (self.session.is_none() && self.late_copy.threatens(now, self.sqn))
            || (self.pace.commands_since_poll >= commands && now >= self.poll_due_at() + lateness)
    }

    fn begin_poll(&mut self, now: Instant) {
        let poll_at = now + Duration::from_millis(self.settings.poll_interval_ms);
        self.pace = Pace {
            poll_at,
            last_was_poll: true,
            abort_due: self.pace.abort_due,
            ..Pace::default()
        };
        self.contact.polled_since.get_or_insert(now);
        let wants_more = matches!(self.joiner.partial(), Some((_, Style::Legacy)));
        self.begin(
            Purpose::Poll,
            &Message::empty(if wants_more { command::CONT } else { command::POLL }),
        );
    }

    fn begin_command(&mut self, out: &mut Outlet<P>) {
        let Some(payload) = self.queue.pop() else { return };
        self.pace.is_idle = false;
        if self.needs_legacy_fragments(&payload) {
            return self.start_parts(payload);
        }
        let message = payload.message(&self.settings);
        if message.len() > self.peer_limit().whole_data(self.session.is_some()) {
            out.log(
                Note::error("a command is too long for the reader's frames")
                    .with_code(message.code()),
            );
            return out.complete(payload, Err(Failure::TooLong));
        }
        let envelope =
            Envelope { broadcast: payload.role() == Role::Broadcast, ..Envelope::default() };
        if message.code() != command::KEYSET {
            self.card.handle_plain_command(message.code());
            self.begin_in(envelope, Purpose::Command, &message);
            return self.carry(payload);
        }
        // The link may have come back in plaintext since the command was accepted.
        match self.key_in(&message).ok().filter(|_| self.session.is_some()) {
            Some(key) => {
                self.begin_in(envelope, Purpose::Command, &message);
                self.keys.begin_change(key, payload);
            }
            None => out.complete(payload, Err(Failure::DowngradeRefused)),
        }
    }
}
