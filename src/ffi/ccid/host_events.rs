//! Runs a host's engine, and turns its events into callbacks.

use core::ptr;

use super::common::ccid_hook_fn_t;
use super::error::{detail, to_c};
use super::handle::{End, Handle};
use super::host::*;
use super::setting::setting_to_c;
use crate::ccid::Host;
use crate::ccid::host::{Completion, Event, Operation};
use crate::ccid::registers::Setting;
use crate::ccid::wire::CardState;
use crate::engine::{self, HostApplication};
use crate::ffi::plumbing::{Driver, Level, clock};
use crate::time::Instant;

pub struct HostEnd {
    pub driver: Driver,
    pub on_event: ccid_event_fn_t,
    pub reset: ccid_hook_fn_t,
    pub disconnect: ccid_hook_fn_t,
}

impl End for HostEnd {
    type Core = Host;
    const KIND: u32 = u32::from_be_bytes(*b"CCho");

    fn refresh(handle: &Handle<Self>) {
        engine::refresh_host(&mut { handle }, &mut handle.end.driver.clone());
    }

    fn stop(handle: &Handle<Self>) {
        engine::stop_host(&mut { handle }, &mut handle.end.driver.clone());
    }

    fn close(&self) {
        self.driver.close();
    }
}

impl HostApplication for &Handle<HostEnd> {
    fn now(&self) -> Instant {
        clock::now()
    }

    fn handle_event(&mut self, event: Event) {
        let of_type = |r#type| ccid_event { r#type, ..Default::default() };
        self.deliver(match event {
            Event::Online => {
                self.log(Level::Info, format_args!("CCID: the coupler is online"));
                of_type(CCID_EVENT_ONLINE)
            }
            Event::Offline(why) => {
                self.log(Level::Warning, format_args!("CCID: the coupler is offline: {why}"));
                ccid_event { error: to_c(why), detail: detail(why), ..of_type(CCID_EVENT_OFFLINE) }
            }
            Event::CardInserted { slot } => {
                ccid_event { slot, card: CCID_CARD_PRESENT, ..of_type(CCID_EVENT_CARD_INSERTED) }
            }
            Event::CardRemoved { slot } => ccid_event { slot, ..of_type(CCID_EVENT_CARD_REMOVED) },
            Event::Completed(completion) => return self.complete(&completion),
        });
    }

    fn disconnect(&mut self) {
        self.call_hook(self.end.disconnect);
    }

    fn reset(&mut self) {
        self.call_hook(self.end.reset);
    }
}

impl Handle<HostEnd> {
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
            unsafe { on_event(self.arg, self.opaque(), &event) }
        }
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
