//! The application's file functions.

use core::ffi::c_int;

use crate::ffi::osdp::calls::shared::files;
use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::zero_or_minus_one;

/// Copies the functions through which a link reads or writes files. Call it before the first
/// refresh. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `ops` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_file_register_ops(
    ctx: *mut osdp_t,
    pd: c_int,
    ops: *const osdp_file_ops,
) -> c_int {
    zero_or_minus_one("osdp_file_register_ops", || {
        // SAFETY: the caller's promise.
        let context = unsafe { Context::new(ctx) }?;
        // A reader added while running could not have had them earlier.
        if !context.with(|state| state.extras(pd).map(|extras| extras.came_late))? {
            context.ensure_unsealed()?;
        }
        // SAFETY: the caller's promise.
        unsafe { files::register(&context, pd, ops) }
    })
}

/// Gives the size of the file being transferred, and how much of it has been acknowledged. Returns
/// 0, or -1 if no transfer is under way.
///
/// # Safety
/// `ctx` is NULL or a live context, and the other pointers are NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_file_tx_status(
    ctx: *const osdp_t,
    pd: c_int,
    size: *mut u32,
    offset: *mut u32,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { files::status(ctx, pd, size, offset, |outcome| outcome.is_none()) }
}
