use std::path::PathBuf;

use doorbus::cp::Link;
use doorbus::link::{Notice, OwnedMessage};

use crate::failure::Result;
use crate::output::{Style, Tone};
use crate::panel::{BusArgs, News, Panel, SecurityArgs};
use crate::system::{self, DurationArgs};
use crate::values;

/// Be the panel, and print each card, key press, tamper, input and link change
///
/// Asks each reader for its tamper and inputs whenever it connects, and prints the link counters
/// when it stops. It gives up if no reader has come online by --timeout; after that it rides out
/// any outage.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorbus watch /dev/ttyUSB0 --address 0 --key-file door.key
  doorbus watch /dev/ttyUSB0 -b 115200 -a 1 -k in.key -a 2 -k out.key --json")]
pub struct Args {
    /// The address of each reader
    #[arg(short, long, default_value = "0", value_delimiter = ',', value_parser = values::address)]
    address: Vec<u8>,
    /// The key of each reader, in the same order
    #[arg(short, long, value_name = "FILE")]
    key_file: Vec<PathBuf>,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    duration: DurationArgs,
    #[command(flatten)]
    bus: BusArgs,
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        let readers = values::pair_with_files(&self.address, &self.key_file)?.into_iter();
        let readers = readers.map(|(address, file)| Ok((address, self.security.admit(file)?)));
        let readers = readers.collect::<Result<Vec<_>>>()?;
        let running = self.duration.begin()?;
        let mut panel = Panel::open(&self.bus, style)?;
        panel.fetch_status();
        for (address, (key, security)) in readers {
            panel.add(address, key, security)?;
        }

        let give_up_at = system::now() + self.bus.timeout;
        let mut was_online = false;
        while running() && (was_online || system::now() < give_up_at) {
            match panel.turn() {
                Some(News::Reply { reader, code, data, .. }) => {
                    panel.print_report(reader, code, &data)?
                }
                Some(News::Notice { reader, notice }) => {
                    was_online |= notice == Notice::Online(true);
                    print_notice(&panel, reader, notice, style)?;
                }
                Some(News::Completed(_)) | None => {}
            }
        }
        panel.readers().try_for_each(|reader| print_counters(reader, style))?;
        if was_online { Ok(()) } else { Err(panel.why_offline(0)) }
    }
}

fn print_notice(panel: &Panel, index: usize, notice: Notice, style: Style) -> Result {
    let Some(reader) = panel.readers().nth(index) else { return Ok(()) };
    let address = panel.address(index);
    match notice {
        Notice::Online(true) => {
            let tone = if reader.is_secure() { Tone::Good } else { Tone::Warning };
            let mut line = style.event("online", tone);
            line.number("address", address).flag("secure", reader.is_secure());
            line.identity(&reader.identity()).print()
        }
        Notice::Online(false) => {
            style.event("offline", Tone::Bad).number("address", address).print()
        }
        Notice::Trouble(why) => {
            let reason = panel.explain(index, why).message;
            style
                .event("trouble", Tone::Warning)
                .number("address", address)
                .text("reason", reason)
                .print()
        }
        _ => Ok(()),
    }
}

fn print_counters(reader: &Link<OwnedMessage>, style: Style) -> Result {
    let counters = reader.counters();
    style
        .result("counters", Tone::Plain)
        .number("address", reader.line_settings().address)
        .number("sent", counters.frames_sent)
        .number("received", counters.frames_received)
        .number("retries", counters.repeats)
        .number("timeouts", counters.timeouts)
        .number("late", counters.late_replies)
        .number("bad_checks", counters.check_errors)
        .number("bad_macs", counters.bad_macs)
        .number("naks", counters.naks)
        .number("busy", counters.busy_replies)
        .number("stray_bytes", counters.junk_bytes)
        .number("echoes", counters.wrong_way_frames)
        .number("sessions", counters.sessions_opened)
        .print()
}
