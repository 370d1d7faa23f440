//! Submitting commands, and steering what takes longer than one.

use core::ffi::c_int;

use crate::cp::ScanPlan;
use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::cp::{CpState, with_cp};
use crate::ffi::osdp::context::submission::Submission;
use crate::ffi::osdp::convert::v4::{LentCommand, command_out, notification};
use crate::ffi::osdp::running::cp::submit_file;
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result, clock, guarded, input, zero_or_minus_one};
use crate::link::Refusal;
use crate::time::Duration;

/// libosdp keeps these bits of `file_tx.flags` for itself.
const RESERVED_FILE_FLAGS: u32 = 0xFF00_0000;

/// Queues a command for a PD that is online, or whose link is only restarting.
/// On 0, `cmd` is lent, not copied: keep it alive and
/// unchanged until the completion callback gives the same pointer back, which it does exactly once.
/// On -1 nothing was kept, and the log says why.
///
/// A file, PIVDATA, GENAUTH and CRAUTH go past the queue, one at a time for each PD. A file's `open`
/// is called from inside this call.
///
/// # Safety
/// `ctx` is NULL or a live context, and `cmd` is NULL or stays valid as described.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_submit_command(
    ctx: *mut osdp_t,
    pd: c_int,
    cmd: *const osdp_cmd,
) -> c_int {
    zero_or_minus_one("osdp_cp_submit_command", || {
        // SAFETY: the caller's promise.
        let (context, command) = unsafe { (Context::new(ctx)?, input(cmd, "cmd is NULL")?) };
        context.ensure_open()?;
        let cp = context.cp()?;
        if command.id == OSDP_CMD_FILE_TX {
            // SAFETY: every member of the union is plain integers.
            let file = unsafe { command.body.file_tx };
            Error::argument("file_tx.flags has reserved bits")
                .unless(file.flags & RESERVED_FILE_FLAGS == 0)?;
            cp.with(|cp| check(cp, pd, command))?;
            return submit_file(&context, pd, file.id, |role| LentCommand { cmd, role });
        }
        let (now, role) = (clock::now(), command_out::role(command));
        cp.with(|cp| {
            check(cp, pd, command)?;
            cp.submit(now, pd, Submission::Osdp(LentCommand { cmd, role }))
        })
    })
}

fn check(cp: &mut CpState, pd: c_int, cmd: &osdp_cmd) -> Result<()> {
    Error::state("no completion callback is set")
        .unless(cp.callbacks.command_completion.function.is_some())?;
    Error::argument("cmd.flags has unknown bits")
        .unless(cmd.flags & !OSDP_CMD_FLAG_BROADCAST == 0)?;
    let link = cp.link(pd)?;
    let command = command_out::read(cmd, link.settings())?;
    Refusal::Offline.unless(link.is_online() || link.is_restarting(clock::now()))?;
    let number = command_out::reader_number(command.as_ref(), command_out::role(cmd));
    Error::argument("reader is above the PD's READERS capability")
        .unless(link.capabilities().has_reader(number))
}

/// Ends the multi-part operation of this type at a later refresh: it completes as failed, and the PD
/// is told to abort. Returns 0, or -1 if none is under way.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_cancel(
    ctx: *mut osdp_t,
    pd: c_int,
    what: osdp_mp_msg_type,
) -> c_int {
    zero_or_minus_one("osdp_cp_cancel", || {
        let kind = notification::transfer_kind(what)
            .ok_or(Error::argument("what is not a multi-part type"))?;
        // SAFETY: the caller's promise.
        let context = unsafe { Context::new(ctx) }?;
        context.ensure_open()?;
        context.cp()?.with(|cp| Ok(cp.link_mut(pd)?.cancel(kind)?))
    })
}

/// Looks for smart cards between sessions, by switching the PD in and out of transparent mode. With
/// `params` NULL, or for a field that is 0, each mode lasts 200 ms and the hold 500 ms. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `params` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_trs_scan_enable(
    ctx: *mut osdp_t,
    pd: c_int,
    params: *const osdp_trs_scan_params,
) -> c_int {
    let or = |millis: u16, default: u32| {
        Duration::from_millis(if millis == 0 { default } else { millis.into() })
    };
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_trs_scan_enable", || unsafe {
        let params = if params.is_null() { Default::default() } else { *input(params, "")? };
        let (normal, transparent) =
            (or(params.mode0_dwell_ms, 200), or(params.mode1_dwell_ms, 200));
        set_scan(
            ctx,
            pd,
            Some(ScanPlan {
                reader: params.reader,
                normal,
                transparent,
                hold: or(params.hold_ms, 500),
            }),
        )
    })
}

/// Stops that scan. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_trs_scan_disable(ctx: *mut osdp_t, pd: c_int) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_cp_trs_scan_disable", || unsafe { set_scan(ctx, pd, None) })
}

unsafe fn set_scan(ctx: *mut osdp_t, pd: c_int, plan: Option<ScanPlan>) -> Result<()> {
    let now = clock::now();
    // SAFETY: the caller's promise.
    unsafe { with_cp(ctx, |cp| Ok(cp.link_mut(pd)?.set_scan(now, plan)?)) }
}

/// The longest APDU that a session with this PD takes, or -1. PIN entry has 19 bytes less.
///
/// # Safety
/// `ctx` is NULL or a live context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_cp_trs_get_max_apdu_len(ctx: *const osdp_t, pd: c_int) -> c_int {
    // SAFETY: the caller's promise.
    let longest = guarded("osdp_cp_trs_get_max_apdu_len", || unsafe {
        with_cp(ctx, |cp| Ok(cp.link(pd)?.longest_apdu()))
    });
    longest.map_or(-1, |len| len as c_int)
}
