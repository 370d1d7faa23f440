//! A CP through libosdp 3's API.

mod commands;
mod setup;

use core::ffi::c_int;

pub use self::commands::LentCommand;
pub use self::setup::newcomer;
use super::*;
use crate::ffi::common::convert::event_in;
use crate::ffi::common::to_panel::{hand_back, raise};
use crate::ffi::context::callbacks::Audience;
use crate::link::{Failure, Notice, Outcome};
use crate::wire::Reply;
use crate::wire::codes::reply;

/// A command's notification and completion are delivered ahead of its reply.
pub const COMPLETES_FIRST: bool = true;

/// Fills a zeroed `event`. `None` if it cannot hold the reply.
pub fn write_reply(event: &mut osdp_event, code: u8, data: &[u8]) -> Option<()> {
    event_in::write(event, &Reply::parse(code, data).ok()?)
}

pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    match *notice {
        Notice::Online(online) => {
            notify(audience, OSDP_EVENT_NOTIFICATION_PD_STATUS, online, false)
        }
        Notice::Session { active, default_key } => {
            notify(audience, OSDP_EVENT_NOTIFICATION_SC_STATUS, active, active && default_key);
        }
        Notice::Enrolled => {
            notify(audience, OSDP_EVENT_NOTIFICATION_COMMAND, OSDP_CMD_KEYSET, true)
        }
        _ => {}
    }
}

pub fn deliver_completion(
    audience: &Audience,
    lent: LentCommand,
    outcome: Outcome,
    reply_code: Option<u8>,
) {
    // libosdp never keeps a file's command, so its programs free it at once.
    if lent.id == OSDP_CMD_FILE_TX {
        return;
    }
    let was_withdrawn = matches!(outcome, Err(Failure::Flushed | Failure::Aborted));
    if !was_withdrawn && reply_code != Some(reply::MFGREP) {
        notify(audience, OSDP_EVENT_NOTIFICATION_COMMAND, lent.id, outcome.is_ok());
    }
    hand_back(&audience.renewed(), lent.original, outcome);
}

fn notify(
    audience: &Audience,
    kind: osdp_event_notification_type,
    arg0: impl Into<c_int>,
    arg1: bool,
) {
    if audience.wants_notifications && !audience.context.is_closing() {
        raise(audience, |event| {
            event.r#type = OSDP_EVENT_NOTIFICATION;
            event.body.notif =
                osdp_event_notification { r#type: kind, arg0: arg0.into(), arg1: arg1.into() };
            Some(())
        });
    }
}
