//! What the core's queues hold for a C application.

use crate::ffi::ext::messages::{OSDP_EXT_MESSAGE_BROADCAST, osdp_ext_message};
use crate::link::{Payload, Role, Settings};
use crate::wire::Message;

pub enum Item<L> {
    /// From `osdp.h`, in its ABI's form.
    Lent(L),
    /// From `osdp_ext.h`. Its `data` was checked, and is lent until it completes.
    Ext(osdp_ext_message),
}

impl<L: Payload> Payload for Item<L> {
    fn message(&self, settings: &Settings) -> Message<'_> {
        match self {
            Self::Lent(lent) => lent.message(settings),
            Self::Ext(message) if message.length == 0 => Message::empty(message.code),
            // SAFETY: see `Ext`.
            Self::Ext(message) => Message::raw(message.code, unsafe {
                core::slice::from_raw_parts(message.data, message.length)
            }),
        }
    }

    fn may_be_inline(&self, settings: &Settings) -> bool {
        settings.inline_replies || matches!(self, Self::Ext(_))
    }

    fn role(&self) -> Role {
        match self {
            Self::Lent(lent) => lent.role(),
            Self::Ext(message) if message.flags & OSDP_EXT_MESSAGE_BROADCAST != 0 => {
                Role::Broadcast
            }
            Self::Ext(_) => Role::Plain,
        }
    }
}
