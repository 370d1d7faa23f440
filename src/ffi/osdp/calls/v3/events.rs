//! Submitting events.

use core::ffi::c_int;

use crate::ffi::osdp::context::Context;
use crate::ffi::osdp::context::pd::PdState;
use crate::ffi::osdp::context::submission::Submission;
use crate::ffi::osdp::convert::v3::{LentEvent, check_backlog};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Level, Result, Subject, clock, input, log, zero_or_minus_one};

/// Queues a copy of `event` for the CP's next poll, in any state of the link. Returns 0, or -1 and
/// logs why. It completes as OK once the CP has confirmed it.
///
/// These are accepted but fail unsent: a card read or key press that has waited 8 s, an ASCII card,
/// and an input or output report whose count is not the capability's.
///
/// # Safety
/// `ctx` is NULL or a live context, and `event` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_pd_submit_event(ctx: *mut osdp_t, event: *const osdp_event) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_pd_submit_event", || unsafe { submit(ctx, event) })
}

/// The older name of `osdp_pd_submit_event`.
///
/// # Safety
/// As for that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_pd_notify_event(ctx: *mut osdp_t, event: *const osdp_event) -> c_int {
    // SAFETY: the caller's promise.
    zero_or_minus_one("osdp_pd_notify_event", || unsafe { submit(ctx, event) })
}

unsafe fn submit(ctx: *mut osdp_t, original: *const osdp_event) -> Result<()> {
    // SAFETY: the caller's promise.
    let (context, event) = unsafe { (Context::new(ctx)?, input(original, "event is NULL")?) };
    let mut copy = LentEvent::new(event);
    let state = context.pd()?;
    let (flaw, address) = state.with(|PdState { core, .. }| {
        copy.prepare(core.capabilities()).map(|flaw| (flaw, core.line_settings().address))
    })?;
    // Before it is queued, or a flush from the log callback would complete it inside this call.
    if let Some(flaw) = flaw {
        let text = format_args!("dropped an event: {flaw}");
        log::write_to(context.sink, Subject::Pd(address), Level::Error, text);
    }
    context.ensure_open()?;
    let now = clock::now();
    state.with(|state| {
        let takes_completions = state.callbacks.event_completion.function.is_some();
        check_backlog(state.core.backlog(), takes_completions)?;
        Ok(match flaw {
            None => state.core.submit(now, Submission::Osdp(copy)),
            Some(_) => state.core.discard(Submission::Osdp(copy)),
        }?)
    })
}
