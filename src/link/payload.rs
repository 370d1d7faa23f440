//! What an application submits. The core keeps it until it completes, and then hands it back.

use alloc::vec::Vec;

use zeroize::Zeroizing;

use super::Settings;
use crate::wire::Message;

/// How a CP is to treat a command. A PD's events are all `Plain`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// To the configuration address.
    Broadcast,
    /// A whole file, whose bytes the core asks for. The message is not used.
    File { file_type: u8, size: u32 },
    /// Opens a transparent session with the card in this reader. The message is not used.
    CardStart(u8),
    /// An XWR inside that session.
    CardCommand(u8),
    /// Releases the card and closes the session. The message is not used.
    CardStop(u8),
}

pub trait Payload {
    /// The whole message, without any multi-part header. It must not change while it is held.
    fn message(&self, settings: &Settings) -> Message<'_>;

    fn role(&self) -> Role {
        Role::Plain
    }

    /// Whether a PD may send it as the reply to the command during which it was submitted.
    fn may_be_inline(&self, settings: &Settings) -> bool {
        settings.inline_replies
    }
}

/// A payload that holds its own bytes, for Rust callers.
#[derive(Clone, PartialEq, Eq)]
pub struct OwnedMessage {
    pub code: u8,
    pub data: Zeroizing<Vec<u8>>,
    pub role: Role,
    /// The caller's, to recognise the completion by.
    pub tag: u64,
}

impl OwnedMessage {
    pub fn new(message: &Message, tag: u64) -> Self {
        Self { code: message.code(), data: message.to_vec().into(), role: Role::Plain, tag }
    }

    /// For the roles that use no message.
    pub fn of_role(role: Role, tag: u64) -> Self {
        Self { role, ..Self::new(&Message::empty(0), tag) }
    }
}

impl Payload for OwnedMessage {
    fn message(&self, _: &Settings) -> Message<'_> {
        Message::raw(self.code, &self.data)
    }

    fn role(&self) -> Role {
        self.role
    }
}

impl core::fmt::Debug for OwnedMessage {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "#{} {:?} {:?}", self.tag, self.role, Message::raw(self.code, &self.data))
    }
}
