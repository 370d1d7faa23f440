//! The panel's link to one reader.

mod answer;
mod confirm;
mod connect;
mod exchange;
mod file;
mod keys;
mod parts;
mod relocate;
mod smartcard;
mod status;
mod submit;
mod turn;

use alloc::vec::Vec;

use self::connect::{Contact, Stage};
pub use self::exchange::Attempt;
use self::exchange::Exchange;
use self::keys::KeyRing;
pub use self::keys::check_key_policy;
use self::relocate::Relocation;
use self::smartcard::CardLink;
pub use self::smartcard::ScanPlan;
pub use self::turn::Turn;
use super::ReaderConfig;
use super::late_copy::LateCopy;
use super::reply_timer::ReplyTimer;
use crate::link::{Counters, Failure, Payload, PeerLimit, Queue, Refusal, Settings};
use crate::secure::{KeyKind, Session};
use crate::time::Instant;
use crate::transfer::Joiner;
use crate::wire::codes::capability;
use crate::wire::records::LineSettings;
use crate::wire::{ALWAYS_ACCEPTED, Capabilities, Identity};

/// What the application has asked for, to be done at the reader's next turn.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wish {
    Disable,
    Enable,
    /// The policy no longer allows the link as it is.
    Reconnect,
    Remove,
}

/// The one thing at a time that spans several exchanges.
enum Operation<P> {
    File(file::FileJob<P>),
    Parts(parts::PartsJob<P>),
}

pub struct Reader<P> {
    line: LineSettings,
    settings: Settings,
    pub(super) counters: Counters,
    pub(super) timer: ReplyTimer,
    identity: Identity,
    capabilities: Capabilities,
    confirmation: confirm::Confirmation,

    stage: Stage,
    wish: Option<Wish>,
    /// The application has been told that the reader is online.
    announced: bool,
    trouble: Option<Failure>,
    contact: Contact,
    keys: KeyRing<P>,
    session: Option<(KeyKind, Session)>,
    relocation: Option<Relocation<P>>,

    /// The number of the exchange under way, or of the next.
    sqn: u8,
    exchange: Option<Exchange<P>>,
    /// Its frame, kept for repeats.
    frame: Vec<u8>,
    late_copy: LateCopy,
    /// Nothing is sent before this.
    hold_until: Instant,

    pace: turn::Pace,
    queue: Queue<P>,
    operation: Option<Operation<P>>,
    joiner: Joiner,
    /// A multi-part reply is given up then.
    joiner_stalls_at: Instant,
    /// `auth_form` is `Auto`, and the reader has refused the counted form.
    prefers_uncounted: bool,
    card: CardLink<P>,
}

impl<P: Payload> Reader<P> {
    pub(super) fn new(now: Instant, config: ReaderConfig) -> Result<Self, Refusal> {
        config.validate()?;
        let ReaderConfig { line, key, key_is_master, settings } = config;
        Ok(Self {
            line,
            settings,
            counters: Counters::default(),
            timer: ReplyTimer::default(),
            identity: Identity::default(),
            capabilities: Capabilities::default(),
            confirmation: confirm::Confirmation::default(),
            stage: Stage::Identify,
            wish: None,
            announced: false,
            trouble: None,
            contact: Contact::new(now),
            keys: KeyRing::new(now, key, key_is_master, &settings.security)?,
            session: None,
            relocation: None,
            sqn: 0,
            exchange: None,
            frame: Vec::with_capacity(ALWAYS_ACCEPTED),
            late_copy: LateCopy::default(),
            hold_until: Instant::ZERO,
            pace: turn::Pace::default(),
            queue: Queue::default(),
            operation: None,
            joiner: Joiner::default(),
            joiner_stalls_at: Instant::NEVER,
            prefers_uncounted: false,
            card: CardLink::default(),
        })
    }

    pub fn line_settings(&self) -> LineSettings {
        self.line
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// Zeros before first contact, then the last one read.
    pub fn identity(&self) -> Identity {
        self.identity
    }

    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    pub fn is_online(&self) -> bool {
        self.announced
    }

    /// In a session on the reader's own key, or renewing one.
    pub fn is_secure(&self) -> bool {
        self.contact.reported_session == Some(KeyKind::Own)
    }

    /// As applied, not as requested.
    pub fn is_enabled(&self) -> bool {
        !matches!(self.stage, Stage::Disabled)
    }

    /// Why the reader is not online, or not secure.
    pub fn trouble(&self) -> Option<Failure> {
        self.trouble
    }

    pub fn longest_apdu(&self) -> usize {
        self.peer_limit().longest_apdu()
    }

    /// Takes effect after the command in flight. The queue is kept.
    pub fn disable(&mut self) -> Result<(), Refusal> {
        let is_on = self.is_enabled() && self.wish != Some(Wish::Disable);
        Refusal::WrongState("the reader is already disabled").unless(is_on)?;
        self.wish = Some(Wish::Disable);
        Ok(())
    }

    /// Also forgets that the reader has been secure, so that a replacement can be enrolled.
    pub fn enable(&mut self) -> Result<(), Refusal> {
        Refusal::WrongState("the reader is not disabled").unless(self.is_at_rest())?;
        self.wish = Some(Wish::Enable);
        Ok(())
    }

    /// All that it holds completes, and then [`Event::Removed`](super::Event::Removed) frees it.
    pub fn remove(&mut self) {
        self.wish = Some(Wish::Remove);
    }

    pub(super) fn lend_buffer(&mut self, buffer: Option<&'static mut [u8]>) -> Result<(), Refusal> {
        Refusal::Busy.unless(self.joiner.partial().is_none())?;
        self.joiner.lend(buffer);
        Ok(())
    }

    pub fn is_leaving(&self) -> bool {
        self.wish == Some(Wish::Remove)
    }

    pub(super) fn set_settings(&mut self, now: Instant, settings: Settings) -> Result<(), Refusal> {
        settings.validate()?;
        self.keys.apply_policy(now, &self.settings.security, &settings.security)?;
        let tightens = settings.security.require_secure && !self.settings.security.require_secure;
        if tightens && self.is_enabled() && !self.is_secure() {
            self.wish.get_or_insert(Wish::Reconnect);
        }
        let renewal_differs = settings.renew_session_ms != self.settings.renew_session_ms;
        self.settings = settings;
        self.shorten_waits(now);
        if renewal_differs && self.is_secure() {
            self.contact.handshake_at = Some(now.after_limit(settings.renew_session_ms));
        }
        Ok(())
    }

    pub(super) fn handle_announced_online(&mut self) {
        self.announced = self.contact.is_up;
    }

    pub(super) fn joined(&self) -> &[u8] {
        self.joiner.whole()
    }

    /// Disabled, and not about to be enabled.
    fn is_at_rest(&self) -> bool {
        !self.is_enabled() && self.wish.is_none()
    }

    /// Online in plaintext, under a policy that has just come to forbid it.
    fn is_ruled_out(&self) -> bool {
        self.settings.security.require_secure
            && self.session.is_none()
            && matches!(self.stage, Stage::Online)
    }

    pub(super) fn peer_limit(&self) -> PeerLimit {
        PeerLimit(self.capabilities.get(capability::RECEIVE_SIZE).size())
    }

    /// For teardown and removal: the queue in order, then what is under way.
    pub(super) fn take_held(&mut self) -> Option<P> {
        self.queue
            .pop()
            .or_else(|| match self.operation.take()? {
                Operation::File(job) => Some(job.payload),
                Operation::Parts(job) => job.payload,
            })
            .or_else(|| self.card.take_held())
            .or_else(|| self.exchange.take()?.payload)
            .or_else(|| self.relocation.take()?.payload)
            .or_else(|| self.keys.take_held())
    }
}
