use clap::builder::TypedValueParser;
use doorbus::link::Failure as Why;
use doorbus::time::Duration;
use doorbus::wire::codes::reply;
use doorbus::wire::command::Text;
use doorbus::wire::records::{Buzzer, Led, LedPattern, LineSettings, Output, StatusKind};
use doorbus::wire::{Command, Reply};

use crate::failure::{Exit, Failure, Result};
use crate::output::{Style, Tone};
use crate::panel::{Answer, News, Panel, ReaderArgs, SECOND_CHANCE};
use crate::values::{self, Hex, one_of};
use crate::{describe, port, system};

/// Send one command, and print the reader's answer
#[derive(clap::Args)]
#[command(
    subcommand_value_name = "WHAT",
    subcommand_help_heading = "What",
    after_help = "\
Examples:
  doorbus send /dev/ttyUSB0 -k door.key led green --for 3
  doorbus send /dev/ttyUSB0 -k door.key buzzer --count 2
  doorbus send /dev/ttyUSB0 -k door.key output 0 on --for 5
  doorbus send /dev/ttyUSB0 -k door.key status inputs
  doorbus send /dev/ttyUSB0 -k door.key comset --new-address 5 --new-baud 115200"
)]
pub struct Args {
    #[command(flatten)]
    reader: ReaderArgs,
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Set an LED, for good or for a time
    Led {
        #[arg(value_parser = colour())]
        color: u8,
        /// Blink between COLOR and this one
        #[arg(long, value_name = "COLOR", value_parser = colour())]
        blink: Option<u8>,
        /// The length of each half of a blink
        #[arg(long, value_name = "SECONDS", default_value = "0.5", value_parser = values::tenths::<u8>)]
        pace: u8,
        /// Go back to the permanent state after this long
        #[arg(long = "for", value_name = "SECONDS", value_parser = values::tenths::<u16>)]
        time: Option<u16>,
        /// Which of the reader's LEDs
        #[arg(long, default_value = "0")]
        led: u8,
        #[command(flatten)]
        head: Head,
    },
    /// Sound the buzzer
    Buzzer {
        /// The length of a beep
        #[arg(long, value_name = "SECONDS", default_value = "0.2", value_parser = values::tenths::<u8>)]
        on: u8,
        /// The pause after it
        #[arg(long, value_name = "SECONDS", default_value = "0.2", value_parser = values::tenths::<u8>)]
        off: u8,
        /// How many beeps; 0 goes on until --stop
        #[arg(long, default_value = "1")]
        count: u8,
        /// Silence the buzzer
        #[arg(long, conflicts_with_all = ["on", "off", "count"])]
        stop: bool,
        #[command(flatten)]
        head: Head,
    },
    /// Show text on the display
    Text {
        #[arg(value_parser = display_text)]
        text: String,
        /// Go back to the permanent text after this many whole seconds
        #[arg(long = "for", value_name = "SECONDS")]
        time: Option<u8>,
        /// The top row is 1
        #[arg(long, default_value = "1")]
        row: u8,
        /// The left column is 1
        #[arg(long, default_value = "1")]
        column: u8,
        /// Go on in the next row
        #[arg(long)]
        wrap: bool,
        #[command(flatten)]
        head: Head,
    },
    /// Switch an output, for good or for a time
    Output {
        /// The first is 0
        number: u8,
        #[arg(action = clap::ArgAction::Set, value_parser = one_of(["on", "off"], [true, false]))]
        state: bool,
        /// Go back to the permanent state after this long
        #[arg(long = "for", value_name = "SECONDS", value_parser = values::tenths::<u16>)]
        time: Option<u16>,
    },
    /// Ask for tamper and power, or the state of the inputs, outputs or attached readers
    Status {
        #[arg(default_value = "local", value_parser = one_of(STATUS_NAMES, StatusKind::ALL))]
        of: StatusKind,
    },
    /// Send a manufacturer's own command
    Mfg {
        /// The three bytes of the vendor code, as `scan` prints them
        #[arg(value_parser = |text: &str| values::hex_of_length(text, 3..=3))]
        vendor: Hex,
        /// The bytes after it
        #[arg(value_parser = values::hex)]
        data: Option<Hex>,
        /// How long to poll for a reply, if the reader only acknowledges
        #[arg(long, value_name = "SECONDS", default_value = "0.5", value_parser = values::seconds)]
        wait: Duration,
    },
    /// Change the reader's address or baud rate, and check that it answers there
    #[group(required = true, multiple = true)]
    Comset {
        /// 0 to 126
        #[arg(long, value_parser = values::own_address)]
        new_address: Option<u8>,
        /// Such as 9600 or 115200
        #[arg(long, value_parser = values::baud)]
        new_baud: Option<u32>,
    },
}

#[derive(Clone, Copy, clap::Args)]
struct Head {
    /// Which of the readers attached to this address
    #[arg(long, default_value = "0")]
    reader: u8,
}

const STATUS_NAMES: [&str; 4] = ["local", "inputs", "outputs", "readers"];

fn colour() -> impl TypedValueParser<Value = u8> {
    one_of(describe::COLOURS, std::array::from_fn(|number| number as u8))
}

fn display_text(text: &str) -> std::result::Result<String, &'static str> {
    let fits = text.len() <= 255 && text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    fits.then(|| text.to_owned()).ok_or("a display takes up to 255 printable ASCII characters")
}

impl What {
    fn command(&self, line: LineSettings) -> Command<'_> {
        match *self {
            Self::Led { color, blink, pace, time, led, head } => {
                let (off_color, off_time) = blink.map_or((color, 0), |other| (other, pace));
                let shown =
                    LedPattern { control: 1, on_time: pace, off_time, on_color: color, off_color };
                let only = |control: u8| LedPattern { control, ..LedPattern::default() };
                // A permanent state shows at once only if any temporary one is cancelled.
                let (temporary, permanent) = match time {
                    Some(_) => (LedPattern { control: 2, ..shown }, only(0)),
                    None => (only(1), shown),
                };
                let timer = time.unwrap_or(0);
                Command::Led(Led { reader: head.reader, number: led, temporary, timer, permanent })
            }
            Self::Buzzer { on, off, count, stop, head } => {
                let tone = if stop { 1 } else { 2 };
                Command::Buzzer(Buzzer {
                    reader: head.reader,
                    tone,
                    on_time: on,
                    off_time: off,
                    repeats: count,
                })
            }
            Self::Text { ref text, time, row, column, wrap, head } => {
                let control = if time.is_some() { 3 } else { 1 } + u8::from(wrap);
                let (seconds, text) = (time.unwrap_or(0), text.as_bytes());
                Command::Text(Text { reader: head.reader, control, seconds, row, column, text })
            }
            Self::Output { number, state, time } => {
                let control = match (time, state) {
                    (None, false) => 1,
                    (None, true) => 2,
                    (Some(_), true) => 5,
                    (Some(_), false) => 6,
                };
                Command::Output(Output { number, control, timer: time.unwrap_or(0) })
            }
            Self::Status { of } => Command::Status(of),
            Self::Mfg { vendor: Hex(ref vendor), ref data, .. } => Command::Manufacturer {
                vendor: vendor.first_chunk().copied().unwrap_or_default(),
                data: data.as_ref().map_or(&[], |Hex(data)| data),
            },
            Self::Comset { new_address, new_baud } => Command::SetLine(LineSettings {
                address: new_address.unwrap_or(line.address),
                baud: new_baud.unwrap_or(line.baud),
            }),
        }
    }

    /// What would do other than the user means.
    fn check(&self, port: &str) -> Result {
        match self {
            // To many readers a timer of 0 is "for ever": a door left open.
            Self::Led { time: Some(0), .. }
            | Self::Output { time: Some(0), .. }
            | Self::Text { time: Some(0), .. } => {
                Err(Failure::new(Exit::Usage, "--for must be more than 0"))
            }
            Self::Comset { new_baud: None, .. } if port::is_tcp(port) => {
                Err(Failure::new(Exit::Usage, "the speed behind a TCP port is not known here")
                    .hint("give the device server's speed as --new-baud"))
            }
            _ => Ok(()),
        }
    }
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        self.what.check(&self.reader.bus.port.name)?;
        let panel = &mut self.reader.connect(style)?;
        let line = panel.first_reader()?.line_settings();
        let command = self.what.command(line);
        let (outcome, mut answer) = panel.request(&command)?;
        if outcome.is_ok() && answer.is_none() {
            answer = await_answer(panel, &self.what, &command)?;
        }
        let reply = match (outcome, &answer, command) {
            (_, Some((code, data)), _) => Reply::parse(*code, data).ok(),
            (Ok(()), None, Command::SetLine(_)) => {
                Some(Reply::Line(panel.first_reader()?.line_settings()))
            }
            (Ok(()), None, _) => Some(Reply::Ack),
            (Err(Why::Nak(reason)), None, _) => Some(Reply::Nak { reason, detail: &[] }),
            (Err(_), None, _) => None,
        };
        if let Some(reply) = reply {
            let mut fields =
                style.result("answer", if outcome.is_ok() { Tone::Good } else { Tone::Bad });
            let name = describe::name(true, reply.encode().code());
            fields.number("address", line.address).word("name", name).reply(&reply).print()?;
        }
        outcome.map_err(|why| panel.explain(0, why))?;
        match command {
            Command::SetLine(wanted) => verify_move(panel, wanted, style),
            Command::Status(_) if answer.is_none() => {
                Err(panel.failure_of(0, Exit::Silence, "took the request but sent no report"))
            }
            // The next command is the reader's receipt for its answer.
            _ if answer.is_some() => panel.request(&Command::Poll).map(drop),
            _ => Ok(()),
        }
    }
}

/// A reader may acknowledge first, and answer a later poll.
fn await_answer(panel: &mut Panel, what: &What, command: &Command<'_>) -> Result<Answer> {
    let (codes, wait) = match (command, what) {
        (Command::Status(kind), _) => (vec![kind.report_code()], panel.timeout),
        (_, What::Mfg { wait, .. }) => {
            (vec![reply::MFGREP, reply::MFGSTATR, reply::MFGERRR], *wait)
        }
        _ => return Ok(None),
    };
    panel.run_until(system::now() + wait, |news| match news {
        News::Reply { code, data, .. } if codes.contains(code) => Some((*code, data.clone())),
        _ => None,
    })
}

fn verify_move(panel: &mut Panel, wanted: LineSettings, style: Style) -> Result {
    panel.prove_link(SECOND_CHANCE).map_err(|failure| {
        failure.hint("the reader took the change; if it is behind a device server, set that to the new speed")
    })?;
    let line = panel.first_reader()?.line_settings();
    let mut fields = style.result("verified", Tone::Good);
    fields.number("address", line.address).number("baud", line.baud).print()?;
    if line != wanted {
        return Err(Failure::new(
            Exit::Refused,
            "the reader chose other settings than those asked for",
        )
        .hint("its manual lists the speeds that it has"));
    }
    Ok(())
}
