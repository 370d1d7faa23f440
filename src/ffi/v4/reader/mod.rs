//! A PD through libosdp 4's API.

mod calls;

use core::ffi::c_int;
use core::mem::MaybeUninit;

use zeroize::Zeroize;

use super::convert::{command_in, event_out, notification};
use super::*;
use crate::ffi::common::convert::status_entries;
use crate::ffi::context::callbacks::{Audience, completion_status};
use crate::link::{Notice, Outcome, Payload, Settings};
use crate::pd::Answer;
use crate::wire::codes::{nak, reply};
use crate::wire::records::LineSettings;
use crate::wire::{Command, Message, Reply};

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
    let command = Command::parse(code, data).or(Err(nak::LENGTH))?;
    with_blank(|cmd| {
        command_in::write(cmd, &command)?;
        answer(match call(audience, cmd).ok_or(nak::RECORD)? {
            0 => acceptance(&command, cmd),
            OSDP_PD_CMD_BUSY => Answer::Busy,
            -7 => Answer::Refuse(nak::BIO_TYPE),
            -8 => Answer::Refuse(nak::BIO_FORMAT),
            _ => Answer::Refuse(nak::RECORD),
        });
        if let Command::SetKey { .. } = command {
            // SAFETY: every member of the union is plain integers.
            unsafe { cmd.body.keyset.data.zeroize() };
        }
        Ok(())
    })
}

/// The three commands for which the callback's changes to `cmd` count.
fn acceptance<'a>(command: &Command, cmd: &'a osdp_cmd) -> Answer<'a> {
    let body = &cmd.body;
    // SAFETY: every member of the union is plain integers.
    Answer::AcceptWith(unsafe {
        match *command {
            Command::Status(kind) => match status_entries(&body.status) {
                Ok(states) => Reply::Status { kind, states }.encode(),
                Err(_) => return Answer::Refuse(nak::LENGTH),
            },
            Command::SetLine(_) => {
                LineSettings { address: body.comset.address, baud: body.comset.baud_rate }
                    .encode(reply::COM)
            }
            Command::SetKey { key_type, key } => {
                Command::SetKey { key_type, key: &body.keyset.data[..key.len()] }.encode()
            }
            _ => return Answer::Accept,
        }
    })
}

/// Only a negative answer refuses a file, and the callback may be absent.
#[inline(never)]
pub fn allows_file(audience: &Audience, file_type: u8) -> bool {
    with_blank(|cmd| {
        (cmd.id, cmd.body.file_tx) =
            (OSDP_CMD_FILE_TX, osdp_cmd_file_tx { id: file_type.into(), flags: 0 });
        call(audience, cmd).is_none_or(|verdict| verdict >= 0)
    })
}

#[inline(never)]
pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    with_blank(|cmd| {
        if let Notice::Line(line) = *notice {
            cmd.id = OSDP_CMD_COMSET_DONE;
            (cmd.body.comset.address, cmd.body.comset.baud_rate) = (line.address, line.baud);
            call(audience, cmd);
        // SAFETY: `cmd` is zeroed, and zeros are a valid notification.
        } else if audience.wants_notifications
            && notification::write(unsafe { &mut cmd.body.notif }, notice).is_some()
        {
            cmd.id = OSDP_CMD_NOTIFICATION;
            audience.count_event();
            call(audience, cmd);
        }
    });
}

pub fn deliver_completion(audience: &Audience, lent: LentEvent, outcome: Outcome) {
    let callback = audience.callbacks.event_completion;
    if let Some(function) = callback.function {
        // SAFETY: the application registered it with this argument, and gets its own pointer back.
        unsafe { function(callback.arg, lent.0.cast_mut(), completion_status(outcome)) };
    }
}

/// Zeroed in place, padding too.
fn with_blank<R>(work: impl FnOnce(&mut osdp_cmd) -> R) -> R {
    let mut cmd = MaybeUninit::<osdp_cmd>::zeroed();
    // SAFETY: zeros are a valid command.
    work(unsafe { cmd.assume_init_mut() })
}

fn call(audience: &Audience, cmd: &mut osdp_cmd) -> Option<c_int> {
    let callback = audience.callbacks.command;
    // SAFETY: the application registered it with this argument.
    Some(unsafe { callback.function?(callback.arg, cmd) })
}
