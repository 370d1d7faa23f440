//! A PD application's `osdp_event`, copied for the queue.

use core::ffi::c_int;

use crate::ffi::osdp::convert::shared::{event_out, status_kind};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::Result;
use crate::link::{Payload, Settings};
use crate::wire::codes::{capability, reply};
use crate::wire::records::StatusKind;
use crate::wire::{Capabilities, Message};

pub const WRONG_COUNT: &str = "status.nr_entries differs from the capability's count";

/// A copy of the application's struct.
pub struct LentEvent {
    /// Only ever handed back: the struct may be gone.
    pub original: *const osdp_event,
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
    pub fn new(event: &osdp_event) -> Self {
        Self { original: event, kind: event.r#type, body: event.body }
    }

    /// Makes it ready to send. Gives the reason if libosdp would accept it and not send it.
    pub fn prepare(&mut self, capabilities: &Capabilities) -> Result<Option<&'static str>> {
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

/// `None` if the report does not have an entry for each input or output.
pub fn states_to_send<'a>(
    kind: StatusKind,
    report: &'a osdp_status_report,
    capabilities: &Capabilities,
) -> Option<&'a [u8]> {
    let counted = |function: u8| {
        Some(capabilities.get(function).count).filter(|count| report.nr_entries == (*count).into())
    };
    let count = match kind {
        StatusKind::Local => 2,
        StatusKind::Readers => 1,
        StatusKind::Inputs => counted(capability::INPUTS)?,
        StatusKind::Outputs => counted(capability::OUTPUTS)?,
    };
    report.report.get(..count.into())
}
