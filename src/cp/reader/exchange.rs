//! One command until its reply: repeats, BUSY, and which frames may count as that reply.

use super::Reader;
use super::connect::Stage;
use super::smartcard::CardStep;
use crate::cp::event::Outlet;
use crate::cp::late_copy::LateCopy;
use crate::link::{Failure, Line, Note, Payload};
use crate::time::{Duration, Instant};
use crate::wire::codes::{command, nak, reply, scs};
use crate::wire::frame::{self, SecurityBlock, next_sqn};
use crate::wire::records::StatusKind;
use crate::wire::{CONFIGURATION_ADDRESS, Frame, Header, Message};

/// After this many attempts in a row without a reply, a reader is only probed.
const SILENT_AFTER: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The step that the stage names.
    Connect,
    Poll,
    /// ACURXSIZE or ABORT, whose refusal changes nothing.
    Courtesy,
    /// ID or CAP once more, inside the session.
    Confirm,
    Command,
    Part,
    /// With this many bytes of the file.
    File(usize),
    Card(CardStep),
}

pub struct Exchange<P> {
    pub purpose: Purpose,
    pub code: u8,
    /// The application's command, unless an operation holds it.
    pub payload: Option<P>,
    address: u8,
    pub was_repeated: bool,
    damage_reports: u32,
    busy_since: Option<Instant>,
    /// Some copy of the command brought nothing, or a reply that anyone could have sent.
    may_be_answered_twice: bool,
}

/// How an attempt ended, when it brought no usable frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    Unanswered,
    Damaged,
}

/// What a frame from the right address amounts to.
enum Verdict {
    /// Not the answer; keep waiting.
    Stray,
    Busy,
    ReportedDamage,
    Restart(Failure),
    Answer,
}

/// The frame's place in an exchange, apart from its message.
#[derive(Clone, Copy, Default)]
pub struct Envelope<'a> {
    pub block: Option<SecurityBlock<'a>>,
    pub more: bool,
    pub broadcast: bool,
}

impl<P: Payload> Reader<P> {
    pub(super) fn begin(&mut self, purpose: Purpose, message: &Message) {
        self.begin_in(Envelope::default(), purpose, message);
    }

    /// Builds the frame once. Repeats send the same bytes.
    pub(super) fn begin_in(&mut self, envelope: Envelope, purpose: Purpose, message: &Message) {
        let address =
            if envelope.broadcast { CONFIGURATION_ADDRESS } else { self.tried_line().address };
        let crc = !self.contact.uses_checksum || envelope.block.is_some() || self.session.is_some();
        let header = Header { crc, more: envelope.more, ..Header::command(address, self.sqn) };
        match &mut self.session {
            Some((_, session)) => session.seal(&mut self.frame, header, message),
            None => frame::emit(&mut self.frame, header, envelope.block, message),
        }
        self.exchange = Some(Exchange {
            purpose,
            code: message.code(),
            payload: None,
            address,
            was_repeated: false,
            damage_reports: 0,
            busy_since: None,
            may_be_answered_twice: false,
        });
    }

    /// Gives the exchange just begun the command that it carries.
    pub(super) fn carry(&mut self, payload: P) {
        if let Some(exchange) = &mut self.exchange {
            exchange.payload = Some(payload);
        }
    }

    pub(in crate::cp) fn frame(&self) -> &[u8] {
        &self.frame
    }

    pub(in crate::cp) fn frame_baud(&self) -> u32 {
        self.tried_line().baud
    }

    pub(in crate::cp) fn handle_sent(&mut self, ends_at: Instant) {
        self.counters.frames_sent += 1;
        self.counters.repeats += u64::from(self.exchange.as_ref().is_some_and(|e| e.was_repeated));
        self.contact.sent_by = ends_at;
        self.contact.asked_since.get_or_insert(ends_at);
    }

    pub(in crate::cp) fn expects(&self, address: u8) -> bool {
        let asked = self.exchange.as_ref().map(|exchange| exchange.address);
        asked.is_some_and(|asked| asked == address || asked == CONFIGURATION_ADDRESS)
    }

    pub(in crate::cp) fn uses_crc(&self) -> bool {
        !self.contact.uses_checksum
    }

    pub(in crate::cp) fn was_ever_heard(&self) -> bool {
        self.contact.heard_at.is_some()
    }

    pub(in crate::cp) fn is_silent(&self) -> bool {
        self.contact.misses >= SILENT_AFTER || (self.contact.misses > 0 && !self.was_ever_heard())
    }

    pub(in crate::cp) fn is_answering(&self) -> bool {
        self.was_ever_heard() && !self.is_silent() && self.is_enabled()
    }

    /// Whether it takes its turns in the ring of silent readers.
    #[inline]
    pub(in crate::cp) fn is_probed(&self) -> bool {
        self.contact.misses >= SILENT_AFTER || !self.was_ever_heard()
    }

    /// Not so the first probe, the one that decides that it is offline, the poll that wakes it, or
    /// the search after a COMSET.
    pub(in crate::cp) fn probe_can_wait(&self) -> bool {
        self.is_silent()
            && !(self.contact.is_up && self.hold_until >= self.offline_at())
            && !self.contact.owes_waking
            && self.relocation.as_ref().is_none_or(|moved| moved.payload.is_none())
    }

    /// `None` if the frame just sent is to have the full wait.
    #[inline]
    pub(in crate::cp) fn short_wait(&self, now: Instant, line: &Line) -> Option<Duration> {
        let is_routine = self.is_silent() && !self.contact.owes_waking && !self.may_wake(now);
        is_routine.then(|| self.timer.short_wait(now, &self.settings, line))?
    }

    pub(in crate::cp) fn handle_failed_attempt(
        &mut self,
        out: &mut Outlet<P>,
        attempt: Attempt,
        was_short: bool,
    ) {
        let Some(exchange) = &mut self.exchange else { return };
        (exchange.was_repeated, exchange.may_be_answered_twice) = (true, true);
        self.counters.timeouts += u64::from(attempt == Attempt::Unanswered);
        self.contact.last_was_damaged = attempt == Attempt::Damaged;
        self.contact.failed_attempts = self.contact.failed_attempts.saturating_add(1);
        if attempt == Attempt::Unanswered
            || self.contact.failed_attempts > self.settings.damage_retry_limit
        {
            self.contact.misses = self.contact.misses.saturating_add(1);
        }
        // One that has never answered may be slow, and still starting up.
        if !was_short && (self.was_ever_heard() || out.now >= self.offline_at()) {
            self.timer.shorten_probes(out.now);
        }
        if self.is_silent() {
            self.hold_until = out.now + Duration::from_millis(self.settings.probe_interval_ms);
            if self.contact.is_up {
                self.hold_until = self.hold_until.min(self.offline_at());
            }
        }
        self.handle_no_answer(out, was_short);
    }

    /// Says whether the attempt is over.
    pub(in crate::cp) fn handle_reply(&mut self, out: &mut Outlet<P>, frame: &Frame) -> bool {
        self.counters.frames_received += 1;
        let verdict = match self.judge(out, frame) {
            Verdict::Answer if self.may_be_stale(out.now, frame) => {
                Verdict::Restart(Failure::Expired)
            }
            verdict => verdict,
        };
        if matches!(verdict, Verdict::Stray) {
            self.counters.late_replies += 1;
            return false;
        }
        self.counters.naks += u64::from(frame.code == reply::NAK);
        self.timer.handle_reply(out.now - self.contact.sent_by);
        self.contact.handle_heard(out.now);
        match verdict {
            Verdict::Stray => {}
            Verdict::Busy => self.handle_busy(out),
            Verdict::ReportedDamage => self.handle_reported_damage(out),
            Verdict::Restart(why) => self.handle_link_refusal(out, why),
            Verdict::Answer => {
                let Some(exchange) = self.exchange.take() else { return true };
                // Number 0 is used again at each restart, and then brings the same reply.
                if exchange.may_be_answered_twice && self.sqn != 0 {
                    self.late_copy = LateCopy::of(out.now, frame);
                }
                self.contact.polled_since = None;
                self.contact.crc_works |=
                    frame.header.crc && !self.contact.uses_checksum && frame.code != reply::NAK;
                (self.sqn, self.contact.asked_since) = (next_sqn(self.sqn), None);
                self.handle_answer(out, exchange, frame);
            }
        }
        true
    }

    /// A card is as old as the first copy of the poll that it answers, for all we know. BUSY needs
    /// no key, so someone on the line could keep one back behind it for as long as they liked.
    fn may_be_stale(&self, now: Instant, frame: &Frame) -> bool {
        let limit = self.settings.credential_limit_ms;
        reply::is_credential(frame.code)
            && self.contact.polled_since.is_some_and(|since| now >= since.after_limit(limit))
    }

    /// Leaves the clear DATA of an answer in `out.data`.
    fn judge(&mut self, out: &mut Outlet<P>, frame: &Frame) -> Verdict {
        // A late copy does not cost the session, so it must not buy a try at the MAC either.
        if self.is_ruled_out() || self.is_late_copy(out.now, frame) {
            return Verdict::Stray;
        }
        if !frame.mac.is_empty() {
            return self.judge_sealed(out, frame);
        }
        let Some(exchange) = &self.exchange else { return Verdict::Stray };
        let nak_code = frame.data.first().copied().filter(|_| frame.code == reply::NAK);
        let (sqn, is_current) = (frame.header.sqn, frame.header.sqn == self.sqn);
        let is_handshake = matches!(frame.code, reply::CCRYPT | reply::RMAC_I);
        out.data.clear();
        out.data.extend_from_slice(frame.data);
        match nak_code {
            _ if frame.code == reply::BUSY && frame.data.is_empty() && !frame.header.more => {
                Verdict::Busy
            }
            Some(nak::CHECK) => Verdict::ReportedDamage,
            Some(nak::SEQUENCE) => Verdict::Restart(Failure::LinkRestarted),
            // Only ever the answer to the pending step: a later one would rewind the MAC chain.
            _ if is_handshake && !(is_current && self.stage.awaits(frame.code)) => Verdict::Stray,
            Some(code) if self.session.is_some() && (is_current || sqn == 0) => {
                Verdict::Restart(Failure::Nak(code))
            }
            _ if !is_current && sqn == 0 && frame.code != reply::PDID => {
                Verdict::Restart(Failure::LinkRestarted)
            }
            _ if !is_current => Verdict::Stray,
            // Some readers switch keys first. It proves nothing, but the next handshake will.
            _ if self.session.is_some()
                && (exchange.code, frame.code) == (command::KEYSET, reply::ACK) =>
            {
                Verdict::Answer
            }
            _ if self.session.is_some() => {
                self.counters.bad_macs += 1;
                Verdict::Restart(Failure::BadMac)
            }
            _ => Verdict::Answer,
        }
    }

    /// The steps of connecting bring the same replies each time, and run nothing twice.
    fn is_late_copy(&mut self, now: Instant, frame: &Frame) -> bool {
        matches!(self.stage, Stage::Online) && self.late_copy.claims(now, frame)
    }

    fn judge_sealed(&mut self, out: &mut Outlet<P>, frame: &Frame) -> Verdict {
        let is_current = frame.header.sqn == self.sqn;
        // libosdp seals its sequence NAK, under the number that it expected.
        let Some((_, session)) =
            self.session.as_mut().filter(|_| is_current || frame.code == reply::NAK)
        else {
            return Verdict::Stray;
        };
        if session.open(frame, &mut out.data).is_err() {
            if !is_current {
                return Verdict::Stray;
            }
            self.counters.bad_macs += 1;
            return Verdict::Restart(Failure::BadMac);
        }
        let is_encrypted = frame.security_kind().is_some_and(scs::is_encrypted);
        // libosdp 4.0.0 leaves status reports unencrypted.
        let may_be_clear = self.settings.security.allow_unencrypted_data
            || StatusKind::of_report(frame.code).is_some();
        if !is_current || (frame.code == reply::NAK && out.data.first() == Some(&nak::SEQUENCE)) {
            Verdict::Restart(Failure::LinkRestarted)
        } else if is_encrypted || may_be_clear || frame.data.is_empty() {
            Verdict::Answer
        } else {
            out.log(
                Note::warning("refused a reply whose data was not encrypted").with_code(frame.code),
            );
            Verdict::Restart(Failure::BadReply)
        }
    }

    fn handle_busy(&mut self, out: &mut Outlet<P>) {
        self.counters.busy_replies += 1;
        let Some(exchange) = &mut self.exchange else { return };
        exchange.may_be_answered_twice = true;
        let since = *exchange.busy_since.get_or_insert(out.now);
        self.hold_until = out.now + Duration::from_millis(self.settings.busy_retry_ms);
        if out.now >= since.after_limit(self.settings.busy_limit_ms) {
            self.give_up(out, Failure::Busy);
        }
    }

    fn handle_reported_damage(&mut self, out: &mut Outlet<P>) {
        let Some(exchange) = &mut self.exchange else { return };
        (exchange.was_repeated, exchange.may_be_answered_twice) = (true, true);
        exchange.damage_reports += 1;
        self.contact.last_was_damaged = true;
        let may_lack_crc = matches!(self.stage, Stage::Identify) && !self.contact.crc_works;
        if may_lack_crc && exchange.damage_reports >= 2 {
            self.contact.uses_checksum = !self.contact.uses_checksum;
            self.exchange = None;
            self.hold_until = out.now + Duration::from_millis(self.settings.busy_retry_ms);
        } else if exchange.damage_reports > self.settings.damage_retry_limit {
            // Some readers say this of a command that they dislike.
            self.give_up(out, Failure::Nak(nak::CHECK));
        }
    }

    /// Ends an exchange that the reader is said never to have taken. Its number goes to a poll,
    /// which does no harm if that was untrue.
    pub(in crate::cp) fn give_up(&mut self, out: &mut Outlet<P>, why: Failure) {
        let Some(exchange) = self.exchange.take() else { return };
        if exchange.purpose == Purpose::Poll {
            self.hold_until =
                self.hold_until.max(out.now + Duration::from_millis(self.settings.busy_retry_ms));
        }
        self.pace.poll_first = true;
        self.handle_refusal(out, exchange, why);
    }
}
