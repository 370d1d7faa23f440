//! A link's state and counters, and when the context next needs a refresh.

#![allow(non_camel_case_types)]

use core::ffi::c_int;

use super::events::{osdp_ext_reason, reason_of};
use crate::ffi::osdp::context::{Context, Role, State};
use crate::ffi::osdp::types::osdp_t;
use crate::ffi::plumbing::{
    Growable, Result, c_bool, clock, osdp_ext_status, output, with_status, write_growable,
};
use crate::time::Duration;

/// So that a caller who sleeps for it still notices what another thread has submitted.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

/// One link as it is now. The counts run from set-up.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_ext_link {
    /// Set this to the struct's size.
    pub size: u32,
    /// The reader's speed.
    pub baud_rate: u32,
    /// The reader's address.
    pub address: u8,
    /// The link is up.
    pub online: c_bool,
    /// It is in Secure Channel on the reader's own key.
    pub secure: c_bool,
    /// With `OSDP_EXT_REASON_NAK` in `trouble`.
    pub trouble_nak_code: u8,
    /// Why the link is down or not secure.
    pub trouble: osdp_ext_reason,
    /// Why the latest completion failed. Read it inside a completion callback of `osdp.h`.
    pub completion_reason: osdp_ext_reason,
    /// With `OSDP_EXT_REASON_NAK` in `completion_reason`.
    pub completion_nak_code: u32,
    /// Frames that the driver took.
    pub frames_sent: u64,
    /// Whole frames from the other role, damaged ones included.
    pub frames_received: u64,
    /// Those with a bad CRC or checksum.
    pub check_errors: u64,
    /// Bytes that were part of no frame.
    pub junk_bytes: u64,
    /// Frames of our own role: an adapter's echo, a PD's neighbours, or a second CP.
    pub wrong_way_frames: u64,
    /// Frames sent again.
    pub repeats: u64,
    /// Frames that got no reply in time.
    pub timeouts: u64,
    /// Replies to nothing that was being asked.
    pub late_replies: u64,
    /// NAKs that a CP received, or a PD sent.
    pub naks: u64,
    /// Likewise, BUSY replies.
    pub busy_replies: u64,
    /// Frames that failed authentication.
    pub bad_macs: u64,
    /// Handshakes that succeeded.
    pub sessions: u64,
}

// SAFETY: all its fields are integers, and the first is its size.
unsafe impl Growable for osdp_ext_link {}

/// Fills `link`, whose `size` is set, for link `pd` (0 on a PD).
///
/// # Safety
/// `ctx` is NULL or a live context, and `link` is NULL or as long as its size field says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_get_link(
    ctx: *const osdp_t,
    pd: c_int,
    link: *mut osdp_ext_link,
) -> osdp_ext_status {
    // SAFETY: the caller's promise.
    with_status("osdp_ext_get_link", || unsafe {
        let current = Context::new(ctx)?.with(|state| describe(state, pd))?;
        write_growable(link, &current, "link is NULL")
    })
}

fn describe(state: &mut dyn State, pd: c_int) -> Result<osdp_ext_link> {
    let (completion_reason, completion_nak_code) = reason_of(state.extras(pd)?.last_failure);
    let link = state.view(pd)?;
    let (trouble, trouble_nak_code) = reason_of(link.trouble);
    let counters = link.counters;
    Ok(osdp_ext_link {
        size: 0,
        baud_rate: link.line.baud,
        address: link.line.address,
        online: link.is_online.into(),
        secure: link.is_secure.into(),
        trouble_nak_code,
        trouble,
        completion_reason,
        completion_nak_code: completion_nak_code.into(),
        frames_sent: counters.frames_sent,
        frames_received: counters.frames_received,
        check_errors: counters.check_errors,
        junk_bytes: counters.junk_bytes,
        wrong_way_frames: counters.wrong_way_frames,
        repeats: counters.repeats,
        timeouts: counters.timeouts,
        late_replies: counters.late_replies,
        naks: counters.naks,
        busy_replies: counters.busy_replies,
        bad_macs: counters.bad_macs,
        sessions: counters.sessions_opened,
    })
}

/// Gives the microseconds until the next refresh is due, at most a second. Sleep for that long or
/// until the channel has input, whichever comes first, then refresh and ask again; ask again too
/// after submitting, which from another thread means waking the sleeper. For `poll`, round up to
/// milliseconds.
///
/// # Safety
/// `ctx` is NULL or a live context, and `microseconds` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_next_refresh(
    ctx: *mut osdp_t,
    microseconds: *mut u32,
) -> osdp_ext_status {
    with_status("osdp_ext_next_refresh", || {
        // SAFETY: the caller's promise.
        let (context, out) =
            unsafe { (Context::new(ctx)?, output(microseconds, "microseconds is NULL")?) };
        let now = clock::now();
        let due_at = match &context.role {
            #[cfg(feature = "cp")]
            Role::Cp(cp) => cp.state.with(|cp| cp.next_refresh(now)),
            #[cfg(feature = "pd")]
            Role::Pd(parts) => parts.state.with(|state| state.next_refresh(now)),
        };
        out.write((due_at - now).min(LONGEST_SLEEP).as_micros() as u32);
        Ok(())
    })
}
