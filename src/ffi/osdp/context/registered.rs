//! The functions that the application has registered.

use core::ffi::{c_int, c_void};

use super::submission::LentMessage;
use crate::ffi::osdp::types::*;
use crate::link::{KeyRecord, Notice, Outcome};

#[derive(Clone, Copy)]
pub struct Callback<F> {
    pub function: F,
    pub arg: *mut c_void,
}

impl<F> Default for Callback<Option<F>> {
    fn default() -> Self {
        Self { function: None, arg: core::ptr::null_mut() }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Callbacks {
    #[cfg(feature = "cp")]
    pub event: Callback<cp_event_callback_t>,
    #[cfg(feature = "cp")]
    pub command_completion: Callback<cp_command_completion_callback_t>,
    #[cfg(feature = "pd")]
    pub command: Callback<pd_command_callback_t>,
    #[cfg(feature = "pd")]
    pub event_completion: Callback<pd_event_completion_callback_t>,
    pub ext: Option<ExtCallback>,
}

/// The callback of `osdp_ext.h`, whose real type only `deliver` knows.
#[derive(Clone, Copy)]
pub struct ExtCallback {
    pub function: unsafe extern "C" fn(),
    pub arg: *mut c_void,
    pub deliver: fn(Self, c_int, ExtEvent) -> Verdict,
}

/// A link's key store from `osdp_ext.h`, whose function's real type only `save` knows.
#[derive(Clone, Copy)]
pub struct KeyStore {
    pub function: unsafe extern "C" fn(),
    pub arg: *mut c_void,
    /// A C string.
    pub name: [u8; Self::NAME_ROOM],
    pub save: fn(&Self, &KeyRecord) -> bool,
}

impl KeyStore {
    pub const NAME_ROOM: usize = 64;
}

pub enum ExtEvent<'a> {
    Message {
        code: u8,
        data: &'a [u8],
    },
    Completed(LentMessage, Outcome),
    Notice(&'a Notice),
    /// The application is to retune its driver.
    Speed(u32),
    Removed,
    /// A command that the library has made, by its code, is over.
    #[cfg(feature = "cp")]
    Done(u8, Outcome),
    #[cfg(feature = "cp")]
    Door(super::door::DoorEvent<'a>),
}

/// That callback's answer to a command.
pub enum Verdict {
    Unhandled,
    Accept,
    Busy,
    /// With this NAK code.
    Refuse(u8),
}
