//! Running a CP.

use core::ffi::c_int;

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::cp::with_cp;
use crate::ffi::osdp::convert::shared::pd_id;
use crate::ffi::osdp::running;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, c_bool, guarded, input, logged, output, zero_or_minus_one};

/// Reads what has arrived, makes the callbacks, and sends the next frame if the bus is free. It
/// waits only where the channel does. Call it at least every 50 ms; every 1 to 5 ms gives a quick
/// bus. Inside a callback it does nothing.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn osdp_cp_refresh(ctx: *mut osdp_t) {
    // SAFETY: the caller's promise.
    unsafe { running::cp::refresh(ctx) }
}

/// Completes every command still held as aborted, closes the channel, wipes the keys and frees the
/// context. It first waits for a call that another thread is in, for about 3 s at most. From
/// inside a callback, it all happens as the call that made the callback returns.
///
/// # Safety
/// `ctx` is NULL or a live context, which is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_teardown(ctx: *mut osdp_t) {
    logged("osdp_cp_teardown", || {
        // SAFETY: the caller's promise.
        let context = unsafe { Context::new(ctx) }?;
        context.cp()?;
        context.tear_down();
        Ok(())
    });
}

/// Completes the queued commands of a PD as flushed, and leaves what is under way. Gives how many,
/// or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_flush_commands(ctx: *mut osdp_t, pd: c_int) -> c_int {
    // SAFETY: the caller's promise.
    let count = guarded("osdp_cp_flush_commands", || {
        running::cp::flush(&unsafe { Context::new(ctx) }?, pd)
    });
    count.map_or(-1, |count| c_int::try_from(count).unwrap_or(c_int::MAX))
}

/// Gives the identity last read from a PD: zeros before first contact. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `id` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_get_pd_id(
    ctx: *const osdp_t,
    pd: c_int,
    id: *mut osdp_pd_id,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_get_pd_id", || unsafe {
        let identity = with_cp(ctx, |cp| Ok(cp.link(pd)?.identity()))?;
        output(id, "id is NULL")?.write(pd_id(&identity));
        Ok(())
    })
}

/// Fills in `cap` for its `function_code`: zeros if the PD has not reported it. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `cap` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_get_capability(
    ctx: *const osdp_t,
    pd: c_int,
    cap: *mut osdp_pd_cap,
) -> c_int {
    // SAFETY: the caller's promise. Only the code is read: the other fields may be uninitialised.
    zero_or_minus_one("osdp_cp_get_capability", || unsafe {
        input(cap.cast::<core::mem::MaybeUninit<osdp_pd_cap>>(), "cap is NULL")?;
        let code = i64::from((*cap).function_code);
        Error::argument("cap.function_code is not 1 to 16")
            .unless((1..OSDP_PD_CAP_SENTINEL.into()).contains(&code))?;
        let found = with_cp(ctx, |cp| Ok(cp.link(pd)?.capabilities().get(code as u8)))?;
        ((*cap).compliance_level, (*cap).num_items) = (found.level, found.count);
        Ok(())
    })
}

/// Stops all traffic to a PD once the command in flight is over. Its queue is kept. Returns 0, or -1
/// if it is disabled already.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_disable_pd(ctx: *mut osdp_t, pd: c_int) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_disable_pd", || unsafe {
        with_cp(ctx, |cp| Ok(cp.link_mut(pd)?.disable()?))
    })
}

/// Reconnects a disabled PD at the next refresh, as one never seen before: a replacement reader can
/// be enrolled. Returns 0, or -1 if it is not disabled.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_enable_pd(ctx: *mut osdp_t, pd: c_int) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_enable_pd", || unsafe {
        with_cp(ctx, |cp| Ok(cp.link_mut(pd)?.enable()?))
    })
}

/// Whether a PD is enabled now, whatever has been asked for since the last refresh.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_is_pd_enabled(ctx: *const osdp_t, pd: c_int) -> c_bool {
    // SAFETY: the caller's promise.
    let is_enabled = guarded("osdp_cp_is_pd_enabled", || unsafe {
        with_cp(ctx, |cp| Ok(cp.link(pd)?.is_enabled()))
    });
    (is_enabled == Ok(true)).into()
}
