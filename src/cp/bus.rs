//! The half-duplex line: one frame out, then its reply or a timeout.

use super::reader::{Attempt, Patience, Turn};
use super::reply_timer::ReplyTimer;
use super::{Cp, Transmit};
use crate::link::{Note, Payload};
use crate::time::{Duration, Instant};
use crate::wire::{ALWAYS_ACCEPTED, Header, LONGEST_ON_BUS, MAX_FRAME, Piece};

/// How soon to offer bytes again to a driver that was busy.
const DRIVER_RETRY: Duration = Duration::from_millis(1);
/// The most that one file fragment may keep other readers waiting.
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
        wait: Duration,
        offered_at: Option<Instant>,
        stuck_at: Instant,
        ends_at: Instant,
    },
    /// Over once the line has been quiet for `wait` after `sent_by`, or at `limit` if it never is.
    Awaiting {
        sent_by: Instant,
        wait: Duration,
        limit: Instant,
        damaged: bool,
    },
}

impl Default for Phase {
    fn default() -> Self {
        Self::Idle { defer_until: None }
    }
}

impl<P: Payload> Cp<P> {
    /// Whether a frame is waiting for the driver, which saves reading the clock to ask.
    pub fn has_frame(&self) -> bool {
        matches!(self.phase, Phase::Sending { .. })
    }

    pub fn poll_transmit(&mut self, now: Instant) -> Option<Transmit<'_>> {
        let Phase::Sending { sent, wait, offered_at, stuck_at, .. } = &mut self.phase else {
            return None;
        };
        let reader = self.readers[self.current].as_ref()?;
        let is_first_offer = offered_at.replace(now).is_none();
        if is_first_offer {
            *stuck_at = now + ReplyTimer::full(reader.settings(), *wait);
        }
        let (bytes, baud) = (&reader.frame()[*sent..], self.line.baud());
        Some(Transmit {
            reader: self.current,
            baud,
            bytes,
            begins_frame: *sent == 0,
            is_first_offer,
        })
    }

    /// The driver took `count` bytes at `now`; 0 if it was busy or failed.
    pub fn handle_sent(&mut self, now: Instant, count: usize) {
        let (Phase::Sending { sent, wait, stuck_at, ends_at, .. }, Some(Some(reader)), 1..) =
            (&mut self.phase, self.readers.get_mut(self.current), count)
        else {
            return;
        };
        *sent += count;
        *ends_at = (*ends_at).max(now) + self.line.wire_time(count);
        *stuck_at = *ends_at + ReplyTimer::full(reader.settings(), *wait);
        if *sent >= reader.frame().len() {
            reader.handle_sent(*ends_at);
            let limit =
                *ends_at + *wait + self.line.wire_time(LONGEST_ON_BUS) + self.line.frame_silence();
            self.phase = Phase::Awaiting { sent_by: *ends_at, wait: *wait, limit, damaged: false };
        }
    }

    /// The bytes that [`Event::ReadFile`](super::Event::ReadFile) asked for: none if they are not
    /// ready yet, and `None` if the file cannot be read.
    pub fn handle_file_data(&mut self, data: Option<&[u8]>) {
        let (Phase::ReadingFile, Some(Some(reader))) =
            (self.phase, self.readers.get_mut(self.current))
        else {
            return;
        };
        self.outlet.reader = self.current;
        let turn = reader.handle_file_data(&mut self.outlet, data);
        self.begin(turn);
    }

    /// When the next tick is due, unless bytes arrive first.
    pub fn poll_timeout(&mut self) -> Instant {
        self.line.note_deadline_asked();
        match self.phase {
            _ if !self.outlet.is_empty() => self.outlet.now,
            Phase::Idle { defer_until } => self
                .schedule
                .wake_at()
                .max(self.line_free_at().min(defer_until.unwrap_or(Instant::NEVER))),
            Phase::Sending { offered_at: Some(at), .. } => at + DRIVER_RETRY,
            Phase::ReadingFile | Phase::Sending { .. } => self.outlet.now,
            Phase::Awaiting { sent_by, wait, limit, .. } => self.reply_due_at(sent_by, wait, limit),
        }
    }

    fn line_free_at(&self) -> Instant {
        if self.line.deframer.holds_bytes() {
            self.line.expires_at()
        } else {
            self.line.gap_ends_at()
        }
    }

    /// Bytes that arrive hold the timeout off: the reply may be long, and after a broken frame the
    /// readers need a silence to find their place again.
    fn reply_due_at(&self, sent_by: Instant, wait: Duration, limit: Instant) -> Instant {
        let after_bytes = wait.min(self.line.frame_silence() * 2);
        let after_bytes = self.line.last_read_at().map_or(Instant::ZERO, |at| at + after_bytes);
        (sent_by + wait).max(after_bytes).min(limit)
    }

    /// Takes one step that time allows. False if there is none.
    pub(super) fn advance(&mut self) -> bool {
        let now = self.outlet.now;
        let expired = self.line.expire(now);
        if expired > 0 {
            self.handle_junk(expired);
        }
        match self.phase {
            Phase::Idle { defer_until } => return self.try_next_turn(defer_until),
            Phase::Sending { offered_at: Some(_), stuck_at, .. } if now >= stuck_at => {
                self.outlet.reader = self.current;
                self.outlet.log(Note::debug("the driver would not take a frame"));
                self.end_attempt(Attempt::Unanswered);
            }
            Phase::Awaiting { sent_by, wait, limit, damaged }
                if now >= self.reply_due_at(sent_by, wait, limit) =>
            {
                self.end_attempt(if damaged { Attempt::Damaged } else { Attempt::Unanswered });
            }
            _ => return false,
        }
        true
    }

    fn try_next_turn(&mut self, defer_until: Option<Instant>) -> bool {
        let now = self.outlet.now;
        if now < self.schedule.wake_at() {
            return false;
        }
        if now < self.line_free_at() {
            // A babbling device must not stop the timers that report its neighbours offline.
            let until = defer_until.unwrap_or_else(|| {
                now + self.line.wire_time(LONGEST_ON_BUS) + self.line.frame_silence()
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
        let Some(index) = self.schedule.pick(self.outlet.now, &self.readers) else {
            self.phase = Phase::default();
            return false;
        };
        self.forget_taken_alternate(index);
        let has_file = self.readers[index].as_ref().is_some_and(|reader| reader.is_sending_file());
        let fragment_limit = if has_file { self.fragment_limit(index) } else { 0 };
        let Some(reader) = &mut self.readers[index] else { return true };
        self.outlet.reader = index;
        let turn = reader.take_turn(&mut self.outlet, fragment_limit);
        if turn == Turn::Pass {
            self.hasten_if_pressing(index);
        } else {
            self.current = index;
            self.begin(turn);
        }
        true
    }

    /// The longest file frame for reader `index` that its neighbours can bear.
    fn fragment_limit(&self, index: usize) -> usize {
        let share = (self.line.baud() / 10_000 * FRAGMENT_TIME_MS) as usize;
        let others = self.readers.iter().enumerate().filter(|(other, _)| *other != index);
        others
            .filter_map(|(_, reader)| reader.as_ref().filter(|reader| reader.is_answering()))
            .map(|neighbour| neighbour.peer_limit().overheard_frame().min(share))
            .fold(MAX_FRAME, usize::min)
            .max(ALWAYS_ACCEPTED)
    }

    /// A reader is not looked for at an address that is its neighbour's.
    fn forget_taken_alternate(&mut self, index: usize) {
        let Some(address) = self.readers[index].as_ref().and_then(|reader| reader.other_address())
        else {
            return;
        };
        let is_taken =
            self.readers.iter().flatten().any(|reader| reader.line_settings().address == address);
        if let (true, Some(reader)) = (is_taken, &mut self.readers[index]) {
            reader.forget_other_line();
        }
    }

    fn begin(&mut self, turn: Turn) {
        self.phase = match turn {
            Turn::Pass => Phase::default(),
            Turn::ReadFile => Phase::ReadingFile,
            Turn::Send => {
                let baud = self.readers[self.current].as_ref().map(|reader| reader.frame_baud());
                if let Some(baud) = baud.filter(|baud| *baud != self.line.baud()) {
                    self.line.set_baud(baud);
                }
                self.line.deframer.clear();
                let (wait, never) = (self.choose_wait(), Instant::NEVER);
                Phase::Sending {
                    sent: 0,
                    wait,
                    offered_at: None,
                    stuck_at: never,
                    ends_at: Instant::ZERO,
                }
            }
        };
    }

    fn choose_wait(&mut self) -> Duration {
        let now = self.outlet.now;
        let patience = self.readers[self.current].as_mut().map(|reader| reader.patience(now));
        let is_full = match patience {
            Some(Patience::Learned) => false,
            Some(Patience::IfGranted) => {
                self.schedule.grants_full_wait(now, &self.readers, self.current)
            }
            Some(Patience::Full) | None => true,
        };
        let Some(reader) = &mut self.readers[self.current] else { return Duration::ZERO };
        let silence = self.line.frame_silence();
        if is_full {
            reader.timer.handle_full_wait(now);
            return ReplyTimer::full(reader.settings(), silence);
        }
        if patience == Some(Patience::IfGranted) {
            let until = now + ReplyTimer::full(reader.settings(), silence * 3);
            reader.watch_for_late_reply(until);
        }
        reader.timer.learned(reader.settings(), silence)
    }

    fn end_attempt(&mut self, attempt: Attempt) {
        self.outlet.reader = self.current;
        if let Some(reader) = &mut self.readers[self.current] {
            let was_answering = reader.is_answering();
            reader.handle_failed_attempt(&mut self.outlet, attempt);
            if was_answering {
                self.handle_disturbance();
            }
        }
        self.leave_line();
    }

    fn leave_line(&mut self) {
        self.phase = Phase::default();
        self.schedule.wake();
        self.hasten_if_pressing(self.current);
    }

    fn hasten_if_pressing(&mut self, index: usize) {
        if self.readers[index].as_ref().is_some_and(|reader| reader.is_pressing(self.outlet.now)) {
            self.schedule.hasten(index);
        }
    }

    /// Handles the next piece of input, if there is one.
    #[inline(never)]
    pub(super) fn receive_piece(&mut self) -> bool {
        let (now, speed) = (self.outlet.now, self.line.byte_time());
        let is_awaiting = matches!(self.phase, Phase::Awaiting { .. });
        let Some(piece) = self.line.deframer.next_piece() else { return false };
        let Some(Some(reader)) = self.readers.get_mut(self.current) else { return true };
        match piece {
            Piece::Junk(count) => self.handle_junk(count),
            Piece::Damaged { header, .. } => self.handle_damaged(header),
            Piece::Frame(frame) if !frame.header.is_reply => reader.counters.wrong_way_frames += 1,
            Piece::Frame(frame) if reader.uses_crc() && frame.lost_its_crc_bit() => {
                let header = frame.header;
                self.handle_damaged(header);
            }
            Piece::Frame(frame) => {
                let began_at = Instant::from_micros(
                    now.as_micros().saturating_sub(speed.of(frame.bytes.len()).as_micros()),
                );
                if !(is_awaiting && reader.expects(frame.header.address)) {
                    let address = frame.header.address;
                    self.handle_late_reply(address, began_at);
                    return true;
                }
                self.outlet.reader = self.current;
                let is_first_contact = !reader.was_ever_heard();
                let naks_before = reader.counters.naks;
                if reader.handle_reply(&mut self.outlet, &frame, began_at) {
                    if is_first_contact {
                        self.schedule.handle_first_contact();
                    } else if reader.counters.naks > naks_before {
                        self.handle_disturbance();
                    }
                    self.leave_line();
                }
            }
        }
        true
    }

    fn handle_junk(&mut self, count: usize) {
        if let Some(Some(reader)) = self.readers.get_mut(self.current) {
            reader.counters.junk_bytes += count as u64;
        }
        self.handle_disturbance();
    }

    fn handle_damaged(&mut self, header: Header) {
        self.handle_disturbance();
        let Some(Some(reader)) = self.readers.get_mut(self.current) else { return };
        reader.counters.frames_received += 1;
        reader.counters.check_errors += 1;
        // That was the reply, so there is no need to wait for more than its tail.
        if let Phase::Awaiting { sent_by, wait, damaged, .. } = &mut self.phase
            && header.is_reply
            && reader.expects(header.address)
        {
            (*sent_by, *damaged) = (self.outlet.now, true);
            *wait = self.line.wire_time(4) + Duration::from_millis(1);
        }
    }

    /// Never acted on: the repeat of its command will bring it again. But it shows the delay.
    fn handle_late_reply(&mut self, address: u8, began_at: Instant) {
        let sender = self
            .readers
            .iter_mut()
            .flatten()
            .find(|reader| reader.line_settings().address == address);
        if let Some(reader) = sender {
            reader.handle_late_reply(self.outlet.now, began_at);
            self.schedule.wake();
        }
    }

    /// It may have been a slow reader's reply, colliding with other traffic.
    fn handle_disturbance(&mut self) {
        let now = self.outlet.now;
        self.readers.iter_mut().flatten().for_each(|reader| reader.handle_disturbance(now));
    }
}
