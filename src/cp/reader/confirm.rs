//! Identity and capabilities are read before the handshake, where anyone can alter them. So they
//! are read again inside the session, while the reader is idle.

use super::Reader;
use super::exchange::Purpose;
use crate::cp::event::Outlet;
use crate::link::{Note, Payload};
use crate::time::{Duration, Instant};
use crate::wire::codes::command;
use crate::wire::{Capabilities, Command, Frame, Reply};

/// What has waited for the link goes first.
const DELAY: Duration = Duration::from_secs(2);
/// Between readers, so that no one lap of the bus grows long.
const STAGGER: Duration = Duration::from_millis(500);
/// A reader that loses its session over these questions must not do so for ever.
const MOST_QUESTIONS: u8 = 5;

#[derive(Default)]
pub struct Confirmation {
    /// `None` if nothing is left to confirm.
    due_at: Option<Instant>,
    has_identity: bool,
    /// Since both were last answered.
    questions: u8,
}

impl Confirmation {
    pub fn handle_clear_reports(&mut self, now: Instant, reader: usize) {
        (self.due_at, self.has_identity) = (Some(now + DELAY + STAGGER * reader as u32), false);
    }
}

impl<P: Payload> Reader<P> {
    /// Takes the turn, if a question is due.
    pub(super) fn begin_confirming(&mut self, out: &mut Outlet<P>) -> bool {
        let state = &mut self.confirmation;
        if self.session.is_none() || state.due_at.is_none_or(|at| out.now < at) {
            return false;
        }
        if state.questions >= MOST_QUESTIONS {
            state.due_at = None;
            out.log(Note::warning("the reader's identity and capabilities are not authenticated"));
            return false;
        }
        state.questions += 1;
        let question = match state.has_identity {
            true => Command::Capabilities { request: 0 },
            false => Command::Id { request: 0 },
        };
        self.begin(Purpose::Confirm, &question.encode());
        true
    }

    pub(super) fn handle_confirming_answer(
        &mut self,
        out: &mut Outlet<P>,
        code: u8,
        frame: &Frame,
    ) {
        self.pace.is_idle = false;
        self.pace.poll_soon();
        self.confirmation = match code {
            command::ID => Confirmation { has_identity: true, ..self.confirmation },
            _ => Confirmation::default(),
        };
        match Reply::parse(frame.code, &out.data) {
            Ok(Reply::Identity(identity)) => self.adopt_identity(out, identity),
            Ok(Reply::Capabilities(records)) => self.capabilities = Capabilities::parse(records),
            Ok(Reply::Nak { .. }) => {}
            _ => _ = self.pass_on(out, frame, false),
        }
    }
}
