//! Bringing a link up and down: identity, capabilities, the handshake, and what follows a failure.

use super::Reader;
use super::exchange::{Envelope, Purpose};
use super::keys::{KeyChoice, NextTry};
use crate::cp::event::Outlet;
use crate::link::{Failure, Note, Notice, Payload};
use crate::secure::{Handshake, KeyKind};
use crate::time::{Duration, Instant};
use crate::wire::codes::{capability, command, nak, reply, scs};
use crate::wire::frame::SecurityBlock;
use crate::wire::{Capabilities, Command, Frame, Identity, Reply};

/// The pause between restarts doubles from the first to the second.
const RESTART_PAUSES: (Duration, Duration) =
    (Duration::from_millis(10), Duration::from_millis(500));
/// A link must work this long before the pauses start small again. Each guess at a MAC costs a
/// restart, so a forger gets fewer than five a second.
const CALM_AFTER: Duration = Duration::from_secs(1);
/// After a command has been given up as busy, for the poll that follows it.
const BUSY_GRACE: Duration = Duration::from_millis(1_500);
/// After the keys or the policy have failed, which no quick retry will mend.
const REFUSAL_PAUSE: Duration = Duration::from_secs(1);
/// A reader that fell back to plaintext is offered a handshake this often.
const PLAINTEXT_RETRY: Duration = Duration::from_secs(60);
/// Some readers ignore ID until they have been polled. A poll may bring out a card before the link
/// is fit to carry it, so it goes at most this often: without a key, and with one.
const WAKING_INTERVALS: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(20));
/// Attempts at a step of connecting before starting over.
const STEP_ATTEMPTS: u32 = 5;

pub enum Stage {
    Disabled,
    Identify,
    Capabilities,
    Challenge {
        choice: KeyChoice,
        rnd_a: [u8; 8],
    },
    Cryptogram {
        choice: KeyChoice,
        handshake: Handshake,
    },
    /// In a session on the default key, only to send the reader its own.
    Enrol,
    Online,
}

impl Stage {
    pub fn challenge(choice: KeyChoice) -> Self {
        Self::Challenge { choice, rnd_a: [0; 8] }
    }

    pub fn awaits(&self, code: u8) -> bool {
        matches!(
            (self, code),
            (Self::Challenge { .. }, reply::CCRYPT) | (Self::Cryptogram { .. }, reply::RMAC_I)
        )
    }
}

/// How the reader has been behaving, and what the application has been told.
#[derive(Default)]
pub struct Contact {
    pub is_up: bool,
    /// The last that it was told is that the reader is offline.
    pub is_known_down: bool,
    /// A file was cut short. A libosdp 3 reader would add the next one to it.
    pub owes_abort: bool,
    pub reported_session: Option<KeyKind>,
    /// When to handshake although the link is up.
    pub handshake_at: Option<Instant>,

    added_at: Instant,
    pub heard_at: Option<Instant>,
    pub sent_by: Instant,
    /// When the poll that is still unanswered was first made.
    pub polled_since: Option<Instant>,
    /// Attempts in a row without a usable frame, and those of them that count as silence.
    pub failed_attempts: u32,
    pub misses: u32,
    pub last_was_damaged: bool,
    /// When the first frame after the last answer went out.
    pub asked_since: Option<Instant>,
    /// Restarts since the link last worked for a while, which it will have at `calm_at`.
    pub restarts: u32,
    pub calm_at: Instant,
    ignored_challenges: u8,

    pub uses_checksum: bool,
    pub crc_works: bool,
    has_tried_checksum: bool,
    was_identified: bool,
    /// It ignores ID until it has been polled.
    needs_waking: bool,
    was_woken: bool,
    /// It has just ignored an ID, and the next probe is a poll.
    pub owes_waking: bool,
    last_waking_at: Instant,
}

impl Contact {
    pub fn new(now: Instant) -> Self {
        Self { added_at: now, last_waking_at: now, ..Self::default() }
    }

    pub fn handle_heard(&mut self, now: Instant) {
        (self.heard_at, self.owes_waking) = (Some(now), false);
        (self.failed_attempts, self.misses, self.last_was_damaged) = (0, 0, false);
    }
}

impl<P: Payload> Reader<P> {
    /// Begins the exchange that the stage calls for, if it can.
    pub(super) fn begin_connecting(&mut self, out: &mut Outlet<P>) {
        let handshake_step = |kind, choice: KeyChoice| Envelope {
            block: Some(SecurityBlock { kind, data: choice.kind().selector() }),
            ..Envelope::default()
        };
        let (envelope, command) = match &mut self.stage {
            Stage::Disabled | Stage::Online => return,
            Stage::Identify => (Envelope::default(), self.choose_probe()),
            Stage::Capabilities => (Envelope::default(), Command::Capabilities { request: 0 }),
            Stage::Challenge { choice, rnd_a } => {
                if out.entropy.fill(rnd_a).is_err() {
                    return self.restart_after(out, Failure::NoEntropy, REFUSAL_PAUSE);
                }
                (handshake_step(scs::CHALLENGE, *choice), Command::Challenge { rnd_a: *rnd_a })
            }
            Stage::Cryptogram { choice, handshake } => (
                handshake_step(scs::SERVER_CRYPTOGRAM, *choice),
                Command::ServerCryptogram(handshake.server_cryptogram()),
            ),
            Stage::Enrol => {
                let Some(key) = self.keys.to_enrol(out.now) else {
                    return self.restart(out, Failure::DowngradeRefused);
                };
                return self.begin(
                    Purpose::Connect,
                    &Command::SetKey { key_type: 1, key: key.as_bytes() }.encode(),
                );
            }
        };
        self.begin_in(envelope, Purpose::Connect, &command.encode());
    }

    /// ID with a CRC, but now and then what the odd reader needs instead.
    fn choose_probe(&mut self) -> Command<'static> {
        let contact = &mut self.contact;
        if contact.owes_waking {
            return Command::Poll;
        }
        if contact.misses > 0 && !contact.crc_works && !contact.was_identified {
            contact.uses_checksum = contact.misses % 7 == 6;
        }
        Command::Id { request: 0 }
    }

    /// Whether a poll is to follow if the reader ignores the ID that it is sent now.
    pub(super) fn may_wake(&self, now: Instant) -> bool {
        let (policy, contact) = (&self.settings.security, &self.contact);
        let (soon, seldom) = WAKING_INTERVALS;
        let interval = match self.keys.allows_plaintext(policy) {
            false if self.was_ever_heard() => return false,
            true if contact.needs_waking || !(self.keys.has_key() || contact.was_identified) => {
                soon
            }
            _ => seldom,
        };
        matches!(self.stage, Stage::Identify) && now >= contact.last_waking_at + interval
    }

    pub(super) fn handle_connecting_answer(
        &mut self,
        out: &mut Outlet<P>,
        code: u8,
        frame: &Frame,
    ) {
        if code == command::POLL {
            return self.handle_woken(out, frame);
        }
        let data = core::mem::take(&mut out.data);
        match (&self.stage, Reply::parse(frame.code, &data)) {
            (Stage::Identify, answer) => self.handle_identity(out, answer.ok()),
            (Stage::Capabilities, answer) => self.handle_capabilities(out, answer.ok()),
            (
                Stage::Challenge { choice, rnd_a },
                Ok(Reply::ClientCryptogram { client_uid, rnd_b, cryptogram }),
            ) => {
                let (choice, rnd_a) = (*choice, *rnd_a);
                let names_our_key = frame.security
                    == Some(SecurityBlock {
                        kind: scs::CLIENT_CRYPTOGRAM,
                        data: choice.kind().selector(),
                    });
                let handshake = self
                    .keys
                    .key_for(choice, client_uid)
                    .map(|key| Handshake::new(&key, rnd_a, rnd_b));
                self.contact.ignored_challenges = 0;
                match handshake.filter(|handshake| handshake.is_client_cryptogram(&cryptogram)) {
                    _ if !names_our_key => {
                        self.handle_key_failure(out, choice, Failure::HandshakeRefused)
                    }
                    Some(handshake) => self.stage = Stage::Cryptogram { choice, handshake },
                    None => self.handle_key_failure(out, choice, Failure::WrongKey),
                }
            }
            (Stage::Challenge { choice, .. }, Ok(Reply::Nak { .. })) => {
                self.handle_key_failure(out, *choice, Failure::HandshakeRefused);
            }
            (Stage::Cryptogram { choice, handshake }, Ok(Reply::InitialMac(mac)))
                if frame.security == Some(SecurityBlock { kind: scs::INITIAL_MAC, data: &[1] })
                    && handshake.is_initial_mac(&mac) =>
            {
                let choice = *choice;
                self.session = Some((choice.kind(), handshake.session()));
                self.handle_session_opened(out, choice);
            }
            // The reader has shown that it holds the key, so this is no ground for trying less.
            (Stage::Cryptogram { .. }, _) => self.restart(out, Failure::HandshakeRefused),
            (Stage::Challenge { .. }, _) => self.handle_ignored_challenge(out),
            (Stage::Enrol, Ok(Reply::Ack)) => {
                self.keys.handle_enrolled();
                self.handshake_again(out, KeyChoice::Own);
            }
            (Stage::Enrol, _) => self.restart_after(out, Failure::HandshakeRefused, REFUSAL_PAUSE),
            (Stage::Disabled | Stage::Online, _) => {}
        }
        out.data = data;
    }

    fn handle_woken(&mut self, out: &mut Outlet<P>, frame: &Frame) {
        (self.contact.was_woken, self.contact.last_waking_at) = (true, out.now);
        let stays_clear = !self.keys.has_key() && !self.settings.security.require_secure;
        match frame.code {
            reply::ACK | reply::NAK => {}
            _ if stays_clear => _ = self.pass_on(out, frame, false),
            // Starting over leaves the report unconfirmed, so the reader knows it was lost.
            _ => self.sqn = 0,
        }
    }

    /// A refusal is passed over: some readers tell nothing before the handshake.
    fn handle_identity(&mut self, out: &mut Outlet<P>, answer: Option<Reply>) {
        let contact = &mut self.contact;
        // A reader that knows only checksums may call a frame with a CRC unusable.
        if let Some(Reply::Nak { reason: code, .. }) = answer
            && !matches!(code, nak::SECURITY_UNSUPPORTED | nak::SECURITY_REQUIRED)
            && !(contact.crc_works || contact.was_identified)
        {
            contact.uses_checksum = !core::mem::replace(&mut contact.has_tried_checksum, true);
            if contact.uses_checksum {
                self.sqn = 0;
                return;
            }
        }
        self.contact.needs_waking = core::mem::take(&mut self.contact.was_woken);
        self.contact.was_identified = true;
        if let Some(Reply::Identity(identity)) = answer {
            self.adopt_identity(out, identity);
        }
        self.stage = Stage::Capabilities;
    }

    pub(super) fn adopt_identity(&mut self, out: &mut Outlet<P>, identity: Identity) {
        if core::mem::replace(&mut self.identity, identity) != identity {
            out.notify(Notice::Identity(identity));
        }
    }

    fn handle_capabilities(&mut self, out: &mut Outlet<P>, answer: Option<Reply>) {
        let records =
            if let Some(Reply::Capabilities(records)) = answer { Some(records) } else { None };
        self.capabilities = Capabilities::parse(records.unwrap_or_default());
        self.confirmation.handle_clear_reports(out.now, out.reader);
        self.contact.uses_checksum &= self.capabilities.get(capability::CRC).level == 0;
        // The report is not authenticated, so it only counts where plaintext is allowed anyway.
        let denies_aes = records.is_some() && !self.capabilities.has_aes();
        match self.keys.first_try(&self.settings.security, denies_aes) {
            Some(choice) => self.stage = Stage::challenge(choice),
            None if self.settings.security.require_secure => {
                self.restart_after(out, Failure::DowngradeRefused, REFUSAL_PAUSE);
            }
            None => self.go_online_in_clear(out),
        }
    }

    fn handle_key_failure(&mut self, out: &mut Outlet<P>, failed: KeyChoice, why: Failure) {
        // A reader may repeat its refusal until the numbering restarts.
        self.sqn = 0;
        let why = self.keys.handle_failure(failed, why);
        match self.keys.next_try(out.now, failed, &self.settings.security) {
            NextTry::Key(choice) => self.stage = Stage::challenge(choice),
            NextTry::Plaintext => {
                self.report_trouble(out, why);
                self.go_online_in_clear(out);
            }
            NextTry::Nothing => {
                let is_downgrade = why == Failure::HandshakeRefused && !self.capabilities.has_aes();
                self.restart_after(
                    out,
                    if is_downgrade { Failure::DowngradeRefused } else { why },
                    REFUSAL_PAUSE,
                );
            }
        }
    }

    /// Once may be noise. A reader that answers ID and ignores the challenge again has refused it.
    fn handle_ignored_challenge(&mut self, out: &mut Outlet<P>) {
        self.contact.ignored_challenges = self.contact.ignored_challenges.saturating_add(1);
        match self.stage {
            Stage::Challenge { choice, .. }
                if self.contact.ignored_challenges >= 2 && self.contact.restarts > 0 =>
            {
                self.exchange = None;
                self.contact.ignored_challenges = 1;
                self.handle_key_failure(out, choice, Failure::HandshakeRefused);
            }
            _ => self.restart(out, Failure::Timeout),
        }
    }

    fn handle_session_opened(&mut self, out: &mut Outlet<P>, choice: KeyChoice) {
        self.counters.sessions_opened += 1;
        let kind = choice.kind();
        self.report_link(out);
        self.keys.handle_session(out, choice, &mut self.settings.security);
        if kind == KeyKind::Default {
            self.stage = Stage::Enrol;
            return;
        }
        self.trouble = None;
        self.contact.handshake_at = Some(out.now.after_limit(self.settings.renew_session_ms));
        self.go_online(out);
    }

    fn go_online_in_clear(&mut self, out: &mut Outlet<P>) {
        self.contact.handshake_at = None;
        if self.keys.has_key() {
            out.log(Note::warning(
                "online in PLAINTEXT although a key is set; anyone on the wire can read and forge",
            ));
            self.trouble.get_or_insert(Failure::HandshakeRefused);
            self.contact.handshake_at =
                self.capabilities.has_aes().then_some(out.now + PLAINTEXT_RETRY);
        } else {
            self.trouble = None;
        }
        self.end_session(out, false);
        self.go_online(out);
    }

    fn go_online(&mut self, out: &mut Outlet<P>) {
        self.stage = Stage::Online;
        self.pace.handle_connected(self.settings.announce_size);
        self.pace.abort_due = core::mem::take(&mut self.contact.owes_abort);
        self.handle_found(out);
        self.report_link(out);
    }

    /// Starts a handshake on a link that is up, without telling the application unless it fails.
    pub(super) fn renew_session(&mut self) {
        self.counters.sessions_ended += u64::from(self.session.is_some());
        (self.session, self.contact.handshake_at) = (None, None);
        self.sqn = 0;
        self.stage = Stage::challenge(KeyChoice::Own);
    }

    /// Goes straight to the handshake, since the reader has only just answered.
    pub(super) fn handshake_again(&mut self, out: &mut Outlet<P>, choice: KeyChoice) {
        let is_outage = self.contact.is_up && !self.settings.quiet_handshakes;
        self.drop_link(out, Failure::LinkRestarted, is_outage);
        self.stage = Stage::challenge(choice);
    }

    pub(super) fn offline_at(&self) -> Instant {
        let silence = Duration::from_millis(self.settings.offline_after_ms);
        self.contact.heard_at.unwrap_or(self.contact.added_at) + silence
    }

    /// Whether the frame has gone unanswered for too long to be sent again, as after a stall of our
    /// own. BUSY and the NAK for a damaged frame need no key, so they must not keep a session up:
    /// the reader may have been cut off.
    pub(super) fn exchange_has_lapsed(&self, now: Instant) -> bool {
        let Some(since) =
            self.contact.asked_since.filter(|_| self.contact.is_up || self.session.is_some())
        else {
            return false;
        };
        let busy_until = since.after_limit(self.settings.busy_limit_ms) + BUSY_GRACE;
        now >= since.after_limit(self.settings.offline_after_ms)
            && (now >= self.offline_at() || (self.session.is_some() && now >= busy_until))
    }

    /// Decides what an attempt without an answer leads to. Mostly that is a repeat.
    pub(super) fn handle_no_answer(&mut self, out: &mut Outlet<P>, was_short: bool) {
        let Contact { misses, failed_attempts, .. } = self.contact;
        let offline_at = self.offline_at();
        let is_past_limit =
            self.settings.retry_limit > 0 && failed_attempts > self.settings.retry_limit;
        if self.begins_relocation(out) {
            return;
        }
        match self.stage {
            Stage::Identify => {
                (self.exchange, self.sqn) = (None, 0);
                if core::mem::take(&mut self.contact.owes_waking) {
                    self.contact.last_waking_at = out.now;
                } else if !was_short && self.may_wake(out.now) {
                    (self.contact.owes_waking, self.hold_until) = (true, out.now);
                    return;
                }
                self.try_other_line();
                if self.is_silent() {
                    self.report_trouble(
                        out,
                        self.trouble.filter(|_| out.now < offline_at).unwrap_or(Failure::Timeout),
                    );
                    self.report_long_silence(out);
                }
            }
            _ if is_past_limit || (out.now >= offline_at && self.is_silent()) => {
                self.restart(out, Failure::Timeout)
            }
            Stage::Online => {}
            _ if misses < STEP_ATTEMPTS => {}
            Stage::Challenge { .. } => self.handle_ignored_challenge(out),
            _ => self.restart(out, Failure::Timeout),
        }
    }

    /// The reader has lost its place or its keys, or someone is pretending so.
    pub(super) fn handle_link_refusal(&mut self, out: &mut Outlet<P>, why: Failure) {
        let wants_security =
            matches!(why, Failure::Nak(nak::SECURITY_REQUIRED)) && self.session.is_none();
        self.restart_after(out, why, if wants_security { REFUSAL_PAUSE } else { Duration::ZERO });
    }

    pub(super) fn restart(&mut self, out: &mut Outlet<P>, why: Failure) {
        self.restart_after(out, why, Duration::ZERO);
    }

    pub(super) fn restart_after(&mut self, out: &mut Outlet<P>, why: Failure, pause: Duration) {
        self.report_trouble(out, why);
        self.take_down(out, why);
        self.stage = Stage::Identify;
        // The first is at once. The pauses keep a forger or a broken reader from filling the bus.
        let (first, longest) = RESTART_PAUSES;
        let backoff = (first * ((1 << self.contact.restarts.min(8)) / 2)).min(longest);
        self.contact.restarts = self.contact.restarts.saturating_add(1);
        self.hold_until = out.now + pause.max(backoff);
        self.contact.calm_at = self.hold_until + CALM_AFTER;
    }
}
