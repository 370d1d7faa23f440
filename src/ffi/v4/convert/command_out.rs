//! A CP application's `osdp_cmd`, read as the command to send.

use super::pin_layout;
use crate::ffi::common::convert::{byte, status_kind, used, vendor_bytes};
use crate::ffi::status::{Error, Result};
use crate::ffi::v4::*;
use crate::link::{Role, Settings};
use crate::wire::Command;
use crate::wire::codes::command as code;
use crate::wire::command::{BioScan, DateTime, Text};
use crate::wire::records::{Buzzer, Led, LedPattern, LineSettings, Output};
use crate::wire::smartcard::CardCommand;

const CONTROL: &str = "control_code is out of range";

/// `None` for what is no single message: a file, and the start and end of a session.
pub fn read<'a>(cmd: &'a osdp_cmd, settings: &Settings) -> Result<Option<Command<'a>>> {
    let body = &cmd.body;
    // SAFETY: see the module above.
    Ok(Some(unsafe {
        match cmd.id {
            OSDP_CMD_OUTPUT => {
                let osdp_cmd_output { output_no, control_code, timer_count } = body.output;
                Command::Output(Output {
                    number: output_no,
                    control: byte(control_code, CONTROL)?,
                    timer: timer_count,
                })
            }
            OSDP_CMD_LED => Command::Led(led(&body.led)?),
            OSDP_CMD_BUZZER => Command::Buzzer(buzzer(&body.buzzer)?),
            OSDP_CMD_TEXT => Command::Text(text(&body.text)?),
            OSDP_CMD_KEYSET => {
                let key =
                    used(&body.keyset.data, body.keyset.length, "keyset.length is past its array")?;
                Command::SetKey { key_type: body.keyset.r#type, key }
            }
            OSDP_CMD_COMSET => Command::SetLine(LineSettings {
                address: body.comset.address,
                baud: body.comset.baud_rate,
            }),
            OSDP_CMD_MFG => {
                let data = used(&body.mfg.data, body.mfg.length, "mfg.length is past its array")?;
                Command::Manufacturer { vendor: vendor_bytes(body.mfg.vendor_code), data }
            }
            OSDP_CMD_STATUS => Command::Status(status_kind(&body.status)?),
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
            _ => return Err(Error::argument("cmd.id is not a command that a CP sends")),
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

fn led(led: &osdp_cmd_led) -> Result<Led> {
    const COLOR: &str = "an LED color is out of range";
    let pattern = |params: &osdp_cmd_led_params| {
        // Programs leave the half that they do not use unset.
        let color =
            |color| if params.control_code == 0 { Ok(color as u8) } else { byte(color, COLOR) };
        Ok::<_, Error>(LedPattern {
            control: params.control_code,
            on_time: params.on_count,
            off_time: params.off_count,
            on_color: color(params.on_color)?,
            off_color: color(params.off_color)?,
        })
    };
    Ok(Led {
        reader: led.reader,
        number: led.led_number,
        temporary: pattern(&led.temporary)?,
        timer: led.temporary.timer_count,
        permanent: pattern(&led.permanent)?,
    })
}

fn buzzer(buzzer: &osdp_cmd_buzzer) -> Result<Buzzer> {
    Ok(Buzzer {
        reader: buzzer.reader,
        tone: byte(buzzer.control_code, CONTROL)?,
        on_time: buzzer.on_count,
        off_time: buzzer.off_count,
        repeats: buzzer.rep_count,
    })
}

fn text(text: &osdp_cmd_text) -> Result<Text<'_>> {
    Ok(Text {
        reader: text.reader,
        control: byte(text.control_code, CONTROL)?,
        seconds: text.temp_time,
        row: text.offset_row,
        column: text.offset_col,
        text: used(&text.data, text.length, "text.length is past its array")?,
    })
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
