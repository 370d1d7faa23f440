//! A CP through libosdp 4's API.

mod commands;
mod setup;

use super::convert::{command_out, event_in, notification};
use super::*;
use crate::ffi::context::callbacks::{Audience, completion_status};
use crate::link::{Notice, Outcome, Payload, Role, Settings};
use crate::wire::codes::command;
use crate::wire::{Command, Message, Reply};

/// The application's struct, which it keeps alive and unchanged until it completes.
pub struct LentCommand {
    cmd: *const osdp_cmd,
    role: Role,
}

impl Payload for LentCommand {
    fn message(&self, settings: &Settings) -> Message<'_> {
        // SAFETY: see the struct.
        match command_out::read(unsafe { &*self.cmd }, settings) {
            Ok(Some(command @ Command::PivData { .. })) if settings.wide_piv_offset => {
                command.encode().put(&[0])
            }
            Ok(Some(command)) => command.encode(),
            // It was checked at submit. If it has been changed since, a bare DIAG will be refused.
            Ok(None) | Err(_) => Message::empty(command::DIAG),
        }
    }

    fn role(&self) -> Role {
        self.role
    }
}

/// False if there is no event callback, or its struct cannot hold the reply.
pub fn deliver_reply(audience: &Audience, code: u8, data: &[u8], _answers_command: bool) -> bool {
    raise(audience, |event| event_in::write(event, &Reply::parse(code, data).ok()?))
}

pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    if audience.wants_notifications {
        raise(audience, |event| {
            event.r#type = OSDP_EVENT_NOTIFICATION;
            // SAFETY: the event is zeroed, and zeros are a valid notification.
            notification::write(unsafe { &mut event.body.notif }, notice)
        });
    }
}

pub fn deliver_completion(audience: &Audience, lent: LentCommand, outcome: Outcome) {
    let callback = audience.callbacks.command_completion;
    if let Some(function) = callback.function {
        // SAFETY: the application registered it with this argument, and gets its own pointer back.
        unsafe {
            function(callback.arg, audience.pd, lent.cmd.cast_mut(), completion_status(outcome))
        };
    }
}

fn raise(audience: &Audience, fill: impl FnOnce(&mut osdp_event) -> Option<()>) -> bool {
    let callback = audience.callbacks.event;
    let mut event = core::mem::MaybeUninit::<osdp_event>::zeroed();
    // SAFETY: zeros are a valid event.
    let event = unsafe { event.assume_init_mut() };
    let Some(function) = callback.function.filter(|_| fill(event).is_some()) else { return false };
    audience.count_event();
    // SAFETY: the application registered it with this argument.
    unsafe { function(callback.arg, audience.pd, event) };
    true
}
