//! Submitting events.

use core::ffi::c_int;

use super::{WRONG_COUNT, states_to_send};
use crate::ffi::common::convert::{event_out, status_kind};
use crate::ffi::context::item::Item;
use crate::ffi::context::reader::Device;
use crate::ffi::context::{Handle, State};
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::guard::{input, zero_or_minus_one};
use crate::ffi::plumbing::log::{self, Level, Subject};
use crate::ffi::plumbing::status::Result;
use crate::ffi::v3::link::check_backlog;
use crate::ffi::v3::*;
use crate::link::{Payload, Settings};
use crate::wire::codes::reply;
use crate::wire::{Capabilities, Message};

/// A copy of the application's struct.
pub struct LentEvent {
    /// Only ever handed back: the struct may be gone.
    pub(super) original: *const osdp_event,
    kind: osdp_event_type,
    body: osdp_event_body,
}

impl Payload for LentEvent {
    fn message(&self, _: &Settings) -> Message<'_> {
        // Only a discarded event has no message, and the core asks for none.
        let reply = event_out::read(self.kind, &self.body);
        reply.map_or(Message::empty(reply::MFGERRR), |reply| reply.encode())
    }
}

impl LentEvent {
    /// Makes it ready to send. Gives the reason if libosdp would accept it and not send it.
    fn prepare(&mut self, capabilities: &Capabilities) -> Result<Option<&'static str>> {
        // SAFETY: every member of the union is plain integers.
        unsafe {
            if self.kind == OSDP_EVENT_CARDREAD && !event_out::is_raw(&self.body.cardread) {
                return Ok(Some("only osdp_ext_send takes a card that is not raw"));
            }
            if self.kind == OSDP_EVENT_STATUS {
                let report = &mut self.body.status;
                let Some(states) = states_to_send(status_kind(report)?, report, capabilities)
                else {
                    return Ok(Some(WRONG_COUNT));
                };
                report.nr_entries = states.len() as c_int;
            }
        }
        event_out::read(self.kind, &self.body).map(|_| None)
    }
}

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
    let (context, event) = unsafe { (Handle::new(ctx)?, input(original, "event is NULL")?) };
    let mut copy = LentEvent { original, kind: event.r#type, body: event.body };
    let device = context.device()?;
    let (flaw, address) = device.with(|Device { core, .. }| {
        copy.prepare(core.capabilities()).map(|flaw| (flaw, core.line_settings().address))
    })?;
    // Before it is queued, or a flush from the log callback would complete it inside this call.
    if let Some(flaw) = flaw {
        let text = format_args!("dropped an event: {flaw}");
        log::write_to(context.sink, Subject::Reader(address), Level::Error, text);
    }
    context.ensure_open()?;
    let now = clock::now();
    device.with(|device| {
        let takes_completions = device.callbacks().event_completion.function.is_some();
        check_backlog(device.core.backlog(), takes_completions)?;
        Ok(match flaw {
            None => device.core.submit(now, Item::Lent(copy)),
            Some(_) => device.core.discard(Item::Lent(copy)),
        }?)
    })
}
