use std::path::PathBuf;

use doorbus::cp::Link;
use doorbus::link::{Notice, OwnedMessage};

use crate::failure::Result;
use crate::output::{Style, Tone};
use crate::panel::{BusArgs, Exceptions, News, Panel};
use crate::system::{self, Lifetime};
use crate::{describe, values};

/// Be the panel, and print each card, key press, tamper, input and link change
///
/// Prints the link counters when it stops. It gives up if no reader has come online by --timeout;
/// after that it rides out any outage.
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
    exceptions: Exceptions,
    #[command(flatten)]
    lifetime: Lifetime,
    #[command(flatten)]
    bus: BusArgs,
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        let readers = values::pair_with_files(&self.address, &self.key_file)?.into_iter();
        let readers = readers.map(|(address, file)| Ok((address, self.exceptions.admit(file)?)));
        let readers = readers.collect::<Result<Vec<_>>>()?;
        let running = self.lifetime.begin()?;
        let mut panel = Panel::open(&self.bus, style)?;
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
            style.event("online", tone, |fields| {
                fields.number("address", address).flag("secure", reader.is_secure());
                describe::identity(fields, &reader.identity());
            })
        }
        Notice::Online(false) => {
            style.event("offline", Tone::Bad, |fields| _ = fields.number("address", address))
        }
        Notice::Trouble(why) => style.event("trouble", Tone::Warning, |fields| {
            fields.number("address", address).text("reason", panel.explain(index, why).message);
        }),
        _ => Ok(()),
    }
}

fn print_counters(reader: &Link<OwnedMessage>, style: Style) -> Result {
    let counters = reader.counters();
    let counts = [
        ("sent", counters.frames_sent),
        ("received", counters.frames_received),
        ("retries", counters.repeats),
        ("timeouts", counters.timeouts),
        ("late", counters.late_replies),
        ("bad_checks", counters.check_errors),
        ("bad_macs", counters.bad_macs),
        ("naks", counters.naks),
        ("busy", counters.busy_replies),
        ("stray_bytes", counters.junk_bytes),
        ("echoes", counters.wrong_way_frames),
        ("sessions", counters.sessions_opened),
    ];
    style.result("counters", Tone::Plain, |fields| {
        fields.number("address", reader.line_settings().address);
        counts.into_iter().for_each(|(name, count)| _ = fields.number(name, count));
    })
}
