//! A PD through libosdp 4's API.

mod calls;

use super::convert::{command_in, event_out, notification};
use super::*;
use crate::ffi::common::to_reader::{acceptance, call, hand_back, offer, tell_line, with_blank};
use crate::ffi::context::callbacks::Audience;
use crate::link::{Notice, Outcome, Payload, Settings};
use crate::pd::Answer;
use crate::wire::Message;
use crate::wire::codes::{nak, reply};

/// The application's struct, which it keeps alive and unchanged until it completes.
pub struct LentEvent(*const osdp_event);

impl Payload for LentEvent {
    fn message(&self, _: &Settings) -> Message<'_> {
        // SAFETY: see the struct.
        let reply = event_out::read(unsafe { &*self.0 });
        // It was checked at submit. If it has been changed since, the panel learns of an error.
        reply.map_or(Message::empty(reply::MFGERRR), |reply| reply.encode())
    }
}

/// Calls the command callback and passes its verdict to `answer`. If there is no callback, or its
/// struct cannot hold the command, gives the NAK code for that instead.
#[inline(never)]
pub fn deliver_command(
    audience: &Audience,
    code: u8,
    data: &[u8],
    answer: impl FnOnce(Answer),
) -> Result<(), u8> {
    offer(audience, code, data, command_in::write, |command, cmd, verdict| {
        answer(match verdict.ok_or(nak::RECORD)? {
            0 => acceptance(command, cmd),
            OSDP_PD_CMD_BUSY => Answer::Busy,
            -7 => Answer::Refuse(nak::BIO_TYPE),
            -8 => Answer::Refuse(nak::BIO_FORMAT),
            _ => Answer::Refuse(nak::RECORD),
        });
        Ok(())
    })
}

#[inline(never)]
pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    if let Notice::Line(line) = *notice {
        return tell_line(audience, line);
    }
    with_blank(|cmd| {
        // SAFETY: `cmd` is zeroed, and zeros are a valid notification.
        if audience.wants_notifications
            && notification::write(unsafe { &mut cmd.body.notif }, notice).is_some()
        {
            cmd.id = OSDP_CMD_NOTIFICATION;
            audience.count_event();
            call(audience, cmd);
        }
    });
}

pub fn deliver_completion(audience: &Audience, lent: LentEvent, outcome: Outcome) {
    hand_back(audience, lent.0, outcome);
}
