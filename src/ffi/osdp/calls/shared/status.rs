//! The status masks.

use core::ffi::c_int;

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::link::LinkView;
use crate::ffi::osdp::types::osdp_t;
use crate::ffi::plumbing::{Result, logged, output};

/// Sets bit `i % 8` of byte `i / 8` if PD `i` is online. `bitmask` has a byte for each eight
/// indices up to the highest in use, and at least one. On a PD, bit 0 says that any bytes have
/// arrived in the last 8 s.
///
/// # Safety
/// `ctx` is NULL or a live context, and `bitmask` is NULL or that long.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_status_mask(ctx: *const osdp_t, bitmask: *mut u8) {
    // SAFETY: the caller's promise.
    logged("osdp_get_status_mask", || unsafe { write_mask(ctx, bitmask, |link| link.status_bit) });
}

/// As `osdp_get_status_mask`, for the PDs that are in Secure Channel. The default key does not count.
///
/// # Safety
/// `ctx` is NULL or a live context, and `bitmask` is NULL or long enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_sc_status_mask(ctx: *const osdp_t, bitmask: *mut u8) {
    // SAFETY: the caller's promise.
    logged("osdp_get_sc_status_mask", || unsafe {
        write_mask(ctx, bitmask, |link| link.is_secure)
    });
}

unsafe fn write_mask(
    ctx: *const osdp_t,
    mask: *mut u8,
    is_set: fn(&LinkView) -> bool,
) -> Result<()> {
    // SAFETY: the caller's promise. A mask that is left unwritten must not read as "online".
    let context = unsafe {
        output(mask, "bitmask is NULL")?.write(0);
        Context::new(ctx)?
    };
    context.with(|state| {
        for byte in 0..state.link_count().div_ceil(8) {
            let is_on =
                |bit: &usize| state.view((byte * 8 + bit) as c_int).is_ok_and(|link| is_set(&link));
            // SAFETY: the caller's promise.
            unsafe { mask.add(byte).write((0..8).filter(is_on).map(|bit| 1 << bit).sum()) };
        }
    });
    Ok(())
}
