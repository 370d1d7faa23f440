use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use doorbus::time::{Duration, Instant};
use doorbus::transport::capture::{Capture, create_private, wall_clock};

use super::decode::{View, summarize};
use crate::capture::{Origin, Place, Sink, osdpcap};
use crate::decode::Summary;
use crate::failure::{Exit, Failure, Result};
use crate::output::{self, Style};
use crate::port::PortArgs;
use crate::system::{self, DurationArgs};

/// A frame that pauses this long is given up. Far above the standard's 20 ms, for adapters and
/// networks that deliver in bursts.
const SILENCE: Duration = Duration::from_millis(500);

/// So many bytes with no frame among them are no longer chance.
const NOISE_LIMIT: u64 = 2_000;
const NOISE_ADVICE: &str = "try another --baud, or swap the A and B wires";

/// Print a live bus, one line per frame, without ever sending
///
/// To decrypt a session, start before its handshake, or restart the panel.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorbus sniff /dev/ttyUSB1 --baud 115200 --key-file door.key --hide-polls
  doorbus sniff /dev/ttyUSB1 --pcap bus.pcap --duration 60")]
pub struct Args {
    #[command(flatten)]
    view: View,
    /// Also write a new pcap file
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Also write a new osdpcap file
    #[arg(long, value_name = "FILE")]
    osdpcap: Option<PathBuf>,
    #[command(flatten)]
    duration: DurationArgs,
    #[command(flatten)]
    port: PortArgs,
}

/// The files get one record for each frame, as dissectors expect, and for the bytes in between.
struct Files<'a> {
    pcap: Option<(&'a Path, Capture)>,
    osdpcap: Option<(&'a Path, File)>,
}

impl Args {
    pub fn run(self, style: Style) -> Result {
        let mut decoder = self.view.decoder(style)?;
        let running = self.duration.begin()?;
        let mut port = self.port.open(self.view.baud)?;
        let mut files = Files {
            pcap: create(self.pcap.as_deref(), Capture::create)?,
            osdpcap: create(self.osdpcap.as_deref(), create_private)?,
        };
        decoder.keep_records();
        output::note(format_args!("listening on {}; Ctrl-C stops", port.name));

        let (mut buffer, mut offset, mut silent_at) = ([0; 4096], 0, Instant::NEVER);
        let mut advise_at = NOISE_LIMIT;
        while running() {
            let bytes = port.receive(&mut buffer);
            if !bytes.is_empty() {
                decoder.bytes(
                    Origin { place: Place::Offset(offset), time: Some(wall_clock()) },
                    bytes,
                );
                (offset, silent_at) = (offset + bytes.len() as u64, system::now() + SILENCE);
            } else if system::now() >= silent_at {
                decoder.give_up_waiting();
                silent_at = Instant::NEVER;
            }
            decoder.take_records().try_for_each(|(time, bytes)| files.write(time, &bytes))?;
            decoder.flush()?;
            if offset >= advise_at && decoder.summary().frames == 0 {
                advise_at = u64::MAX;
                output::warn(format_args!("bytes come, but no frames; {NOISE_ADVICE}"));
            }
            port.wait(silent_at);
        }
        decoder.give_up_waiting();
        decoder.take_records().try_for_each(|(time, bytes)| files.write(time, &bytes))?;
        decoder.flush()?;
        summarize(decoder.summary());
        verdict(decoder.summary(), self.view.baud)
    }
}

fn verdict(summary: &Summary, baud: u32) -> Result {
    match summary {
        Summary { frames: 1.., .. } => Ok(()),
        Summary { stray_bytes: 0, .. } => Err(Failure::new(Exit::Silence, "the bus was silent")
            .hint("check the wiring, and that a panel is polling")),
        _ => Err(Failure::new(Exit::Silence, format!("only noise came at {baud} baud"))
            .hint(NOISE_ADVICE)),
    }
}

fn create<'a, T>(
    path: Option<&'a Path>,
    make: impl FnOnce(&'a Path) -> io::Result<T>,
) -> Result<Option<(&'a Path, T)>> {
    let Some(path) = path else { return Ok(None) };
    make(path).map(|file| Some((path, file))).map_err(|error| Failure::file("make", path, &error))
}

impl Files<'_> {
    fn write(&mut self, time: std::time::Duration, bytes: &[u8]) -> Result {
        if let Some((path, capture)) = &mut self.pcap {
            capture.record_at(time, bytes).map_err(|error| Failure::file("write", path, &error))?;
        }
        if let Some((path, file)) = &mut self.osdpcap {
            let record = osdpcap::format_record(time, bytes);
            file.write_all(record.as_bytes())
                .map_err(|error| Failure::file("write", path, &error))?;
        }
        Ok(())
    }
}
