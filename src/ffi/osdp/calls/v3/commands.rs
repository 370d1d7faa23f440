//! Submitting commands.

use core::ffi::c_int;

use crate::ffi::osdp::context::submission::Submission;
use crate::ffi::osdp::context::{Context, State};
use crate::ffi::osdp::convert::v3::{LentCommand, check_backlog};
use crate::ffi::osdp::running::cp::submit_file;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result, clock, input, zero_or_minus_one};
use crate::link::TransferKind;

/// Queues a copy of `cmd` for a PD that is online, or whose link is only restarting.
/// Returns 0, or -1 and logs why. A notification and
/// the completion callback, where they are on, tell how it ended.
///
/// A file goes past the queue, one at a time for each PD, and its `open` is called from inside this
/// call. It has no completion: follow it with `osdp_get_file_tx_status`.
///
/// # Safety
/// `ctx` is NULL or a live context, and `cmd` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_submit_command(
    ctx: *mut osdp_t,
    pd: c_int,
    cmd: *const osdp_cmd,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_submit_command", || unsafe { submit(ctx, pd, cmd) })
}

/// The older name of `osdp_cp_submit_command`.
///
/// # Safety
/// As for that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_send_command(
    ctx: *mut osdp_t,
    pd: c_int,
    cmd: *const osdp_cmd,
) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_send_command", || unsafe { submit(ctx, pd, cmd) })
}

unsafe fn submit(ctx: *mut osdp_t, pd: c_int, cmd: *const osdp_cmd) -> Result<()> {
    // SAFETY: the caller's promise.
    let (context, cmd) = unsafe { (Context::new(ctx)?, input(cmd, "cmd is NULL")?) };
    context.ensure_open()?;
    Error::argument("cmd.flags has unknown bits")
        .unless(cmd.flags & !OSDP_CMD_FLAG_BROADCAST == 0)?;
    if cmd.id == OSDP_CMD_FILE_TX {
        // SAFETY: every member of the union is plain integers.
        return steer_file(&context, pd, unsafe { cmd.body.file_tx });
    }
    let (now, command) = (clock::now(), LentCommand::new(cmd)?);
    context.cp()?.with(|cp| {
        let takes_completions = cp.callbacks.command_completion.function.is_some();
        check_backlog(cp.link(pd)?.backlog(), takes_completions)?;
        cp.submit(now, pd, Submission::Osdp(command))
    })
}

fn steer_file(context: &Context, pd: c_int, file: osdp_cmd_file_tx) -> Result<()> {
    if file.flags & OSDP_CMD_FILE_TX_FLAG_CANCEL == 0 {
        return submit_file(context, pd, file.id, LentCommand::file);
    }
    context.cp()?.with(|cp| {
        let latest = cp.extras(pd)?.files.as_ref().and_then(|files| files.progress);
        Error::state("no file with this id is being sent")
            .unless(latest.is_some_and(|transfer| transfer.object == file.id as u8))?;
        Ok(cp.link_mut(pd)?.cancel(TransferKind::File)?)
    })
}
