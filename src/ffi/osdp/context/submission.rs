//! What the core's queues hold for a C application.

#[cfg(feature = "cp")]
use alloc::boxed::Box;
use core::ffi::c_void;

use crate::link::{Payload, Role, Settings};
use crate::wire::Message;
#[cfg(feature = "cp")]
use crate::wire::{
    codes::command,
    records::{Led, record_len},
};

pub enum Submission<L> {
    /// From `osdp.h`, in its ABI's form.
    Osdp(L),
    /// From `osdp_ext.h`. Its `data` was checked, and is lent until it completes.
    Ext(LentMessage),
    /// The one record of an OUT, LED or BUZ that the library has made.
    #[cfg(feature = "cp")]
    Record { code: u8, bytes: [u8; Led::LEN] },
    /// Likewise, the DATA of a TEXT.
    #[cfg(feature = "cp")]
    Text(Box<[u8]>),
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
            #[cfg(feature = "cp")]
            Self::Record { code, bytes } => {
                Message::raw(*code, &bytes[..record_len(*code).unwrap_or(0)])
            }
            #[cfg(feature = "cp")]
            Self::Text(data) => Message::raw(command::TEXT, data),
        }
    }

    fn may_be_inline(&self, settings: &Settings) -> bool {
        settings.inline_replies || matches!(self, Self::Ext(_))
    }

    fn role(&self) -> Role {
        match self {
            Self::Osdp(lent) => lent.role(),
            Self::Ext(message) if message.is_broadcast => Role::Broadcast,
            _ => Role::Plain,
        }
    }
}
