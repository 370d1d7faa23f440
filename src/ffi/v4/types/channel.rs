//! The application's driver for the bus.

use core::ffi::{c_int, c_void};

use crate::ffi::ctypes::zeroed_default;

/// Copies up to `maxlen` received bytes and returns their count, 0 if there are none. Never blocks.
pub type osdp_read_fn_t =
    Option<unsafe extern "C" fn(data: *mut c_void, buf: *mut u8, maxlen: c_int) -> c_int>;

/// Returns how many bytes it took: 0 for "busy, offer them again", negative for a fault. Never
/// blocks.
pub type osdp_write_fn_t =
    Option<unsafe extern "C" fn(data: *mut c_void, buf: *mut u8, len: c_int) -> c_int>;

/// Drops received bytes that have not been read.
pub type osdp_flush_fn_t = Option<unsafe extern "C" fn(data: *mut c_void)>;

/// Releases the line. Nothing is called on the channel afterwards.
pub type osdp_close_fn_t = Option<unsafe extern "C" fn(data: *mut c_void)>;

/// A byte stream to the bus. The set-up call copies it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_channel {
    /// Passed to each function below.
    pub data: *mut c_void,
    /// Required.
    pub recv: osdp_read_fn_t,
    /// Required.
    pub send: osdp_write_fn_t,
    /// May be NULL.
    pub flush: osdp_flush_fn_t,
    /// Called at teardown, or when set-up fails. May be NULL.
    pub close: osdp_close_fn_t,
}

zeroed_default!(osdp_channel);
