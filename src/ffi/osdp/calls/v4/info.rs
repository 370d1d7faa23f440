//! What a program can ask about the build and about a link.

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::input;

/// Describes this build's ABI. Set `info->size` to the struct's size first: at most that many bytes
/// are written, and it then holds how many were.
///
/// # Safety
/// `info` is NULL, or as long as its size field says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_abi_info(info: *mut osdp_abi_info) {
    // SAFETY: the caller's promise.
    let Ok(&room) = (unsafe { input(info.cast::<u32>(), "") }) else {
        return;
    };
    let ours = osdp_abi_info {
        size: room.min(size_of::<osdp_abi_info>() as u32),
        options: 0,
        sizeof_cmd: size_of::<osdp_cmd>() as u32,
        sizeof_event: size_of::<osdp_event>() as u32,
        sizeof_channel: size_of::<osdp_channel>() as u32,
        sizeof_pd_info: size_of::<osdp_pd_info_t>() as u32,
    };
    // SAFETY: both hold at least `size` bytes.
    unsafe { (&raw const ours).cast::<u8>().copy_to(info.cast(), ours.size as usize) };
}

/// Gives a link's counts since the last call, which start again from zero. Returns 0 or -1.
///
/// # Safety
/// `ctx` is NULL or a live context, and `out` is NULL or writable.
#[cfg(any(feature = "cp", feature = "pd"))]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_get_metrics(
    ctx: *mut osdp_t,
    pd_idx: core::ffi::c_int,
    out: *mut osdp_metrics,
) -> core::ffi::c_int {
    use crate::ffi::osdp::context::Context;
    use crate::ffi::osdp::context::link::Metrics;
    use crate::ffi::plumbing::{output, zero_or_minus_one};

    zero_or_minus_one("osdp_get_metrics", || {
        // SAFETY: the caller's promise.
        let (context, out) = unsafe { (Context::new(ctx)?, output(out, "out is NULL")?) };
        context.with(|state| {
            let (is_cp, link) = state.view(pd_idx).map(|link| (link.is_cp, *link.counters))?;
            let totals = [
                link.frames_sent,
                link.frames_received,
                link.check_errors,
                link.naks,
                link.sessions_opened,
                link.sessions_ended,
            ]
            .map(|total| total as u32);
            let restarted = Metrics { totals, ..Metrics::default() };
            let before = core::mem::replace(&mut state.extras(pd_idx)?.metrics, restarted);
            let since = |at: usize| totals[at].wrapping_sub(before.totals[at]);
            out.write(osdp_metrics {
                packets_sent: since(0),
                packets_received: since(1),
                packet_check_errors: since(2),
                nak_count: since(3),
                sc_handshake_count: since(4),
                sc_failure_count: since(5),
                command_count: if is_cp { since(0) } else { before.commands.0 },
                event_count: before.events.0,
            });
            Ok(())
        })
    })
}
