//! A received command, as the `osdp_cmd` for a PD's application.

use super::pin_layout;
use crate::ffi::common::convert::{fill, fill_status, vendor_code};
use crate::ffi::v4::*;
use crate::wire::Command;
use crate::wire::codes::{command as code, nak};
use crate::wire::records::{Led, LedPattern};
use crate::wire::smartcard::CardCommand;

/// Fills a zeroed `cmd`, field by field so that its padding stays zero. Otherwise gives the NAK code
/// that says why it cannot hold the command.
pub fn write(cmd: &mut osdp_cmd, command: &Command) -> Result<(), u8> {
    // SAFETY: see the module above.
    let id = unsafe { write_body(&mut cmd.body, command) }.ok_or(nak::LENGTH)?;
    cmd.id = id.ok_or(nak::UNKNOWN_COMMAND)?;
    Ok(())
}

/// `None` if it does not fit, and `Some(None)` if `osdp.h` has no such command.
unsafe fn write_body(body: &mut osdp_cmd_body, command: &Command) -> Option<Option<osdp_cmd_e>> {
    // SAFETY: see the module above.
    Some(Some(unsafe {
        match *command {
            Command::Output(output) => {
                let out = &mut body.output;
                (out.output_no, out.control_code, out.timer_count) =
                    (output.number, output.control.into(), output.timer);
                OSDP_CMD_OUTPUT
            }
            Command::Led(led) => write_led(&mut body.led, &led),
            Command::Buzzer(buzzer) => {
                let out = &mut body.buzzer;
                (out.reader, out.control_code) = (buzzer.reader, buzzer.tone.into());
                (out.on_count, out.off_count, out.rep_count) =
                    (buzzer.on_time, buzzer.off_time, buzzer.repeats);
                OSDP_CMD_BUZZER
            }
            Command::Text(text) => {
                let out = &mut body.text;
                (out.reader, out.control_code, out.temp_time) =
                    (text.reader, text.control.into(), text.seconds);
                (out.offset_row, out.offset_col, out.length) =
                    (text.row, text.column, fill(&mut out.data, text.text)?);
                OSDP_CMD_TEXT
            }
            Command::SetKey { key_type, key } => {
                (body.keyset.r#type, body.keyset.length) =
                    (key_type, fill(&mut body.keyset.data, key)?);
                OSDP_CMD_KEYSET
            }
            Command::SetLine(line) => {
                (body.comset.address, body.comset.baud_rate) = (line.address, line.baud);
                OSDP_CMD_COMSET
            }
            Command::Manufacturer { vendor, data } => {
                (body.mfg.vendor_code, body.mfg.length) =
                    (vendor_code(vendor), fill(&mut body.mfg.data, data)?);
                OSDP_CMD_MFG
            }
            Command::Status(kind) => {
                fill_status(&mut body.status, kind, &[]).map(|()| OSDP_CMD_STATUS)?
            }
            Command::BioRead(scan) => {
                let out = &mut body.bioread;
                (out.reader, out.r#type, out.format, out.quality) =
                    (scan.reader, scan.body_part.into(), scan.format.into(), scan.quality);
                OSDP_CMD_BIOREAD
            }
            Command::BioMatch { scan, template } => {
                let out = &mut body.biomatch;
                (out.reader, out.r#type, out.format, out.quality) =
                    (scan.reader, scan.body_part.into(), scan.format.into(), scan.quality);
                out.length = fill(&mut out.data, template)?;
                OSDP_CMD_BIOMATCH
            }
            Command::SetTime(time) => {
                let out = &mut body.tdset;
                (out.year, out.month, out.day) = (time.year, time.month, time.day);
                (out.hour, out.minute, out.second) = (time.hour, time.minute, time.second);
                OSDP_CMD_TDSET
            }
            Command::PivData { object, element, offset } => {
                body.pivdata =
                    osdp_cmd_pivdata { oid: object, element, offset: offset.try_into().ok()? };
                OSDP_CMD_PIVDATA
            }
            Command::Authenticate { code, algorithm, key, challenge } => {
                let out = &mut body.auth;
                (out.algorithm, out.key, out.length) =
                    (algorithm, key, fill(&mut out.data, challenge)?);
                if code == code::GENAUTH { OSDP_CMD_GENAUTH } else { OSDP_CMD_CRAUTH }
            }
            Command::Card(card) if crate::link::TRANSPARENT => write_card(&mut body.trs, &card)?,
            _ => return Some(None),
        }
    }))
}

fn write_led(out: &mut osdp_cmd_led, led: &Led) -> osdp_cmd_e {
    let write = |out: &mut osdp_cmd_led_params, pattern: &LedPattern| {
        (out.control_code, out.on_count, out.off_count) =
            (pattern.control, pattern.on_time, pattern.off_time);
        (out.on_color, out.off_color) = (pattern.on_color.into(), pattern.off_color.into());
    };
    (out.reader, out.led_number, out.temporary.timer_count) = (led.reader, led.number, led.timer);
    write(&mut out.temporary, &led.temporary);
    write(&mut out.permanent, &led.permanent);
    OSDP_CMD_LED
}

fn write_card(out: &mut osdp_trs_cmd, command: &CardCommand) -> Option<osdp_cmd_e> {
    // SAFETY: see the module above.
    (out.command, out.reader) = unsafe {
        match *command {
            CardCommand::Apdu { reader, apdu } => {
                out.body.apdu.length = fill(&mut out.body.apdu.data, apdu)?;
                (OSDP_TRS_CMD_SEND_APDU, reader)
            }
            CardCommand::EnterPin(entry) => {
                pin_layout::unpack(&mut out.body.pin_entry, &entry)?;
                (OSDP_TRS_CMD_ENTER_PIN, entry.reader)
            }
            CardCommand::Scan { reader } => (OSDP_TRS_CMD_CARD_SCAN, reader),
            _ => return None,
        }
    };
    Some(OSDP_CMD_XWR)
}
