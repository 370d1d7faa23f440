//! The application's callbacks and file functions.

use core::ffi::{c_char, c_int, c_ulong, c_void};

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::zeroed_default;

/// Takes log messages of every level, each with its newline.
pub type osdp_log_callback_fn_t = Option<
    unsafe extern "C" fn(log_level: c_int, file: *const c_char, line: c_ulong, msg: *const c_char),
>;

/// Reads up to `size` bytes at `offset`. Returns the count; 0 or less aborts.
pub type osdp_file_read_fn_t = Option<
    unsafe extern "C" fn(arg: *mut c_void, buf: *mut c_void, size: c_int, offset: c_int) -> c_int,
>;

/// Where files come from on a CP, and go to on a PD.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_file_ops {
    /// Passed to each function below.
    pub arg: *mut c_void,
    /// Both roles.
    pub open: osdp_file_open_fn_t,
    /// Called on a CP.
    pub read: osdp_file_read_fn_t,
    /// Called on a PD.
    pub write: osdp_file_write_fn_t,
    /// Both roles. On a PD, a negative result after the last byte fails the transfer.
    pub close: osdp_file_close_fn_t,
}

zeroed_default!(osdp_file_ops);
