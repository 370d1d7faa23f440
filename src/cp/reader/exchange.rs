//! One command until its reply: repeats, BUSY, and which frames may count as that reply.

use super::Reader;
use super::connect::Stage;
use super::smartcard::CardStep;
use crate::cp::event::Outlet;
use crate::link::{Failure, Note, Payload};
use crate::time::{Duration, Instant};
use crate::wire::codes::{command, is_own_reply, nak, reply, scs};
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
    /// A doubted reply that has been heard once.
    heard_once: Option<u64>,
}

impl<P> Exchange<P> {
    /// Whether some copy of the command brought something other than `reply`, or nothing. Its
    /// true reply may yet come.
    fn may_bring_again(&self, reply: &Frame) -> bool {
        self.was_repeated
            || self.busy_since.is_some()
            || self.heard_once.is_some_and(|heard| heard != reply.fingerprint())
    }
}

/// How an attempt ended, when it brought no usable frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    Unanswered,
    Damaged,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Patience {
    Learned,
    Full,
    /// The full time if the bus can spare it.
    IfGranted,
}

/// What a frame from the right address amounts to.
enum Verdict {
    /// Not the answer; keep waiting.
    Stray,
    AskAgain,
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
            heard_once: None,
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

    pub(in crate::cp) fn patience(&mut self, now: Instant) -> Patience {
        if self.is_silent() || !self.was_ever_heard() {
            return if self.timer.take_hint(now) { Patience::Full } else { Patience::IfGranted };
        }
        let is_poll =
            self.exchange.as_ref().is_some_and(|exchange| exchange.purpose == Purpose::Poll);
        // Work takes longer than a poll, and some readers would run a repeated command twice.
        let is_fresh_work = !is_poll && self.contact.misses == 0;
        let is_last_chance = self.contact.misses == SILENT_AFTER - 1;
        if is_fresh_work || is_last_chance { Patience::Full } else { Patience::Learned }
    }

    pub(in crate::cp) fn watch_for_late_reply(&mut self, until: Instant) {
        self.contact.watch_until = until;
    }

    pub(in crate::cp) fn handle_disturbance(&mut self, now: Instant) {
        if now < self.contact.watch_until {
            self.timer.handle_hint();
        }
    }

    pub(in crate::cp) fn handle_late_reply(&mut self, now: Instant, began_at: Instant) {
        self.handle_stray(now);
        if self.contact.misses > 0 {
            self.timer.learn(began_at - self.contact.sent_by);
            self.timer.handle_hint();
        }
    }

    fn handle_stray(&mut self, now: Instant) {
        self.counters.late_replies += 1;
        self.doubts.handle_stray(now);
        if let Some(exchange) = &mut self.exchange {
            exchange.was_repeated |= exchange.heard_once.take().is_some();
        }
    }

    pub(in crate::cp) fn handle_failed_attempt(&mut self, out: &mut Outlet<P>, attempt: Attempt) {
        let Some(exchange) = &mut self.exchange else { return };
        exchange.was_repeated = true;
        if attempt == Attempt::Unanswered {
            self.doubts.handle_silence();
        }
        self.counters.timeouts += u64::from(attempt == Attempt::Unanswered);
        self.contact.last_was_damaged = attempt == Attempt::Damaged;
        self.contact.failed_attempts = self.contact.failed_attempts.saturating_add(1);
        if attempt == Attempt::Unanswered
            || self.contact.failed_attempts > self.settings.damage_retry_limit
        {
            self.contact.misses = self.contact.misses.saturating_add(1);
        }
        if self.is_silent() {
            self.hold_until = out.now + Duration::from_millis(self.settings.probe_interval_ms);
            if self.contact.is_up {
                self.hold_until = self.hold_until.min(self.offline_at());
            }
        }
        self.handle_no_answer(out);
    }

    /// Says whether the attempt is over.
    pub(in crate::cp) fn handle_reply(
        &mut self,
        out: &mut Outlet<P>,
        frame: &Frame,
        began_at: Instant,
    ) -> bool {
        self.counters.frames_received += 1;
        let verdict = match self.judge(out, frame) {
            Verdict::Answer if self.may_be_stale(out.now, frame) => {
                Verdict::Restart(Failure::Expired)
            }
            verdict => verdict,
        };
        if matches!(verdict, Verdict::Stray) {
            self.handle_stray(out.now);
            return false;
        }
        self.counters.naks += u64::from(frame.code == reply::NAK);
        self.timer.learn(began_at - self.contact.sent_by);
        self.contact.handle_heard(out.now);
        let Some(exchange) = &mut self.exchange else { return true };
        match verdict {
            Verdict::Stray => {}
            Verdict::AskAgain => {
                let before = exchange.heard_once.replace(frame.fingerprint());
                exchange.was_repeated |= before.is_some();
                self.contact.last_was_damaged = true;
            }
            Verdict::Busy => self.handle_busy(out),
            Verdict::ReportedDamage => self.handle_reported_damage(out),
            Verdict::Restart(why) => {
                if exchange.may_bring_again(frame) && frame.security.is_none() {
                    self.doubts.add(out.now, frame.header.sqn, frame.fingerprint());
                }
                self.handle_link_refusal(out, why);
            }
            Verdict::Answer => {
                if exchange.may_bring_again(frame) {
                    self.doubts.add(out.now, self.sqn, frame.fingerprint());
                }
                self.doubts.handle_answer();
                self.contact.polled_since = None;
                self.contact.crc_works |= frame.header.crc && !self.contact.uses_checksum;
                (self.sqn, self.contact.asked_since) = (next_sqn(self.sqn), None);
                if let Some(exchange) = self.exchange.take() {
                    self.handle_answer(out, exchange, frame);
                }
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
        if self.is_ruled_out() {
            return Verdict::Stray;
        }
        let is_doubted = self.doubts.covers(out.now, frame.fingerprint());
        if !frame.mac.is_empty() {
            // A late copy does not cost the session, so it must not buy a try at the MAC either.
            return if is_doubted { Verdict::Stray } else { self.judge_sealed(out, frame) };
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
            _ if !is_current && sqn == 0 && !is_doubted && frame.code != reply::PDID => {
                Verdict::Restart(Failure::LinkRestarted)
            }
            _ if !is_current => Verdict::Stray,
            // Some readers switch keys first. It proves nothing, but the next handshake will.
            _ if self.session.is_some()
                && (exchange.code, frame.code) == (command::KEYSET, reply::ACK) =>
            {
                Verdict::Answer
            }
            _ if self.session.is_some() && is_doubted => Verdict::Stray,
            _ if self.session.is_some() => {
                self.counters.bad_macs += 1;
                Verdict::Restart(Failure::BadMac)
            }
            // A late copy comes once; the true answer comes each time it is asked for.
            _ if exchange.heard_once == Some(frame.fingerprint()) => Verdict::Answer,
            _ if self.may_be_late(out.now, exchange, frame) => Verdict::AskAgain,
            _ => Verdict::Answer,
        }
    }

    /// Whether a clear reply is worth a repeat of its command. Some readers keep no stored reply
    /// and would act twice, so a fitting answer is questioned only on a line seen to reorder.
    fn may_be_late(&self, now: Instant, exchange: &Exchange<P>, frame: &Frame) -> bool {
        let fits = frame.code == reply::ACK || is_own_reply(exchange.code, frame.code);
        let is_doubted = self.doubts.covers(now, frame.fingerprint());
        (self.sqn != 0 && self.doubts.line_reorders(now))
            || (is_doubted && (exchange.purpose == Purpose::Poll || !fits))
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
        let since = *exchange.busy_since.get_or_insert(out.now);
        self.hold_until = out.now + Duration::from_millis(self.settings.busy_retry_ms);
        if out.now >= since.after_limit(self.settings.busy_limit_ms) {
            self.give_up(out, Failure::Busy);
        }
    }

    fn handle_reported_damage(&mut self, out: &mut Outlet<P>) {
        let Some(exchange) = &mut self.exchange else { return };
        exchange.was_repeated = true;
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

    /// Ends an exchange that the reader says it never took. Its number goes to a poll, which does
    /// no harm if that was untrue.
    fn give_up(&mut self, out: &mut Outlet<P>, why: Failure) {
        let Some(exchange) = self.exchange.take() else { return };
        if exchange.purpose == Purpose::Poll {
            self.hold_until =
                self.hold_until.max(out.now + Duration::from_millis(self.settings.busy_retry_ms));
        }
        self.pace.poll_first = true;
        self.handle_refusal(out, exchange, why);
    }
}
