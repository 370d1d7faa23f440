//! A CP's callbacks.

use crate::ffi::osdp::callbacks::Recipient;
use crate::ffi::osdp::callbacks::cp::{hand_back, raise, with_blank};
pub use crate::ffi::osdp::convert::v4::event_in::write as write_reply;
use crate::ffi::osdp::convert::v4::{LentCommand, notification};
use crate::ffi::osdp::types::*;
use crate::link::{Notice, Outcome, Transfer, TransferKind};

/// A command's reply is delivered ahead of its completion.
pub const COMPLETES_FIRST: bool = false;

pub fn deliver_notice(recipient: &Recipient, notice: &Notice) {
    with_blank(|event| {
        event.r#type = OSDP_EVENT_NOTIFICATION;
        // SAFETY: the event is zeroed, and zeros are a valid notification.
        let out = unsafe { &mut event.body.notif };
        notification::write(out, notice)?;
        if let Notice::Transfer(Transfer { kind: TransferKind::File, .. }, _) = notice {
            out.body.mp.object_id = recipient.context.with_files(recipient.pd, |files| files.id)?;
        }
        let is_wanted =
            recipient.callbacks.event.function.is_some() && recipient.takes_notification();
        is_wanted.then(|| raise(recipient, event))
    });
}

#[inline]
pub fn deliver_completion(
    recipient: &Recipient,
    lent: LentCommand,
    outcome: Outcome,
    _: Option<u8>,
) {
    hand_back(recipient, lent.cmd, outcome);
}
