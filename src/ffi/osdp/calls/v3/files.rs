//! The application's file functions.

use core::ffi::c_int;

use crate::ffi::osdp::calls::shared::files;
use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::zero_or_minus_one;
use crate::link::TransferOutcome;

/// Copies the functions through which a link reads or writes files, at any time, and forgets the
/// status of its last transfer. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `ops` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_file_register_ops(
    ctx: *mut osdp_t,
    pd: c_int,
    ops: *const osdp_file_ops,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_file_register_ops", || unsafe {
        files::register(&Context::new(ctx)?, pd, ops)
    })
}

/// Gives the size of the latest file, and how much of it has been acknowledged. After success the
/// two stay equal. Returns 0, or -1 before the first transfer and after one that failed.
///
/// # Safety
/// `ctx` is NULL or a live context, and the other pointers are NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_file_tx_status(
    ctx: *const osdp_t,
    pd: c_int,
    size: *mut c_int,
    offset: *mut c_int,
) -> c_int {
    let has_not_failed =
        |outcome| matches!(outcome, None | Some(TransferOutcome::Ok | TransferOutcome::Rebooting));
    // SAFETY: the caller's promise.
    unsafe { files::status(ctx, pd, size, offset, has_not_failed) }
}
