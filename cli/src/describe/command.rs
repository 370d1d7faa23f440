//! The fields of commands.

use doorbus::wire::Command;
use doorbus::wire::command::{BioScan, DateTime, Text};
use doorbus::wire::records::{Buzzer, Led, LedPattern};

use super::{BODY_PARTS, millis, optional_hex, smartcard};
use crate::output::Fields;

pub const COLOURS: [&str; 8] = ["off", "red", "green", "amber", "blue", "magenta", "cyan", "white"];
const OUTPUT_CONTROLS: [&str; 7] =
    ["keep", "off", "on", "off_after_timer", "on_after_timer", "pulse_on", "pulse_off"];
const TEXT_MODES: [&str; 5] = ["", "permanent", "permanent_wrap", "temporary", "temporary_wrap"];

pub fn command(fields: &mut Fields<'_>, command: &Command<'_>) {
    match *command {
        Command::Poll | Command::Abort | Command::Status(_) => {}
        Command::Id { request }
        | Command::Capabilities { request }
        | Command::Diagnostic { request } => _ = fields.number("request", request),
        Command::Output(output) => {
            fields.number("output", output.number);
            fields.choice("control", output.control, &OUTPUT_CONTROLS);
            fields.number("timer_ms", millis(output.timer));
        }
        Command::Led(record) => led(fields, record),
        Command::Buzzer(record) => buzzer(fields, record),
        Command::Text(record) => text(fields, record),
        Command::SetTime(DateTime { year, month, day, hour, minute, second }) => {
            let date = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}");
            fields.word("local_time", &date);
        }
        Command::SetLine(line) => {
            fields.number("new_address", line.address).number("new_baud", line.baud);
        }
        Command::Data { block_type, address, data } => {
            fields.number("block_type", block_type).hex("load_address", &address).hex("data", data);
        }
        Command::Prompt { reader, dictionary, index, locale, text } => {
            fields.number("reader", reader).number("dictionary", dictionary).number("index", index);
            let locale = locale.split(|byte| *byte == 0).next().unwrap_or_default();
            fields.text("locale", locale).text("text", text);
        }
        Command::BioRead(scan) => bio_scan(fields, scan),
        Command::BioMatch { scan, template } => {
            bio_scan(fields, scan);
            fields.hex("template", template);
        }
        Command::SetKey { key_type, key } => {
            fields
                .number("key_type", key_type)
                .number("key_bytes", key.len())
                .word("key", "hidden");
        }
        Command::Challenge { rnd_a } => _ = fields.hex("rnd_a", &rnd_a),
        Command::ServerCryptogram(cryptogram) => _ = fields.hex("cryptogram", &cryptogram),
        Command::Continue(data) | Command::Unknown { data, .. } => {
            optional_hex(fields, "data", data)
        }
        Command::ReceiveSize(size) => _ = fields.number("size", size),
        Command::File(fragment) => {
            fields.number("file_type", fragment.file_type).number("total", fragment.total);
            fields.number("offset", fragment.offset).number("length", fragment.data.len());
            optional_hex(fields, "data", fragment.data);
        }
        Command::Manufacturer { vendor, data } => {
            _ = fields.hex("vendor", &vendor).hex("data", data)
        }
        Command::Card(command) => smartcard::command(fields, command),
        Command::PivData { object, element, offset } => {
            fields.hex("object", &object).hex("element", &[element]).number("offset", offset);
        }
        Command::Authenticate { algorithm, key, challenge, .. } => {
            fields.hex("algorithm", &[algorithm]).hex("key_reference", &[key]);
            fields.hex("challenge", challenge);
        }
        Command::KeepActive { millis } => _ = fields.number("time_ms", millis),
    }
}

fn led(fields: &mut Fields<'_>, led: Led) {
    fields.number("reader", led.reader).number("led", led.number);
    fields.object("temporary", |fields| {
        led_pattern(fields, led.temporary, &["keep", "cancel", "set"]);
        if led.timer != 0 || led.temporary.control == 2 {
            fields.number("timer_ms", millis(led.timer));
        }
    });
    fields.object("permanent", |fields| led_pattern(fields, led.permanent, &["keep", "set"]));
}

fn led_pattern(fields: &mut Fields<'_>, pattern: LedPattern, controls: &[&str]) {
    fields.choice("control", pattern.control, controls);
    let sets = usize::from(pattern.control) == controls.len() - 1;
    if sets || pattern != (LedPattern { control: pattern.control, ..LedPattern::default() }) {
        fields.choice("on_color", pattern.on_color, &COLOURS);
        fields.number("on_ms", millis(pattern.on_time));
        fields.choice("off_color", pattern.off_color, &COLOURS);
        fields.number("off_ms", millis(pattern.off_time));
    }
}

fn buzzer(fields: &mut Fields<'_>, buzzer: Buzzer) {
    fields.number("reader", buzzer.reader).choice("tone", buzzer.tone, &["none", "off", "default"]);
    fields.number("on_ms", millis(buzzer.on_time)).number("off_ms", millis(buzzer.off_time));
    fields.number("count", buzzer.repeats);
}

fn text(fields: &mut Fields<'_>, text: Text<'_>) {
    fields.number("reader", text.reader).choice("mode", text.control, &TEXT_MODES);
    fields.number("seconds", text.seconds).number("row", text.row).number("column", text.column);
    fields.text("text", text.text);
}

fn bio_scan(fields: &mut Fields<'_>, scan: BioScan) {
    fields.number("reader", scan.reader).choice("body_part", scan.body_part, &BODY_PARTS);
    fields.choice("format", scan.format, &["default", "pgm", "incits_378"]);
    fields.number("quality", scan.quality);
}
