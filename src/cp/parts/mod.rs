//! The parts of a [`Link`](super::link::Link). Each owns its state, is handed what else it needs,
//! and says what should happen next. None of them knows the link.

pub mod connection;
pub mod contact;
pub mod exchange;
pub mod keys;
mod late_copy;
pub mod location;
pub mod moves;
pub mod pace;
pub mod profile;
pub mod reply_timer;
pub mod smartcard;
pub mod status;
pub mod survey;
pub mod transfers;

use crate::link::Failure;

/// A reply's worth to a command, once any report in it has been passed on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ack,
    /// A whole message with this code.
    Whole(u8),
    /// Part of a message with this code.
    Fragment(u8),
    Unusable(Failure),
}
