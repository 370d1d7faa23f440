//! The half-duplex line: one frame out, then its reply or a timeout.

use super::link::Turn;
use super::parts::contact::Attempt;
use super::parts::reply_timer::ReplyTimer;
use super::{Cp, Transmit};
use crate::link::{DRIVER_RETRY, Failure, Note, Payload};
use crate::time::{Duration, Instant};
use crate::wire::frame::{SOM, begins_as_usual};
use crate::wire::{ALWAYS_ACCEPTED, LONGEST_ON_BUS, MAX_FRAME, Piece};

/// A frame that trickles in holds the bus for no more pauses than this.
const MOST_PAUSES: u32 = 16;
/// The most that one file fragment may keep other PDs waiting.
const FRAGMENT_TIME_MS: u32 = 48;

#[derive(Clone, Copy)]
pub enum Phase {
    /// Waiting for a turn, or for the line; for the line no longer than `defer_until`.
    Idle {
        defer_until: Option<Instant>,
    },
    ReadingFile,
    Sending {
        sent: usize,
        changes_baud: bool,
        offered_at: Option<Instant>,
        /// When what the driver has taken will have left, or else when it was first offered.
        ends_at: Instant,
    },
    Awaiting {
        due_at: Instant,
        /// A probe that does not get the full wait.
        is_short: bool,
    },
}

impl Default for Phase {
    fn default() -> Self {
        Self::Idle { defer_until: None }
    }
}

impl<P: Payload> Cp<P> {
    /// Whether a reply is due, which is the only time to ask a driver that may wait for input.
    #[inline]
    pub fn awaits_reply(&self) -> bool {
        matches!(self.phase, Phase::Awaiting { .. })
    }

    #[inline]
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Transmit<'_>> {
        let Phase::Sending { sent, changes_baud, offered_at, ends_at } = &mut self.phase else {
            return None;
        };
        let link = self.links[self.current].as_ref()?;
        let is_first_offer = offered_at.replace(now).is_none();
        if is_first_offer {
            *ends_at = now;
        }
        Some(Transmit {
            link: self.current,
            baud: self.line.baud(),
            changes_baud: core::mem::take(changes_baud),
            proposed_baud: link.proposed_baud().filter(|_| is_first_offer),
            expires_at: link.frame_expires_at(),
            bytes: &link.frame()[*sent..],
            begins_frame: *sent == 0,
            is_first_offer,
        })
    }

    /// The port cannot run at [`Transmit::proposed_baud`], so the command fails unsent.
    pub fn refuse_proposed_baud(&mut self) {
        self.cx.link = self.current;
        if let Some(link) = &mut self.links[self.current] {
            self.cx.log(Note::SPEED_REFUSED);
            link.give_up(&mut self.cx, Failure::Unchanged);
        }
        self.leave_line();
    }

    /// [`Transmit::expires_at`] has come by `now`, so the command fails.
    pub fn expire_frame(&mut self, now: Instant) {
        (self.cx.link, self.cx.now) = (self.current, now);
        if let Some(link) = &mut self.links[self.current] {
            link.handle_expired_frame(&mut self.cx);
        }
        self.leave_line();
    }

    /// By `now` the driver had taken `count` bytes, and then was busy or `failed` if any are left.
    pub fn handle_sent(&mut self, now: Instant, count: usize, failed: bool) {
        if self.line.begins_failing(failed) {
            self.cx.link = self.current;
            self.cx.log(Note::SEND_FAILED);
        }
        let (Phase::Sending { sent, ends_at, .. }, Some(Some(link)), 1..) =
            (&mut self.phase, self.links.get_mut(self.current), count)
        else {
            return;
        };
        *sent += count;
        *ends_at = (*ends_at).max(now) + self.line.wire_time(count);
        if *sent < link.frame().len() {
            return;
        }
        let ends_at = *ends_at;
        link.handle_sent(ends_at);
        let full_wait = ReplyTimer::full_wait(link.settings(), &self.line);
        // With nobody to keep waiting, a short wait gains nothing.
        let short_wait = link.short_wait(now, &self.line).filter(|_| self.any_is_answering());
        let (wait, is_short) = (short_wait.unwrap_or(full_wait), short_wait.is_some());
        self.phase = Phase::Awaiting { due_at: ends_at + wait, is_short };
    }

    fn any_is_answering(&self) -> bool {
        self.links.iter().flatten().any(|link| link.is_answering())
    }

    /// The bytes that [`Event::ReadFile`](super::Event::ReadFile) asked for: none if they are not
    /// ready yet, and `None` if the file cannot be read.
    pub fn handle_file_data(&mut self, data: Option<&[u8]>) {
        let (Phase::ReadingFile, Some(Some(link))) = (self.phase, self.links.get_mut(self.current))
        else {
            return;
        };
        self.cx.link = self.current;
        let turn = link.handle_file_data(&mut self.cx, data);
        self.begin(turn);
    }

    /// When the next tick is due, unless bytes arrive first.
    pub fn poll_timeout(&mut self) -> Instant {
        self.line.note_deadline_asked();
        match self.phase {
            _ if self.cx.has_events() => self.cx.now,
            Phase::Idle { defer_until } => self
                .schedule
                .wake_at()
                .max(self.line_clear_at().min(defer_until.unwrap_or(Instant::NEVER))),
            Phase::Sending { offered_at: Some(at), .. } => at + DRIVER_RETRY,
            Phase::ReadingFile | Phase::Sending { .. } => self.cx.now,
            Phase::Awaiting { due_at, .. } => self.reply_ends_by(due_at),
        }
    }

    /// Junk keeps nobody waiting: an unbiased line yields it whenever no transmitter is on.
    fn line_clear_at(&self) -> Instant {
        let frame_ends_by = self.line.expires_at().filter(|_| self.line.deframer.is_mid_frame());
        frame_ends_by.unwrap_or(self.line_free_at)
    }

    fn longest_frame_time(&self) -> Duration {
        self.line.wire_time(LONGEST_ON_BUS) + self.line.hold_back() * MOST_PAUSES
    }

    /// A reply that has begun in time is heard out, and no further.
    #[inline]
    fn reply_ends_by(&self, due_at: Instant) -> Instant {
        self.line.expires_at().map_or(due_at, |at| {
            let at = at.min(due_at + self.longest_frame_time());
            if self.reply_has_begun() { at } else { at.max(due_at) }
        })
    }

    fn reply_has_begun(&self) -> bool {
        let (header, link) = (self.line.deframer.unfinished(), &self.links[self.current]);
        header.zip(link.as_ref()).is_some_and(|(it, link)| it.is_reply && link.expects(it.address))
    }

    /// Takes one step that time allows. False if there is none.
    #[inline]
    pub(super) fn advance(&mut self) -> bool {
        let now = self.cx.now;
        if self.line.expires_at().is_some_and(|at| now >= at) {
            let broke_off = self.awaits_reply() && self.reply_has_begun();
            let junk = self.line.deframer.clear();
            self.count_junk(junk);
            if broke_off {
                self.end_attempt(Attempt::Damaged, true);
                return true;
            }
        }
        match self.phase {
            Phase::Idle { defer_until } => return self.try_next_turn(defer_until),
            Phase::Sending { offered_at: Some(_), ends_at, .. } if self.is_stuck(ends_at) => {
                self.cx.link = self.current;
                self.cx.log(Note::debug("the driver would not take a frame"));
                self.end_attempt(Attempt::Unanswered, true);
            }
            Phase::Awaiting { due_at, is_short } if now >= self.reply_ends_by(due_at) => {
                self.end_attempt(Attempt::Unanswered, is_short);
            }
            _ => return false,
        }
        true
    }

    fn is_stuck(&self, since: Instant) -> bool {
        self.links[self.current].as_ref().is_none_or(|link| {
            self.cx.now >= since + ReplyTimer::full_wait(link.settings(), &self.line)
        })
    }

    #[inline]
    fn try_next_turn(&mut self, defer_until: Option<Instant>) -> bool {
        let now = self.cx.now;
        if now < self.schedule.wake_at() {
            return false;
        }
        if now < self.line_clear_at() {
            // A babbling device must not stop the timers that report its neighbours offline.
            let until = defer_until.unwrap_or_else(|| {
                now + self.line.wire_time(LONGEST_ON_BUS) + self.line.hold_back()
            });
            self.phase = Phase::Idle { defer_until: Some(until) };
            if now < until {
                return false;
            }
        }
        self.give_turn()
    }

    #[inline(never)]
    fn give_turn(&mut self) -> bool {
        let Some(index) = self.schedule.pick(self.cx.now, &self.links) else {
            self.phase = Phase::default();
            return false;
        };
        self.forget_taken_alternate(index);
        let has_file = self.links[index].as_ref().is_some_and(|link| link.is_sending_file());
        let fragment_limit = if has_file { self.fragment_limit(index) } else { 0 };
        let Some(link) = &mut self.links[index] else { return true };
        self.cx.link = index;
        let turn = link.take_turn(&mut self.cx, fragment_limit);
        if turn == Turn::Pass {
            self.hasten_if_pressing(index);
        } else {
            self.current = index;
            self.begin(turn);
        }
        true
    }

    /// The longest file frame for PD `index` that its neighbours can bear.
    fn fragment_limit(&self, index: usize) -> usize {
        let share = (self.line.baud() / 10_000 * FRAGMENT_TIME_MS) as usize;
        let others = self.links.iter().enumerate().filter(|(other, _)| *other != index);
        others
            .filter_map(|(_, link)| link.as_ref().filter(|link| link.is_answering()))
            .map(|neighbour| neighbour.peer_limit().overheard_frame().min(share))
            .fold(MAX_FRAME, usize::min)
            .max(ALWAYS_ACCEPTED)
    }

    /// A PD is not looked for at an address that is its neighbour's.
    fn forget_taken_alternate(&mut self, index: usize) {
        let Some(address) = self.links[index].as_ref().and_then(|link| link.other_address()) else {
            return;
        };
        let is_taken =
            self.links.iter().flatten().any(|link| link.line_settings().address == address);
        if let (true, Some(link)) = (is_taken, &mut self.links[index]) {
            link.forget_other_address();
        }
    }

    fn begin(&mut self, turn: Turn) {
        self.phase = match turn {
            Turn::Pass => Phase::default(),
            Turn::ReadFile => Phase::ReadingFile,
            Turn::Send => {
                let follows_som =
                    self.links.len() > 1 && self.line.deframer.last_byte() == Some(SOM);
                let link = self.links[self.current].as_mut();
                let baud = link.map(|link| link.prepare_frame(follows_som));
                let new_baud = baud.filter(|baud| *baud != self.line.baud());
                new_baud.into_iter().for_each(|baud| self.line.set_baud(baud));
                let junk = self.line.deframer.clear();
                self.count_junk(junk);
                let changes_baud = new_baud.is_some();
                Phase::Sending { sent: 0, changes_baud, offered_at: None, ends_at: Instant::ZERO }
            }
        };
    }

    #[cold]
    fn end_attempt(&mut self, attempt: Attempt, was_short: bool) {
        self.cx.link = self.current;
        let Some(link) = &mut self.links[self.current] else { return self.leave_line() };
        let was_probe = !link.is_answering();
        let full_wait = ReplyTimer::full_wait(link.settings(), &self.line);
        link.handle_failed_attempt(&mut self.cx, attempt, was_short);
        if !was_probe {
            self.suspect_slow_links();
        } else if attempt == Attempt::Unanswered && self.any_is_answering() {
            let waited = if was_short { Duration::ZERO } else { full_wait };
            self.schedule.pause_probes(self.cx.now, waited, self.time_in_recv);
        }
        self.leave_line();
    }

    /// An exchange has failed. The reply to a short probe may have run into it.
    fn suspect_slow_links(&mut self) {
        let all = self.links.iter_mut().enumerate();
        let others = all.filter(|(index, _)| *index != self.current);
        others.flat_map(|(_, link)| link).for_each(|link| link.lengthen_probes());
    }

    fn leave_line(&mut self) {
        self.phase = Phase::default();
        self.schedule.wake();
        self.hasten_if_pressing(self.current);
    }

    fn hasten_if_pressing(&mut self, index: usize) {
        if self.links[index].as_ref().is_some_and(|link| link.is_pressing(self.cx.now)) {
            self.schedule.hasten(index);
        }
    }

    /// Handles the next piece of input, if there is one.
    #[inline(never)]
    pub(super) fn receive_piece(&mut self) -> bool {
        let (is_awaiting, gap_ends_at) = (self.awaits_reply(), self.line.gap_ends_at());
        let Some(piece) = self.line.deframer.next_piece() else { return false };
        let Some(Some(link)) = self.links.get_mut(self.current) else { return true };
        let (header, bytes) = match piece {
            Piece::Junk(count) => {
                self.count_junk(count);
                return true;
            }
            Piece::Damaged { header, bytes } => (header, bytes),
            Piece::Frame(frame) if link.uses_crc() && frame.lost_its_crc_bit() => {
                (frame.header, frame.bytes)
            }
            Piece::Frame(frame) => {
                let address = frame.header.address;
                self.line_free_at = self.line_free_at.max(gap_ends_at);
                self.cx.link = self.current;
                if !frame.header.is_reply {
                    link.counters_mut().wrong_way_frames += 1;
                } else if !(is_awaiting && link.expects(address)) {
                    self.handle_late_reply(address);
                } else {
                    let (was_probe, naks) = (!link.is_answering(), link.counters().naks);
                    if link.handle_reply(&mut self.cx, &frame) {
                        if was_probe {
                            self.schedule.probe_on();
                        } else if link.counters().naks > naks {
                            self.suspect_slow_links();
                        }
                        self.leave_line();
                    }
                }
                return true;
            }
        };
        link.counters_mut().frames_received += 1;
        link.counters_mut().check_errors += 1;
        // That was the reply, so only its tail is left to wait for, if its length was hit.
        let is_reply = header.is_reply && (link.expects(header.address) || begins_as_usual(bytes));
        if is_awaiting && is_reply {
            self.line_free_at = self.cx.now + self.line.short_reply_time();
            self.end_attempt(Attempt::Damaged, true);
        }
        true
    }

    fn count_junk(&mut self, count: usize) {
        if let (1.., Some(Some(link))) = (count, self.links.get_mut(self.current)) {
            link.counters_mut().junk_bytes += count as u64;
        }
    }

    /// Never acted on: the repeat of its command will bring it again.
    fn handle_late_reply(&mut self, address: u8) {
        let mut all = self.links.iter_mut().flatten();
        if let Some(sender) = all.find(|link| link.line_settings().address == address) {
            sender.counters_mut().late_replies += 1;
            sender.lengthen_probes();
        }
    }
}
