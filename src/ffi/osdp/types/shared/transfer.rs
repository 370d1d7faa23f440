//! Files.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::types::FileSize;
use crate::ffi::plumbing::zeroed_default;

/// Sends a file, through the functions given to `osdp_file_register_ops`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_file_tx {
    /// The file's type, agreed with the PD. Its low byte is sent.
    pub id: c_int,
    /// 0 to start a transfer.
    pub flags: u32,
}

/// Opens a file. A CP stores its length in `size`; a PD finds it there. Negative refuses.
pub type osdp_file_open_fn_t =
    Option<unsafe extern "C" fn(arg: *mut c_void, file_id: c_int, size: *mut FileSize) -> c_int>;

/// Writes at `offset`, which may repeat. Any result but `size` aborts.
pub type osdp_file_write_fn_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        buf: *const c_void,
        size: FileSize,
        offset: FileSize,
    ) -> c_int,
>;

/// Closes the file, however the transfer ended.
pub type osdp_file_close_fn_t = Option<unsafe extern "C" fn(arg: *mut c_void) -> c_int>;

zeroed_default!(osdp_cmd_file_tx);
