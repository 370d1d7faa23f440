//! Setting up a CP, and changing its readers' flags and keys.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::calls::shared::roster;
use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::cp::{BusChannel, CpState, with_cp};
use crate::ffi::osdp::context::registered::Callback;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Driver, Result, array, c_bool, guarded, input, zero_or_minus_one};
use crate::secure::Key;

/// Makes a CP for the `num_pd` PDs in `info`, which share `channel`. Everything is copied, and
/// nothing is sent yet. A PD is known from then on by its index in `info`.
///
/// With a key and without `OSDP_FLAG_ENFORCE_SECURE`, a PD that refuses the key is enrolled over the
/// default key or, failing that, used in plaintext, with a warning. Once a PD has been secure, it is
/// taken no other way. Returns NULL on failure, after closing the channel.
///
/// # Safety
/// `channel` is NULL or readable, and `info` is NULL or holds `num_pd` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_setup(
    channel: *const osdp_channel,
    num_pd: c_int,
    info: *const osdp_pd_info_t,
) -> *mut osdp_t {
    // SAFETY: the caller's promise.
    let made = guarded("osdp_cp_setup", || unsafe {
        Driver::set_up(input(channel, "channel is NULL")?.functions(), |driver| {
            roster::create(Some(BusChannel { bus_id: 0, driver }), num_pd, info)
        })
    });
    made.unwrap_or(core::ptr::null_mut())
}

/// Adds PDs, all or none, under the next indices. Call it before the first refresh;
/// `osdp_ext_add_reader` works at any time. Returns 0 or -1.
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
        context.cp().and(context.ensure_unsealed())?;
        roster::add(&context, num_pd, info)
    })
}

/// Sets the function that receives card reads, other reports and notifications; NULL for none. Call
/// it before the first refresh. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_set_event_callback(
    ctx: *mut osdp_t,
    cb: cp_event_callback_t,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_set_event_callback", || unsafe {
        configure(ctx, |cp| cp.callbacks.event = Callback { function: cb, arg })
    })
}

/// Sets the function that gets each submitted command back, exactly once. Without one nothing can be
/// submitted. Call it before the first refresh. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_set_command_completion_callback(
    ctx: *mut osdp_t,
    cb: cp_command_completion_callback_t,
    arg: *mut c_void,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_set_command_completion_callback", || unsafe {
        configure(ctx, |cp| cp.callbacks.command_completion = Callback { function: cb, arg })
    })
}

unsafe fn configure(ctx: *mut osdp_t, change: impl FnOnce(&mut CpState)) -> Result<()> {
    // SAFETY: the caller's promise.
    let context = unsafe { Context::new(ctx) }?;
    let cp = context.cp()?;
    context.ensure_unsealed().map(|()| cp.with(change))
}

/// Sets or clears a PD's flags, all or none: `OSDP_FLAG_IGN_UNSOLICITED`,
/// `OSDP_FLAG_ENABLE_NOTIFICATION` and `OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK`.
/// `OSDP_FLAG_ENFORCE_SECURE` can be set for a PD with a key, which ends a plaintext link, but never
/// cleared. Returns 0 or -1.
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
    const FREE: u32 = OSDP_FLAG_IGN_UNSOLICITED
        | OSDP_FLAG_ENABLE_NOTIFICATION
        | OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK;
    let allowed = if do_set == 0 { FREE } else { FREE | OSDP_FLAG_ENFORCE_SECURE };
    // SAFETY: the caller's promise.
    unsafe { roster::modify_flags(ctx, pd, flags, do_set != 0, allowed) }
}

/// Replaces the CP's copy of a PD's 16-byte key, and sends nothing. The PD must be disabled, have
/// had a key, and have no key change outstanding. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `scbk` is NULL or holds 16 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_set_scbk(ctx: *mut osdp_t, pd: c_int, scbk: *const u8) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_set_scbk", || unsafe {
        let key = array(scbk, Key::LEN, "scbk is NULL")?;
        with_cp(ctx, |cp| Ok(cp.link_mut(pd)?.replace_key(key)?))
    })
}
