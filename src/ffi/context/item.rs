//! What the core's queues hold for a C application.

use core::ffi::c_void;

use crate::ffi::ext::messages::{OSDP_EXT_MESSAGE_BROADCAST, osdp_ext_message};
use crate::link::{Payload, Role, Settings};
use crate::wire::Message;

pub enum Item<L> {
    /// From `osdp.h`, in its ABI's form.
    Lent(L),
    /// From `osdp_ext.h`. Its `data` was checked, and is lent until it completes.
    Ext(LentMessage),
}

/// What is kept of an `osdp_ext_message`. Every reader has room for eight, so it is small.
pub struct LentMessage {
    pub data: *const u8,
    pub user: *mut c_void,
    length: u32,
    pub code: u8,
    is_broadcast: bool,
}

impl LentMessage {
    /// Its length has been checked against the longest message.
    pub fn of(message: &osdp_ext_message) -> Self {
        let &osdp_ext_message { code, data, length, user, flags, .. } = message;
        let is_broadcast = flags & OSDP_EXT_MESSAGE_BROADCAST != 0;
        Self { data, user, length: length as u32, code, is_broadcast }
    }

    pub fn length(&self) -> usize {
        self.length as usize
    }
}

impl<L: Payload> Payload for Item<L> {
    fn message(&self, settings: &Settings) -> Message<'_> {
        match self {
            Self::Lent(lent) => lent.message(settings),
            Self::Ext(message) if message.length == 0 => Message::empty(message.code),
            // SAFETY: see `Ext`.
            Self::Ext(message) => Message::raw(message.code, unsafe {
                core::slice::from_raw_parts(message.data, message.length())
            }),
        }
    }

    fn may_be_inline(&self, settings: &Settings) -> bool {
        settings.inline_replies || matches!(self, Self::Ext(_))
    }

    fn role(&self) -> Role {
        match self {
            Self::Lent(lent) => lent.role(),
            Self::Ext(message) if message.is_broadcast => Role::Broadcast,
            Self::Ext(_) => Role::Plain,
        }
    }
}
