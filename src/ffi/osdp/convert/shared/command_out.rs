//! A CP application's `osdp_cmd`, read as the command to send.

use super::{byte, status_kind, used, vendor_bytes};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result};
use crate::wire::Command;
use crate::wire::command::Text;
use crate::wire::records::{Buzzer, Led, LedPattern, LineSettings, Output};

const CONTROL: &str = "control_code is out of range";

#[inline]
pub fn read(id: osdp_cmd_e, body: &osdp_cmd_body) -> Result<Command<'_>> {
    // SAFETY: see the module above.
    Ok(unsafe {
        match id {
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
            _ => return Err(Error::argument("cmd.id is not a command that a CP sends")),
        }
    })
}

fn led(led: &osdp_cmd_led) -> Result<Led> {
    const COLOR: &str = "an LED color is out of range";
    let pattern = |params: &osdp_cmd_led_params| {
        // Programs leave the half that they do not use unset.
        let color = |color| match byte(color, COLOR) {
            Err(_) if params.control_code == 0 => Ok(0),
            checked => checked,
        };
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
