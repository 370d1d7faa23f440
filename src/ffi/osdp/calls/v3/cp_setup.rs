//! Setting up a CP, and changing its callbacks and its readers' flags.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::calls::shared::roster;
use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::registered::{Callback, Callbacks};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{c_bool, guarded, logged, zero_or_minus_one};

/// Makes a CP for the `num_pd` PDs in `info`, which may be 0. Everything is copied, and nothing is
/// sent yet. A PD is known from then on by its index in `info`.
///
/// With a key and without `OSDP_FLAG_ENFORCE_SECURE`, a PD that refuses the key is enrolled over the
/// default key or, failing that, used in plaintext, with a warning. Once a PD has been secure, it is
/// taken no other way. Returns NULL on failure, and leaves the channels open.
///
/// # Safety
/// `info` is NULL or holds `num_pd` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_setup(num_pd: c_int, info: *const osdp_pd_info_t) -> *mut osdp_t {
    // SAFETY: the caller's promise.
    let made = guarded("osdp_cp_setup", || unsafe { roster::create(None, num_pd, info) });
    made.unwrap_or(core::ptr::null_mut())
}

/// Adds PDs at any time, all or none, under the next indices. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `info` is NULL or holds `num_pd` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_add_pd(
    ctx: *mut osdp_t,
    num_pd: c_int,
    info: *const osdp_pd_info_t,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_add_pd", || unsafe {
        let context = Context::new(ctx)?;
        context.ensure_open()?;
        roster::add(&context, num_pd, info)
    })
}

/// Sets, at any time, the function that receives card reads, other reports and notifications; NULL
/// for none.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_set_event_callback(
    ctx: *mut osdp_t,
    cb: cp_event_callback_t,
    arg: *mut c_void,
) {
    let set = |callbacks: &mut Callbacks| callbacks.event = Callback { function: cb, arg };
    // SAFETY: the caller's promise.
    unsafe { change_callbacks("osdp_cp_set_event_callback", ctx, set) }
}

/// Sets, at any time, the function that is told how each command ended; NULL for none. libosdp has
/// it only when built with `OPT_OSDP_APP_OWNED_QUEUE_DATA`.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_set_command_completion_callback(
    ctx: *mut osdp_t,
    cb: cp_command_completion_callback_t,
    arg: *mut c_void,
) {
    let set = |all: &mut Callbacks| all.command_completion = Callback { function: cb, arg };
    // SAFETY: the caller's promise.
    unsafe { change_callbacks("osdp_cp_set_command_completion_callback", ctx, set) }
}

unsafe fn change_callbacks(name: &'static str, ctx: *mut osdp_t, set: impl FnOnce(&mut Callbacks)) {
    // SAFETY: the caller's promise.
    logged(name, || {
        unsafe { Context::new(ctx) }?.cp().map(|cp| cp.with(|cp| set(&mut cp.callbacks)))
    });
}

/// Sets or clears a PD's flags, all or none: any but `OSDP_FLAG_CAPTURE_PACKETS`. Setting
/// `OSDP_FLAG_ENFORCE_SECURE` ends a plaintext link, and keeps a PD without a key offline. Returns 0
/// or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_modify_flag(
    ctx: *mut osdp_t,
    pd: c_int,
    flags: u32,
    do_set: c_bool,
) -> c_int {
    const ALLOWED: u32 = OSDP_FLAG_ENFORCE_SECURE
        | OSDP_FLAG_INSTALL_MODE
        | OSDP_FLAG_IGN_UNSOLICITED
        | OSDP_FLAG_ENABLE_NOTIFICATION
        | OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK;
    // SAFETY: the caller's promise.
    unsafe { roster::modify_flags(ctx, pd, flags, do_set != 0, ALLOWED) }
}
