//! Running a PD.

use core::ffi::c_int;

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::running;
use crate::ffi::osdp::types::osdp_t;
use crate::ffi::plumbing::{guarded, logged};

/// Reads what has arrived, answers a command, and makes the callbacks. It waits only where the
/// channel does. Call it at least every 50 ms; every 1 to 5 ms gives a quick bus. Inside a callback
/// it does nothing.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn osdp_pd_refresh(ctx: *mut osdp_t) {
    // SAFETY: the caller's promise.
    unsafe { running::pd::refresh(ctx) }
}

/// Completes every event still held as aborted, closes the channel, wipes the keys and frees the
/// context. It first waits for a call that another thread is in, for about 3 s at most. From
/// inside a callback, it all happens as the call that made the callback returns.
///
/// # Safety
/// `ctx` is NULL or a live context, which is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_pd_teardown(ctx: *mut osdp_t) {
    logged("osdp_pd_teardown", || {
        // SAFETY: the caller's promise.
        let context = unsafe { Context::new(ctx) }?;
        context.pd()?;
        context.tear_down();
        Ok(())
    });
}

/// Completes the events that have not been sent as flushed. Gives how many, or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_pd_flush_events(ctx: *mut osdp_t) -> c_int {
    // SAFETY: the caller's promise.
    let count =
        guarded("osdp_pd_flush_events", || running::pd::flush(&unsafe { Context::new(ctx) }?));
    count.map_or(-1, |count| c_int::try_from(count).unwrap_or(c_int::MAX))
}
