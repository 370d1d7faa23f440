//! The status that is fetched at each connection, since a PD reports only changes by itself.

use crate::cp::event::Context;
use crate::link::{Note, Payload};
use crate::wire::codes::{capability, reply};
use crate::wire::records::StatusKind;
use crate::wire::{Capabilities, Frame, Reply};

/// In the order of asking.
const KINDS: [StatusKind; 2] = [StatusKind::Local, StatusKind::Inputs];
/// A PD that ignores a question, or loses its session over it, must not do so for ever.
const MOST_TRIES: u8 = 3;

#[derive(Default)]
pub struct Survey {
    /// An index into `KINDS`, or past its end.
    next: u8,
    /// For each kind, since it was last answered.
    tries: [u8; KINDS.len()],
}

impl Survey {
    pub fn begin(&mut self) {
        self.next = 0;
    }

    /// What to ask, if anything is still unknown.
    #[inline]
    pub fn next_question<P: Payload>(
        &mut self,
        cx: &mut Context<P>,
        capabilities: &Capabilities,
    ) -> Option<StatusKind> {
        let kind = *KINDS.get(usize::from(self.next)).filter(|_| cx.fetches_status)?;
        let tries = &mut self.tries[usize::from(self.next)];
        if *tries == MOST_TRIES {
            // The next connection gets one try.
            *tries -= 1;
            cx.log(
                Note::warning("the reader does not tell its status").with_code(kind.request_code()),
            );
        } else if kind == StatusKind::Local || capabilities.get(capability::INPUTS).count > 0 {
            *tries += 1;
            return Some(kind);
        }
        self.next += 1;
        None
    }

    /// False if the reply is about something else, and the question is still open.
    pub fn handle_answer<P: Payload>(&mut self, cx: &mut Context<P>, frame: &Frame) -> bool {
        let at = usize::from(self.next);
        match Reply::parse(frame.code, &cx.data) {
            _ if frame.header.more => return false,
            Ok(Reply::Status { kind, .. }) if Some(&kind) == KINDS.get(at) => {
                cx.deliver_status(kind)
            }
            // After an ACK, the report comes with a poll.
            _ if matches!(frame.code, reply::ACK | reply::NAK) => {}
            _ => return false,
        }
        self.tries.get_mut(at).into_iter().for_each(|tries| *tries = 0);
        self.next += 1;
        true
    }
}
