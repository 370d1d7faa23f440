//! What the core's queues hold for a C application.

use core::ffi::c_void;

use crate::link::{Payload, Role, Settings};
use crate::wire::Message;

pub enum Submission<L> {
    /// From `osdp.h`, in its ABI's form.
    Osdp(L),
    /// From `osdp_ext.h`. Its `data` was checked, and is lent until it completes.
    Ext(LentMessage),
}

/// What is kept of an `osdp_ext_message`. Every link has room for eight, so it is small.
pub struct LentMessage {
    pub data: *const u8,
    pub user: *mut c_void,
    pub length: u16,
    pub code: u8,
    pub is_broadcast: bool,
}

impl<L: Payload> Payload for Submission<L> {
    fn message(&self, settings: &Settings) -> Message<'_> {
        match self {
            Self::Osdp(lent) => lent.message(settings),
            Self::Ext(message) if message.length == 0 => Message::empty(message.code),
            // SAFETY: see `Ext`.
            Self::Ext(message) => Message::raw(message.code, unsafe {
                core::slice::from_raw_parts(message.data, message.length.into())
            }),
        }
    }

    fn may_be_inline(&self, settings: &Settings) -> bool {
        settings.inline_replies || matches!(self, Self::Ext(_))
    }

    fn role(&self) -> Role {
        match self {
            Self::Osdp(lent) => lent.role(),
            Self::Ext(message) if message.is_broadcast => Role::Broadcast,
            Self::Ext(_) => Role::Plain,
        }
    }
}
