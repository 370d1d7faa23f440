//! Calling a CP's application.

use super::{Recipient, completion_status};
use crate::ffi::osdp::types::{osdp_cmd, osdp_event};
use crate::link::Outcome;

/// Zeroed in place, padding too.
#[inline]
pub fn with_blank<R>(work: impl FnOnce(&mut osdp_event) -> R) -> R {
    let mut event = core::mem::MaybeUninit::<osdp_event>::zeroed();
    // SAFETY: zeros are a valid event.
    work(unsafe { event.assume_init_mut() })
}

/// False if there is no event callback.
pub fn raise(recipient: &Recipient, event: &mut osdp_event) -> bool {
    let callback = recipient.callbacks.event;
    // SAFETY: the application registered it with this argument.
    callback
        .function
        .map(|function| unsafe { function(callback.arg, recipient.pd, event) })
        .is_some()
}

pub fn hand_back(recipient: &Recipient, cmd: *const osdp_cmd, outcome: Outcome) {
    let callback = recipient.callbacks.command_completion;
    if let Some(function) = callback.function {
        // SAFETY: the application registered it with this argument, and gets its own pointer back.
        unsafe { function(callback.arg, recipient.pd, cmd.cast_mut(), completion_status(outcome)) };
    }
}
