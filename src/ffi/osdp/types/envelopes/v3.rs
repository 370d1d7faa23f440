//! This ABI's callbacks for commands and completions.

use core::ffi::{c_int, c_void};

use super::{osdp_cmd, osdp_completion_status, osdp_event};

/// Hands a PD a command, valid during the call. Return 0 to accept, and anything else to refuse.
/// Answer `OSDP_CMD_STATUS` by filling `cmd->status`. For `OSDP_CMD_MFG`, a positive value sends
/// `cmd->mfg`, as you have left it, as the reply.
pub type pd_command_callback_t =
    Option<unsafe extern "C" fn(arg: *mut c_void, cmd: *mut osdp_cmd) -> c_int>;

/// Tells how a submitted command ended, exactly once, with the pointer that was submitted.
pub type cp_command_completion_callback_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        pd: c_int,
        cmd: *const osdp_cmd,
        status: osdp_completion_status,
    ),
>;

/// Tells how a submitted event ended, exactly once, with the pointer that was submitted.
pub type pd_event_completion_callback_t = Option<
    unsafe extern "C" fn(arg: *mut c_void, ev: *const osdp_event, status: osdp_completion_status),
>;
