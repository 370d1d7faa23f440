//! The application's functions, and calling them. No lock may be held here.

use core::ffi::{c_int, c_void};

use super::Context;
use super::item::Item;
use crate::ffi::abi;
use crate::ffi::ext::events::*;
use crate::ffi::plumbing::log::{self, Level, Subject};
use crate::link::{Failure, Note, Notice, Outcome};

#[derive(Clone, Copy)]
pub struct Callback<F> {
    pub function: F,
    pub arg: *mut c_void,
}

impl<F> Default for Callback<Option<F>> {
    fn default() -> Self {
        Self { function: None, arg: core::ptr::null_mut() }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Callbacks {
    #[cfg(feature = "cp")]
    pub event: Callback<abi::cp_event_callback_t>,
    #[cfg(feature = "cp")]
    pub command_completion: Callback<abi::cp_command_completion_callback_t>,
    #[cfg(feature = "pd")]
    pub command: Callback<abi::pd_command_callback_t>,
    #[cfg(feature = "pd")]
    pub event_completion: Callback<abi::pd_event_completion_callback_t>,
    pub ext: Callback<osdp_ext_callback_t>,
}

#[cfg(feature = "cp")]
impl Callbacks {
    /// The application wants replies, but can take only those that `osdp_event` holds.
    pub fn has_only_plain_events(&self) -> bool {
        self.event.function.is_some() && self.ext.function.is_none()
    }
}

/// All that is needed to tell the application about one link, copied out of the lock.
#[derive(Clone, Copy)]
pub struct Audience<'a> {
    pub context: &'a Context,
    pub callbacks: Callbacks,
    pub pd: c_int,
    pub subject: Subject,
    pub wants_notifications: bool,
}

impl Audience<'_> {
    #[track_caller]
    pub fn log(&self, note: Note) {
        log::write_to(self.context.sink, self.subject, note.level, format_args!("{note}"));
    }

    /// After a call to the application, which may have changed its callbacks.
    pub fn renewed(&self) -> Self {
        Self { callbacks: self.context.with(|state| *state.callbacks()), ..*self }
    }

    /// For `osdp_get_metrics`.
    pub fn count_event(&self) {
        self.context.with(|state| state.peer(self.pd).map(|peer| peer.events += 1).ok());
    }

    /// Logs what has just begun to fail as a frame went out.
    #[inline]
    pub fn report_sending(&self, driver_failed: bool, capture_failed: bool) {
        if driver_failed {
            self.log(Note::error("the channel's send failed; trying on"));
        }
        if capture_failed {
            self.log(Note::warning("packet capture stopped: its file cannot be written"));
        }
    }

    /// Gives the callback's answer.
    pub fn tell_ext(
        &self,
        kind: osdp_ext_event_type,
        fill: impl FnOnce(&mut osdp_ext_event),
    ) -> c_int {
        let Some(callback) = self.callbacks.ext.function else { return OSDP_EXT_UNHANDLED };
        let size = size_of::<osdp_ext_event>() as u32;
        let mut event = osdp_ext_event { size, r#type: kind, pd: self.pd, ..Default::default() };
        fill(&mut event);
        // SAFETY: the application registered it with this argument.
        unsafe { callback(self.callbacks.ext.arg, &event) }
    }

    pub fn tell_message(&self, code: u8, data: &[u8]) -> c_int {
        self.tell_ext(OSDP_EXT_EVENT_MESSAGE, |event| {
            (event.code, event.data, event.length) = (code, data.as_ptr(), data.len());
        })
    }

    /// Completes `item` if it came through `osdp_ext.h`. Otherwise gives it back, for its ABI to.
    pub fn complete_ext<L>(&self, item: Item<L>, outcome: Outcome) -> Option<L> {
        if let Err(why) = outcome
            && !matches!(why, Failure::Flushed | Failure::Aborted)
        {
            self.log(Note { level: Level::Info, text: why.text(), code: why.nak_code() });
        }
        match item {
            Item::Lent(lent) => return Some(lent),
            Item::Ext(message) => self.tell_ext(OSDP_EXT_EVENT_COMPLETED, |event| {
                (event.code, event.data, event.length) =
                    (message.code, message.data, message.length());
                event.user = message.user;
                (event.reason, event.nak_code) = reason_of(outcome.err());
            }),
        };
        None
    }

    /// Logs a notice and passes it to `osdp_ext.h`'s callback.
    pub fn announce(&self, notice: &Notice) {
        let (note, kind) = match *notice {
            Notice::Log(note) => (note, None),
            Notice::Online(true) => (Note::info("online"), Some(OSDP_EXT_EVENT_ONLINE)),
            Notice::Online(false) => (Note::warning("offline"), Some(OSDP_EXT_EVENT_OFFLINE)),
            Notice::Session { active: true, .. } => (Note::info("Secure Channel is up"), None),
            Notice::Session { active: false, .. } => (Note::debug("Secure Channel is down"), None),
            Notice::Enrolled => {
                (Note::warning("enrolled over the default key"), Some(OSDP_EXT_EVENT_ENROLLED))
            }
            Notice::Line(_) => (Note::info("address or speed changed"), Some(OSDP_EXT_EVENT_LINE)),
            Notice::Trouble(why) => (
                Note { code: why.nak_code(), ..Note::warning(why.text()) },
                Some(OSDP_EXT_EVENT_TROUBLE),
            ),
            Notice::Identity(_) | Notice::Transfer(..) | Notice::Card { .. } => return,
        };
        self.log(note);
        let Some(kind) = kind else { return };
        self.tell_ext(kind, |event| match *notice {
            Notice::Line(line) => (event.address, event.baud_rate) = (line.address, line.baud),
            Notice::Trouble(why) => (event.reason, event.nak_code) = reason_of(Some(why)),
            _ => {}
        });
    }
}

pub fn completion_status(outcome: Outcome) -> abi::osdp_completion_status {
    match outcome {
        Ok(()) => abi::OSDP_COMPLETION_OK,
        Err(Failure::Flushed) => abi::OSDP_COMPLETION_FLUSHED,
        Err(Failure::Aborted) => abi::OSDP_COMPLETION_ABORTED,
        Err(_) => abi::OSDP_COMPLETION_FAILED,
    }
}
