//! A coupler's refresh: between the core, its connections and the application's callbacks.

use core::ffi::c_void;
use core::ptr;

use super::common::mode_to_c;
use super::coupler::*;
use super::error::to_c;
use super::handle::{End, Handle, MAX_EVENTS, MAX_TURNS};
use super::setting::setting_to_c;
use super::stream::{Outgoing, Stream, read_all};
use crate::ccid::coupler::{Event, Job, JobKind};
use crate::ccid::{Coupler, SlotError};
use crate::engine::Fault as DriverError;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::log::{self, Level, Sink, Subject};
use crate::time::Instant;

pub enum Port {
    /// Its one connection is always the core's number 0.
    Channel(Stream),
    #[cfg(feature = "std")]
    Server(super::server::Server),
}

impl Port {
    fn connections(&self) -> core::ops::Range<usize> {
        0..if matches!(self, Self::Channel(_)) { 1 } else { crate::ccid::coupler::MAX_CONNECTIONS }
    }

    fn recv(
        &self,
        _index: usize,
        buffer: &mut [u8],
        on_lost: impl FnOnce(),
    ) -> Result<usize, DriverError> {
        match self {
            Self::Channel(stream) => stream.recv(buffer, on_lost),
            #[cfg(feature = "std")]
            Self::Server(server) => server.recv(_index, buffer),
        }
    }

    fn send(&self, _index: usize, bytes: &mut [u8]) -> Result<usize, DriverError> {
        match self {
            Self::Channel(stream) => stream.send(bytes),
            #[cfg(feature = "std")]
            Self::Server(server) => server.send(_index, bytes),
        }
    }

    fn disconnect(&self, _index: usize) {
        match self {
            Self::Channel(stream) => stream.disconnect(),
            #[cfg(feature = "std")]
            Self::Server(server) => server.close(_index),
        }
    }
}

pub struct CouplerEnd {
    port: Port,
    arg: *mut c_void,
    on_job: ccid_job_fn_t,
    on_event: ccid_coupler_event_fn_t,
    sink: Sink,
}

impl CouplerEnd {
    pub fn new(port: Port, config: &ccid_coupler_config) -> Self {
        Self {
            port,
            arg: config.arg,
            on_job: config.on_job,
            on_event: config.on_event,
            sink: log::current_sink(),
        }
    }

    pub fn needs_polling(&self) -> bool {
        self.listens() || matches!(&self.port, Port::Channel(stream) if stream.needs_polling())
    }

    fn listens(&self) -> bool {
        !matches!(self.port, Port::Channel(_))
    }
}

impl End for CouplerEnd {
    type Core = Coupler;
    const KIND: u32 = u32::from_be_bytes(*b"CCcp");

    fn refresh(handle: &Handle<Self>) {
        let (port, now) = (&handle.end.port, clock::now());
        #[cfg(feature = "std")]
        if let Port::Server(server) = port {
            server.accept(|| handle.with(|core| core.handle_connect(now)));
        }
        port.connections().for_each(|index| handle.receive(now, index));
        handle.with(|core| core.handle_timeout(now));
        for _ in 0..MAX_TURNS {
            handle.deliver_events();
            let made_progress =
                port.connections().fold(false, |any, index| handle.send(index) | any);
            while let Some(index) = handle.with(Coupler::poll_close) {
                port.disconnect(index);
            }
            if !handle
                .with(|core| core.poll_timeout() <= now || (made_progress && core.has_unsent()))
            {
                break;
            }
        }
    }

    fn finish(handle: &Handle<Self>) {
        match &handle.end.port {
            Port::Channel(stream) => stream.channel.close(),
            #[cfg(feature = "std")]
            Port::Server(_) => {}
        }
    }
}

impl Handle<CouplerEnd> {
    fn receive(&self, now: Instant, index: usize) {
        let take = |bytes: &[u8]| {
            self.with(|core| {
                // A channel does not announce its connections; the first bytes do.
                if !self.end.listens() && !core.is_in_use(index) {
                    core.handle_connect(now);
                }
                core.handle_bytes(now, index, bytes);
            });
        };
        let lost = || self.with(|core| core.handle_disconnect(index));
        if read_all(|buffer| self.end.port.recv(index, buffer, lost), take).is_err() {
            lost();
        }
    }

    /// Returns whether any bytes left.
    fn send(&self, index: usize) -> bool {
        let mut outgoing = Outgoing::new();
        if !self.with(|core| outgoing.fill(core.poll_transmit(index))) {
            return false;
        }
        let sent = self.end.port.send(index, outgoing.bytes());
        self.with(|core| match sent {
            Ok(count) => core.handle_sent(index, count),
            Err(DriverError) => core.handle_disconnect(index),
        });
        sent.is_ok_and(|count| count > 0)
    }

    fn deliver_events(&self) {
        let next = || self.call(|core| Ok(core.poll_event())).ok().flatten();
        for event in core::iter::from_fn(next).take(MAX_EVENTS) {
            let size = size_of::<ccid_coupler_event>() as u32;
            let of_type = |r#type| ccid_coupler_event { size, r#type, ..Default::default() };
            match event {
                Event::Job(job) => self.hand_out(&job),
                Event::Started(mode) => {
                    self.log(Level::Info, format_args!("CCID: a host has started a session"));
                    self.deliver(ccid_coupler_event {
                        mode: mode_to_c(mode),
                        ..of_type(CCID_COUPLER_STARTED)
                    });
                }
                Event::Ended(error) => {
                    self.log(Level::Info, format_args!("CCID: the session has ended: {error}"));
                    self.deliver(ccid_coupler_event {
                        error: to_c(error),
                        ..of_type(CCID_COUPLER_ENDED)
                    });
                }
                Event::TurnedAway(error) => {
                    self.log(Level::Warning, format_args!("CCID: a host was turned away: {error}"));
                    self.deliver(ccid_coupler_event {
                        error: to_c(error),
                        ..of_type(CCID_COUPLER_TURNED_AWAY)
                    });
                }
                Event::JobCancelled(job_id) => {
                    self.deliver(ccid_coupler_event {
                        job_id,
                        ..of_type(CCID_COUPLER_JOB_CANCELLED)
                    });
                }
                Event::PoweredOff { slot } => {
                    self.deliver(ccid_coupler_event { slot, ..of_type(CCID_COUPLER_POWERED_OFF) });
                }
                Event::Stored(setting) => {
                    let setting = setting_to_c(&setting);
                    self.deliver(ccid_coupler_event {
                        setting: ptr::from_ref(&setting),
                        ..of_type(CCID_COUPLER_STORED)
                    });
                }
            }
        }
    }

    fn hand_out(&self, job: &Job) {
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
            .is_some_and(|on_job| unsafe { on_job(self.end.arg, self.opaque(), &for_c) } != 0);
        if !is_taken {
            // It fails if the callback answered after all.
            let _ = self.with(|core| core.answer(job.id, Err(SlotError::CMD_NOT_SUPPORTED)));
        }
    }

    fn deliver(&self, event: ccid_coupler_event) {
        if let Some(on_event) = self.end.on_event {
            // SAFETY: the application gave it at set-up, and no lock is held.
            unsafe { on_event(self.end.arg, self.opaque(), &event) }
        }
    }

    #[track_caller]
    fn log(&self, level: Level, text: core::fmt::Arguments) {
        log::write_to(self.end.sink, Subject::Library, level, text);
    }
}
