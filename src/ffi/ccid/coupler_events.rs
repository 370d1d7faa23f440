//! Runs a coupler's engine, and turns its events into callbacks.

use core::ptr;

use super::common::{ccid_hook_fn_t, mode_to_c};
use super::coupler::*;
use super::error::to_c;
use super::handle::{End, Handle};
use super::setting::setting_to_c;
use crate::ccid::coupler::{Event, Job, JobKind};
use crate::ccid::{Coupler, SlotError};
use crate::engine::{self, Channel, CouplerApplication, OneChannel, Shared};
use crate::ffi::plumbing::{Driver, Level, clock};
use crate::time::Instant;

#[allow(clippy::large_enum_variant, reason = "it is in a box, and never moves")]
pub enum Port {
    Channel(Driver),
    /// Only a refresh borrows it, and refreshes do not overlap.
    #[cfg(feature = "std")]
    Server(core::cell::RefCell<crate::transport::server::Server>),
}

impl Port {
    /// Whether it has work that no input announces, such as a client to accept.
    pub fn must_be_polled(&self) -> bool {
        !matches!(self, Self::Channel(driver) if driver.wake_in().is_none())
    }
}

pub struct CouplerEnd {
    pub port: Port,
    pub on_job: ccid_job_fn_t,
    pub on_event: ccid_coupler_event_fn_t,
    pub disconnect: ccid_hook_fn_t,
}

impl End for CouplerEnd {
    type Core = Coupler;
    const KIND: u32 = u32::from_be_bytes(*b"CCcp");

    fn refresh(handle: &Handle<Self>) {
        let app = &mut { handle };
        match &handle.end.port {
            Port::Channel(driver) => {
                engine::refresh_coupler(app, &mut OneChannel(&mut driver.clone()))
            }
            #[cfg(feature = "std")]
            Port::Server(server) => engine::refresh_coupler(app, &mut *server.borrow_mut()),
        };
    }

    fn close(&self) {
        match &self.port {
            Port::Channel(driver) => driver.close(),
            #[cfg(feature = "std")]
            Port::Server(_) => {}
        }
    }
}

impl CouplerApplication for &Handle<CouplerEnd> {
    fn now(&self) -> Instant {
        clock::now()
    }

    fn handle_event(&mut self, event: Event) {
        if self.is_closing() {
            return;
        }
        let size = size_of::<ccid_coupler_event>() as u32;
        let of_type = |r#type| ccid_coupler_event { size, r#type, ..Default::default() };
        let stored;
        let event = match event {
            Event::Job(job) => return self.hand_out(&job),
            Event::Started(mode) => {
                self.log(Level::Info, format_args!("CCID: a host has started a session"));
                ccid_coupler_event { mode: mode_to_c(mode), ..of_type(CCID_COUPLER_STARTED) }
            }
            Event::Ended(why) => {
                self.log(Level::Info, format_args!("CCID: the session has ended: {why}"));
                ccid_coupler_event { error: to_c(why), ..of_type(CCID_COUPLER_ENDED) }
            }
            Event::TurnedAway(why) => {
                self.log(Level::Warning, format_args!("CCID: a host was turned away: {why}"));
                ccid_coupler_event { error: to_c(why), ..of_type(CCID_COUPLER_TURNED_AWAY) }
            }
            Event::JobCancelled(job_id) => {
                ccid_coupler_event { job_id, ..of_type(CCID_COUPLER_JOB_CANCELLED) }
            }
            Event::PoweredOff { slot } => {
                ccid_coupler_event { slot, ..of_type(CCID_COUPLER_POWERED_OFF) }
            }
            Event::Stored(setting) => {
                stored = setting_to_c(&setting);
                ccid_coupler_event {
                    setting: ptr::from_ref(&stored),
                    ..of_type(CCID_COUPLER_STORED)
                }
            }
        };
        if let Some(on_event) = self.end.on_event {
            // SAFETY: the application gave it at set-up, and no lock is held.
            unsafe { on_event(self.arg, self.opaque(), &event) }
        }
    }

    fn disconnect(&mut self) {
        self.call_hook(self.end.disconnect);
    }
}

impl Handle<CouplerEnd> {
    fn hand_out(mut self: &Self, job: &Job) {
        let r#type = match job.kind {
            JobKind::PowerOn => CCID_JOB_POWER_ON,
            JobKind::Apdu => CCID_JOB_APDU,
            JobKind::Uid => CCID_JOB_UID,
            JobKind::Interpreter => CCID_JOB_INTERPRETER,
            JobKind::Escape => CCID_JOB_ESCAPE,
        };
        let (size, data, len) = (size_of::<ccid_job>() as u32, job.data.as_ptr(), job.data.len());
        let for_c = ccid_job { size, r#type, id: job.id, slot: job.slot, data, len };
        // SAFETY: the application gave it at set-up, and no lock is held.
        let is_taken = self
            .end
            .on_job
            .is_some_and(|on_job| unsafe { on_job(self.arg, self.opaque(), &for_c) } != 0);
        if !is_taken {
            // It fails if the callback answered after all.
            self.with(|core| core.answer(job.id, Err(SlotError::CMD_NOT_SUPPORTED)));
        }
    }
}
