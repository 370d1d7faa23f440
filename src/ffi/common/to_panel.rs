//! Calling a CP's application. No lock may be held here.

use crate::ffi::abi::{osdp_cmd, osdp_event};
use crate::ffi::context::callbacks::{Audience, completion_status};
use crate::link::Outcome;

/// False if there is no event callback, or `fill` declines.
pub fn raise(audience: &Audience, fill: impl FnOnce(&mut osdp_event) -> Option<()>) -> bool {
    let callback = audience.callbacks.event;
    let mut event = core::mem::MaybeUninit::<osdp_event>::zeroed();
    // SAFETY: zeros are a valid event.
    let event = unsafe { event.assume_init_mut() };
    let Some(function) = callback.function.filter(|_| fill(event).is_some()) else { return false };
    audience.count_event();
    // SAFETY: the application registered it with this argument.
    unsafe { function(callback.arg, audience.pd, event) };
    true
}

pub fn hand_back(audience: &Audience, cmd: *const osdp_cmd, outcome: Outcome) {
    let callback = audience.callbacks.command_completion;
    if let Some(function) = callback.function {
        // SAFETY: the application registered it with this argument, and gets its own pointer back.
        unsafe { function(callback.arg, audience.pd, cmd.cast_mut(), completion_status(outcome)) };
    }
}
