//! A PD through libosdp 3's API.

mod events;
mod setup;

pub use self::events::LentEvent;
use super::*;
use crate::ffi::common::convert::{command_in, used, vendor_bytes};
use crate::ffi::common::to_reader::{acceptance, hand_back, offer, tell_line};
use crate::ffi::context::callbacks::Audience;
use crate::link::{Note, Notice, Outcome};
use crate::pd::Answer;
use crate::wire::codes::{capability, nak};
use crate::wire::records::StatusKind;
use crate::wire::{Capabilities, Command, Reply};

const REFUSAL: Answer = Answer::Refuse(nak::RECORD);
const WRONG_COUNT: &str = "status.nr_entries differs from the capability's count";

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
        // SAFETY: every member of the union is plain integers.
        let (mfg, status) = unsafe { (&cmd.body.mfg, &cmd.body.status) };
        answer(match (command, verdict) {
            (Command::Manufacturer { .. }, Some(1..)) => makers_reply(mfg),
            (Command::Manufacturer { .. }, None) if audience.callbacks.ext.function.is_none() => {
                Answer::Accept
            }
            (_, None) => return Err(nak::RECORD),
            (Command::Status(kind), Some(0)) => status_reply(audience, *kind, status),
            (_, Some(0)) => acceptance(command, cmd),
            (_, Some(_)) => REFUSAL,
        });
        Ok(())
    })
}

fn makers_reply(mfg: &osdp_cmd_mfg) -> Answer<'_> {
    let vendor = vendor_bytes(mfg.vendor_code);
    used(&mfg.data, mfg.length, "")
        .map_or(REFUSAL, |data| Answer::AcceptWith(Reply::Manufacturer { vendor, data }.encode()))
}

fn status_reply<'a>(
    audience: &Audience,
    kind: StatusKind,
    report: &'a osdp_status_report,
) -> Answer<'a> {
    let states = audience.context.device().ok().and_then(|device| {
        device.with(|device| states_to_send(kind, report, device.core.capabilities()))
    });
    let Some(states) = states else {
        audience.log(Note::error(WRONG_COUNT));
        return REFUSAL;
    };
    Answer::AcceptWith(Reply::Status { kind, states }.encode())
}

/// `None` if the report does not have an entry for each input or output.
fn states_to_send<'a>(
    kind: StatusKind,
    report: &'a osdp_status_report,
    capabilities: &Capabilities,
) -> Option<&'a [u8]> {
    let counted = |function: u8| {
        Some(capabilities.get(function).count).filter(|count| report.nr_entries == (*count).into())
    };
    let count = match kind {
        StatusKind::Local => 2,
        StatusKind::Readers => 1,
        StatusKind::Inputs => counted(capability::INPUTS)?,
        StatusKind::Outputs => counted(capability::OUTPUTS)?,
    };
    report.report.get(..count.into())
}

pub fn deliver_notice(audience: &Audience, notice: &Notice) {
    if let Notice::Line(line) = *notice {
        tell_line(audience, line);
    }
}

pub fn deliver_completion(audience: &Audience, lent: LentEvent, outcome: Outcome) {
    hand_back(audience, lent.original, outcome);
}
