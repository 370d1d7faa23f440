//! The functions of the application's driver.

use core::ffi::{c_int, c_void};

/// Copies up to `maxlen` received bytes and returns their count, 0 if there are none. It may
/// wait for input: a CP asks only while a reply is due, and a PD answers before it asks again. After
/// a negative result, that refresh leaves the channel alone.
pub type osdp_read_fn_t =
    Option<unsafe extern "C" fn(data: *mut c_void, buf: *mut u8, maxlen: c_int) -> c_int>;

/// Returns how many bytes it took: 0 for "busy, offer them again", negative for a fault.
pub type osdp_write_fn_t =
    Option<unsafe extern "C" fn(data: *mut c_void, buf: *mut u8, len: c_int) -> c_int>;

/// Drops received bytes that have not been read.
pub type osdp_flush_fn_t = Option<unsafe extern "C" fn(data: *mut c_void)>;

/// Releases the line. Nothing is called on the channel afterwards.
pub type osdp_close_fn_t = Option<unsafe extern "C" fn(data: *mut c_void)>;
