//! A CP application's `osdp_cmd`, read as the command to send.

use super::pin_layout;
use crate::ffi::osdp::convert::shared::{byte, command_out as shared, used};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result};
use crate::link::{Payload, Role, Settings};
use crate::wire::codes::command as code;
use crate::wire::command::{BioScan, DateTime, Text};
use crate::wire::records::{Buzzer, Led};
use crate::wire::smartcard::CardCommand;
use crate::wire::{Command, Message};

/// The application's struct, which it keeps alive and unchanged until it completes.
pub struct LentCommand {
    pub cmd: *const osdp_cmd,
    pub role: Role,
}

impl Payload for LentCommand {
    fn message(&self, settings: &Settings) -> Message<'_> {
        // SAFETY: see the struct.
        match read(unsafe { &*self.cmd }, settings) {
            Ok(Some(command @ Command::PivData { .. })) if settings.wide_piv_offset => {
                command.encode().put(&[0])
            }
            Ok(Some(command)) => command.encode(),
            // It was checked at submit. If it has been changed since, a bare DIAG will be refused.
            Ok(None) | Err(_) => Message::empty(code::DIAG),
        }
    }

    fn role(&self) -> Role {
        self.role
    }
}

/// `None` for what is no single message: a file, and the start and end of a session.
pub fn read<'a>(cmd: &'a osdp_cmd, settings: &Settings) -> Result<Option<Command<'a>>> {
    let body = &cmd.body;
    // SAFETY: see the module above.
    Ok(Some(unsafe {
        match cmd.id {
            OSDP_CMD_BIOREAD => {
                let osdp_cmd_bioread { reader, r#type, format, quality } = body.bioread;
                Command::BioRead(bio_scan(reader, r#type, format, quality)?)
            }
            OSDP_CMD_BIOMATCH => {
                let osdp_cmd_biomatch { reader, r#type, format, quality, length, ref data } =
                    body.biomatch;
                let template = used(data, length, "biomatch.length is past its array")?;
                Command::BioMatch { scan: bio_scan(reader, r#type, format, quality)?, template }
            }
            OSDP_CMD_TDSET => {
                let osdp_cmd_tdset { year, month, day, hour, minute, second } = body.tdset;
                Command::SetTime(DateTime { year, month, day, hour, minute, second })
            }
            OSDP_CMD_PIVDATA => {
                let osdp_cmd_pivdata { oid, element, offset } = body.pivdata;
                Command::PivData { object: oid, element, offset: offset.into() }
            }
            OSDP_CMD_GENAUTH | OSDP_CMD_CRAUTH => Command::Authenticate {
                code: if cmd.id == OSDP_CMD_GENAUTH { code::GENAUTH } else { code::CRAUTH },
                algorithm: body.auth.algorithm,
                key: body.auth.key,
                challenge: used(
                    &body.auth.data,
                    body.auth.length,
                    "auth.length is past its array",
                )?,
            },
            OSDP_CMD_XWR => return Ok(card_command(&body.trs, settings)?.map(Command::Card)),
            OSDP_CMD_FILE_TX => return Ok(None),
            _ => shared::read(cmd.id, body)?,
        }
    }))
}

/// For all but a file.
pub fn role(cmd: &osdp_cmd) -> Role {
    // SAFETY: see the module above.
    let card =
        (cmd.id == OSDP_CMD_XWR).then_some(unsafe { (cmd.body.trs.command, cmd.body.trs.reader) });
    match card {
        Some((OSDP_TRS_CMD_START, reader)) => Role::CardStart(reader),
        Some((OSDP_TRS_CMD_STOP, reader)) => Role::CardStop(reader),
        Some((_, reader)) => Role::CardCommand(reader),
        None if cmd.flags & OSDP_CMD_FLAG_BROADCAST != 0 => Role::Broadcast,
        None => Role::Plain,
    }
}

/// The attached reader that a command is for, or 0.
pub fn reader_number(command: Option<&Command>, role: Role) -> u8 {
    match (command, role) {
        (_, Role::CardStart(reader) | Role::CardCommand(reader) | Role::CardStop(reader)) => reader,
        (
            Some(
                Command::Led(Led { reader, .. })
                | Command::Buzzer(Buzzer { reader, .. })
                | Command::Text(Text { reader, .. }),
            ),
            _,
        ) => *reader,
        (Some(Command::BioRead(scan) | Command::BioMatch { scan, .. }), _) => scan.reader,
        _ => 0,
    }
}

fn bio_scan(
    reader: u8,
    body_part: osdp_biometric_type_e,
    format: osdp_biometric_format_e,
    quality: u8,
) -> Result<BioScan> {
    const RANGE: &str = "a biometric type or format is out of range";
    Ok(BioScan {
        reader,
        body_part: byte(body_part, RANGE)?,
        format: byte(format, RANGE)?,
        quality,
    })
}

fn card_command<'a>(trs: &'a osdp_trs_cmd, settings: &Settings) -> Result<Option<CardCommand<'a>>> {
    let reader = trs.reader;
    // SAFETY: see the module above.
    let (apdu, pin_entry) = unsafe { (&trs.body.apdu, &trs.body.pin_entry) };
    Ok(Some(match trs.command {
        OSDP_TRS_CMD_START | OSDP_TRS_CMD_STOP => return Ok(None),
        OSDP_TRS_CMD_SEND_APDU => CardCommand::Apdu {
            reader,
            apdu: used(&apdu.data, apdu.length, "apdu.length is past its array")?,
        },
        OSDP_TRS_CMD_ENTER_PIN => {
            CardCommand::EnterPin(pin_layout::pack(reader, pin_entry, settings.long_pin_length)?)
        }
        OSDP_TRS_CMD_CARD_SCAN => CardCommand::Scan { reader },
        _ => return Err(Error::argument("trs.command is unknown")),
    }))
}
