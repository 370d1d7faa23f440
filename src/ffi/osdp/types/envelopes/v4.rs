//! This ABI's callbacks for commands and completions.

use core::ffi::{c_int, c_void};

use super::{osdp_cmd, osdp_completion_status, osdp_event};

/// Hands a PD a command, valid during the call. Return 0 to accept, `OSDP_PD_CMD_BUSY`, or a
/// negative value to refuse (`-OSDP_PD_NAK_BIO_TYPE` and `-OSDP_PD_NAK_BIO_FMT` choose their NAK).
/// An event of the fitting type, submitted from here, becomes the reply.
pub type pd_command_callback_t =
    Option<unsafe extern "C" fn(arg: *mut c_void, cmd: *mut osdp_cmd) -> c_int>;

/// Gives a submitted command back, exactly once. It may be freed or submitted again here.
pub type cp_command_completion_callback_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        pd: c_int,
        cmd: *mut osdp_cmd,
        status: osdp_completion_status,
    ),
>;

/// Gives a submitted event back, exactly once. It may be freed or submitted again here.
pub type pd_event_completion_callback_t = Option<
    unsafe extern "C" fn(arg: *mut c_void, ev: *mut osdp_event, status: osdp_completion_status),
>;
