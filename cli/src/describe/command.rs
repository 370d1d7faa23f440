//! The fields of commands.

use doorbus::wire::Command;
use doorbus::wire::command::{BioScan, DateTime};
use doorbus::wire::records::{Led, LedPattern};

use super::{BODY_PARTS, millis};
use crate::output::Fields;

pub const COLOURS: [&str; 8] = ["off", "red", "green", "amber", "blue", "magenta", "cyan", "white"];
const OUTPUT_CONTROLS: [&str; 7] =
    ["keep", "off", "on", "off_after_timer", "on_after_timer", "pulse_on", "pulse_off"];
const TEXT_MODES: [&str; 5] = ["", "permanent", "permanent_wrap", "temporary", "temporary_wrap"];

impl Fields {
    pub fn command(&mut self, command: &Command<'_>) -> &mut Self {
        match *command {
            Command::Poll | Command::Abort | Command::Status(_) => self,
            Command::Id { request }
            | Command::Capabilities { request }
            | Command::Diagnostic { request } => self.number("request", request),
            Command::Output(output) => self
                .number("output", output.number)
                .choice("control", output.control, &OUTPUT_CONTROLS)
                .number("timer_ms", millis(output.timer)),
            Command::Led(led) => self.led(led),
            Command::Buzzer(buzzer) => self
                .number("reader", buzzer.reader)
                .choice("tone", buzzer.tone, &["none", "off", "default"])
                .number("on_ms", millis(buzzer.on_time))
                .number("off_ms", millis(buzzer.off_time))
                .number("count", buzzer.repeats),
            Command::Text(text) => {
                self.number("reader", text.reader).choice("mode", text.control, &TEXT_MODES);
                self.number("seconds", text.seconds).number("row", text.row);
                self.number("column", text.column).text("text", text.text)
            }
            Command::SetTime(DateTime { year, month, day, hour, minute, second }) => {
                let date =
                    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}");
                self.word("local_time", &date)
            }
            Command::SetLine(line) => {
                self.number("new_address", line.address).number("new_baud", line.baud)
            }
            Command::Data { block_type, address, data } => self
                .number("block_type", block_type)
                .hex("load_address", &address)
                .hex("data", data),
            Command::Prompt { reader, dictionary, index, locale, text } => {
                self.number("reader", reader)
                    .number("dictionary", dictionary)
                    .number("index", index);
                let locale = locale.split(|byte| *byte == 0).next().unwrap_or_default();
                self.text("locale", locale).text("text", text)
            }
            Command::BioRead(scan) => self.bio_scan(scan),
            Command::BioMatch { scan, template } => self.bio_scan(scan).hex("template", template),
            Command::SetKey { key_type, key } => self
                .number("key_type", key_type)
                .number("key_bytes", key.len())
                .word("key", "hidden"),
            Command::Challenge { rnd_a } => self.hex("rnd_a", &rnd_a),
            Command::ServerCryptogram(cryptogram) => self.hex("cryptogram", &cryptogram),
            Command::Continue(data) | Command::Unknown { data, .. } => {
                self.optional_hex("data", data)
            }
            Command::ReceiveSize(size) => self.number("size", size),
            Command::File(fragment) => {
                self.number("file_type", fragment.file_type).number("total", fragment.total);
                self.number("offset", fragment.offset).number("length", fragment.data.len());
                self.optional_hex("data", fragment.data)
            }
            Command::Manufacturer { vendor, data } => self.hex("vendor", &vendor).hex("data", data),
            Command::Card(command) => self.card_command(command),
            Command::PivData { object, element, offset } => {
                self.hex("object", &object).hex("element", &[element]).number("offset", offset)
            }
            Command::Authenticate { algorithm, key, challenge, .. } => self
                .hex("algorithm", &[algorithm])
                .hex("key_reference", &[key])
                .hex("challenge", challenge),
            Command::KeepActive { millis } => self.number("time_ms", millis),
        }
    }

    fn led(&mut self, led: Led) -> &mut Self {
        let is_timed = led.timer != 0 || led.temporary.control == 2;
        self.number("reader", led.reader).number("led", led.number).object("temporary", |fields| {
            fields.led_pattern(led.temporary, &["keep", "cancel", "set"]);
            if is_timed { fields.number("timer_ms", millis(led.timer)) } else { fields }
        });
        self.object("permanent", |fields| fields.led_pattern(led.permanent, &["keep", "set"]))
    }

    fn led_pattern(&mut self, pattern: LedPattern, controls: &[&str]) -> &mut Self {
        self.choice("control", pattern.control, controls);
        let sets = usize::from(pattern.control) == controls.len() - 1;
        if sets || pattern != (LedPattern { control: pattern.control, ..LedPattern::default() }) {
            self.choice("on_color", pattern.on_color, &COLOURS);
            self.number("on_ms", millis(pattern.on_time));
            self.choice("off_color", pattern.off_color, &COLOURS);
            self.number("off_ms", millis(pattern.off_time));
        }
        self
    }

    fn bio_scan(&mut self, scan: BioScan) -> &mut Self {
        self.number("reader", scan.reader).choice("body_part", scan.body_part, &BODY_PARTS);
        self.choice("format", scan.format, &["default", "pgm", "incits_378"]);
        self.number("quality", scan.quality)
    }
}
