//! What the PD says about itself. Identity and capabilities are read before the handshake, where
//! anyone can alter them. So they are read again inside the session, while the PD is idle.

use crate::cp::event::Context;
use crate::link::{Note, Notice, Payload, PeerLimit};
use crate::time::{Duration, Instant};
use crate::wire::codes::{capability, command};
use crate::wire::{Capabilities, Command, Identity, Reply};

/// What has waited for the link goes first.
const DELAY: Duration = Duration::from_secs(2);
/// Between PDs, so that no one lap of the bus grows long.
const STAGGER: Duration = Duration::from_millis(500);
/// A PD that loses its session over these questions must not do so for ever.
const MOST_QUESTIONS: u8 = 5;

pub struct Profile {
    identity: Identity,
    capabilities: Capabilities,
    confirm_at: Instant,
    identity_is_confirmed: bool,
    /// Since both were last answered.
    questions: u8,
}

impl Profile {
    pub fn new() -> Self {
        Self {
            identity: Identity::default(),
            capabilities: Capabilities::default(),
            confirm_at: Instant::NEVER,
            identity_is_confirmed: false,
            questions: 0,
        }
    }

    pub fn identity(&self) -> Identity {
        self.identity
    }

    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    pub fn peer_limit(&self) -> PeerLimit {
        PeerLimit(self.capabilities.get(capability::RECEIVE_SIZE).size())
    }

    pub fn handle_identity<P: Payload>(&mut self, cx: &mut Context<P>, identity: Identity) {
        if core::mem::replace(&mut self.identity, identity) != identity {
            cx.notify(Notice::Identity(identity));
        }
    }

    pub fn handle_clear_capabilities<P>(&mut self, cx: &Context<P>, reported: Capabilities) {
        (self.capabilities, self.identity_is_confirmed) = (reported, false);
        self.confirm_at = cx.now + DELAY + STAGGER * cx.link as u32;
    }

    /// What to ask inside the session, if anything is due.
    pub fn next_question<P: Payload>(&mut self, cx: &mut Context<P>) -> Option<Command<'static>> {
        if cx.now < self.confirm_at {
            return None;
        }
        if self.questions >= MOST_QUESTIONS {
            self.confirm_at = Instant::NEVER;
            cx.log(Note::warning("the reader's identity and capabilities are not authenticated"));
            return None;
        }
        self.questions += 1;
        Some(match self.identity_is_confirmed {
            true => Command::Capabilities { request: 0 },
            false => Command::Id { request: 0 },
        })
    }

    /// False if the reply to `question` is about something else.
    pub fn handle_answer<P: Payload>(
        &mut self,
        cx: &mut Context<P>,
        question: u8,
        code: u8,
    ) -> bool {
        self.identity_is_confirmed = question == command::ID;
        if question != command::ID {
            (self.confirm_at, self.questions) = (Instant::NEVER, 0);
        }
        match Reply::parse(code, &cx.data) {
            Ok(Reply::Identity(identity)) => self.handle_identity(cx, identity),
            Ok(Reply::Capabilities(records)) => self.capabilities = Capabilities::parse(records),
            Ok(Reply::Nak { .. }) => {}
            _ => return false,
        }
        true
    }
}
