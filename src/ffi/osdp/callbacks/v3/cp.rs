//! A CP's callbacks.

use core::ffi::c_int;

use crate::ffi::osdp::callbacks::Recipient;
use crate::ffi::osdp::callbacks::cp::{hand_back, raise, with_blank};
pub use crate::ffi::osdp::convert::shared::event_in::write as write_reply;
use crate::ffi::osdp::convert::v3::LentCommand;
use crate::ffi::osdp::types::*;
use crate::link::{Failure, Notice, Outcome};
use crate::wire::codes::reply;

/// A command's notification and completion are delivered ahead of its reply.
pub const COMPLETES_FIRST: bool = true;

pub fn deliver_notice(recipient: &Recipient, notice: &Notice) {
    match *notice {
        Notice::Online(online) => {
            notify(recipient, OSDP_EVENT_NOTIFICATION_PD_STATUS, online, false)
        }
        Notice::Session { active, default_key } => {
            notify(recipient, OSDP_EVENT_NOTIFICATION_SC_STATUS, active, active && default_key);
        }
        Notice::Enrolled => {
            notify(recipient, OSDP_EVENT_NOTIFICATION_COMMAND, OSDP_CMD_KEYSET, true)
        }
        _ => {}
    }
}

pub fn deliver_completion(
    recipient: &Recipient,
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
        notify(recipient, OSDP_EVENT_NOTIFICATION_COMMAND, lent.id, outcome.is_ok());
    }
    hand_back(&recipient.renewed(), lent.original, outcome);
}

fn notify(
    recipient: &Recipient,
    kind: osdp_event_notification_type,
    arg0: impl Into<c_int>,
    arg1: bool,
) {
    if !recipient.context.is_closing() && recipient.takes_notification() {
        with_blank(|event| {
            event.r#type = OSDP_EVENT_NOTIFICATION;
            event.body.notif =
                osdp_event_notification { r#type: kind, arg0: arg0.into(), arg1: arg1.into() };
            raise(recipient, event)
        });
    }
}
