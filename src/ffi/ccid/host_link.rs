//! A host's refresh: between the core, the channel and the application's callback.

use core::ffi::c_void;
use core::ptr;

use super::common::ccid_hook_fn_t;
use super::error::{detail, to_c};
use super::handle::{End, Handle, MAX_EVENTS, MAX_TURNS};
use super::host::*;
use super::setting::setting_to_c;
use super::stream::{Outgoing, Stream, call_hook, read_all};
use crate::ccid::Host;
use crate::ccid::host::{Action, Completion, Event, Operation};
use crate::ccid::registers::Setting;
use crate::ccid::wire::CardState;
use crate::engine::{Channel, Fault as DriverError};
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::log::{self, Level, Sink, Subject};

pub struct HostEnd {
    stream: Stream,
    arg: *mut c_void,
    on_event: ccid_event_fn_t,
    reset: ccid_hook_fn_t,
    sink: Sink,
}

impl HostEnd {
    pub fn new(stream: Stream, config: &ccid_host_config) -> Self {
        Self {
            stream,
            arg: config.arg,
            on_event: config.on_event,
            reset: config.reset,
            sink: log::current_sink(),
        }
    }
}

impl End for HostEnd {
    type Core = Host;
    const KIND: u32 = u32::from_be_bytes(*b"CCho");

    fn refresh(handle: &Handle<Self>) {
        handle.receive();
        for _ in 0..MAX_TURNS {
            handle.deliver_events();
            handle.act();
            if !handle.send() {
                break;
            }
        }
    }

    fn finish(handle: &Handle<Self>) {
        handle.with(Host::stop);
        handle.send();
        while let Some(event) = handle.with(Host::poll_event) {
            if let Event::Completed(completion) = event {
                handle.complete(&completion);
            }
        }
        handle.end.stream.channel.close();
    }
}

impl Handle<HostEnd> {
    /// Timeouts are judged only after reading, so that a late refresh fails nothing that came in time.
    fn receive(&self) {
        let stream = &self.end.stream;
        let now = clock::now();
        let lost = || self.with(|host| host.handle_disconnect(now));
        let recv = |buffer: &mut [u8]| {
            if self.with(|host| host.uses_channel()) { stream.recv(buffer, lost) } else { Ok(0) }
        };
        if read_all(recv, |bytes| self.with(|host| host.handle_bytes(now, bytes))).is_err() {
            lost();
        }
        self.with(|host| host.handle_timeout(now));
    }

    fn act(&self) {
        while let Some(action) = self.with(Host::poll_action) {
            match action {
                Action::Open => self.end.stream.channel.clone().flush(),
                Action::Close => self.end.stream.disconnect(),
                Action::Reset => call_hook(self.end.reset, self.end.arg),
            }
        }
    }

    /// Returns whether another turn is due at once.
    fn send(&self) -> bool {
        let (now, mut outgoing) = (clock::now(), Outgoing::new());
        let has_bytes = self.with(|host| outgoing.fill(host.poll_transmit(now)));
        let sent = if has_bytes { self.end.stream.send(outgoing.bytes()) } else { Ok(0) };
        self.with(|host| {
            match sent {
                Ok(count) => host.handle_sent(now, count),
                Err(DriverError) => host.handle_disconnect(now),
            }
            host.poll_timeout() <= now || (host.has_unsent() && sent.is_ok_and(|count| count > 0))
        })
    }

    fn deliver_events(&self) {
        for event in core::iter::from_fn(|| self.with(Host::poll_event)).take(MAX_EVENTS) {
            let of_type = |r#type| ccid_event { r#type, ..Default::default() };
            match event {
                Event::Online => {
                    self.log(Level::Info, format_args!("CCID: the coupler is online"));
                    self.deliver(of_type(CCID_EVENT_ONLINE));
                }
                Event::Offline(error) => {
                    self.log(Level::Warning, format_args!("CCID: the coupler is offline: {error}"));
                    self.deliver(ccid_event {
                        error: to_c(error),
                        detail: detail(error),
                        ..of_type(CCID_EVENT_OFFLINE)
                    });
                }
                Event::CardInserted { slot } => {
                    self.deliver(ccid_event {
                        slot,
                        card: CCID_CARD_PRESENT,
                        ..of_type(CCID_EVENT_CARD_INSERTED)
                    });
                }
                Event::CardRemoved { slot } => {
                    self.deliver(ccid_event { slot, ..of_type(CCID_EVENT_CARD_REMOVED) })
                }
                Event::Completed(completion) => self.complete(&completion),
            }
        }
    }

    fn complete(&self, completion: &Completion) {
        let data: &[u8] = completion.result.as_deref().unwrap_or_default();
        let error = completion.result.as_ref().err().copied();
        let setting = match (completion.operation, error) {
            (Operation::ReadRegister(register), None) => {
                Setting::parse(register, data).ok().map(|s| setting_to_c(&s))
            }
            _ => None,
        };
        self.deliver(ccid_event {
            size: 0,
            r#type: CCID_EVENT_COMPLETED,
            error: error.map_or(0, to_c),
            request: request_to_c(completion.operation),
            card: match completion.card {
                CardState::Absent => CCID_CARD_ABSENT,
                CardState::Unpowered => CCID_CARD_PRESENT,
                CardState::Powered => CCID_CARD_CONNECTED,
            },
            slot: completion.slot,
            detail: error.map_or(0, detail),
            sent: completion.sent.into(),
            tag: ptr::with_exposed_provenance_mut(completion.tag),
            // Never NULL, so that copying no bytes from it is fine in C.
            data: if data.is_empty() { c"".as_ptr().cast() } else { data.as_ptr() },
            len: data.len(),
            setting: setting.as_ref().map_or(ptr::null(), ptr::from_ref),
        });
    }

    fn deliver(&self, event: ccid_event) {
        let event = ccid_event { size: size_of::<ccid_event>() as u32, ..event };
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

fn request_to_c(operation: Operation) -> ccid_request {
    match operation {
        Operation::Status => CCID_REQUEST_STATUS,
        Operation::Connect => CCID_REQUEST_CONNECT,
        Operation::Transmit => CCID_REQUEST_TRANSMIT,
        Operation::Disconnect => CCID_REQUEST_DISCONNECT,
        Operation::Control => CCID_REQUEST_CONTROL,
        Operation::ReadUid => CCID_REQUEST_READ_UID,
        Operation::ReadRegister(_) => CCID_REQUEST_READ_REGISTER,
        Operation::WriteRegister(_) => CCID_REQUEST_WRITE_REGISTER,
        Operation::Restart => CCID_REQUEST_RESTART_COUPLER,
        Operation::Reauthenticate => CCID_REQUEST_REAUTHENTICATE,
    }
}
