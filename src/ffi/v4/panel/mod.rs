//! A CP through libosdp 4's API.

mod commands;
mod setup;

pub use setup::newcomer;

use super::convert::{command_out, event_in, notification};
use super::*;
use crate::ffi::common::to_panel::{hand_back, raise};
use crate::ffi::context::State;
use crate::ffi::context::callbacks::Audience;
use crate::link::{Notice, Outcome, Payload, Role, Settings, Transfer, TransferKind};
use crate::wire::codes::command;
use crate::wire::{Command, Message, Reply};

/// A command's reply is delivered ahead of its completion.
pub const COMPLETES_FIRST: bool = false;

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

/// Fills a zeroed `event`. `None` if it cannot hold the reply.
pub fn write_reply(event: &mut osdp_event, code: u8, data: &[u8]) -> Option<()> {
    event_in::write(event, &Reply::parse(code, data).ok()?)
}

pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    if audience.wants_notifications {
        raise(audience, |event| {
            event.r#type = OSDP_EVENT_NOTIFICATION;
            // SAFETY: the event is zeroed, and zeros are a valid notification.
            let out = unsafe { &mut event.body.notif };
            notification::write(out, notice)?;
            if let Notice::Transfer(Transfer { kind: TransferKind::File, .. }, _) = notice {
                let id = |state: &mut dyn State| Some(state.peer(audience.pd).ok()?.file.id);
                out.body.mp.object_id = audience.context.with(id)?;
            }
            Some(())
        });
    }
}

pub fn deliver_completion(audience: &Audience, lent: LentCommand, outcome: Outcome, _: Option<u8>) {
    hand_back(audience, lent.cmd, outcome);
}
