//! The commands for smart-card couplers.

mod config;
mod emulate;
mod host;

use doorbus::ccid::host::{Event, Request};
use doorbus::ccid::wire::CardState;
use doorbus::ccid::{Error, MAX_DATA};

use self::host::{Link, LinkArgs};
use crate::failure::Result;
use crate::output::{Fields, Style, Tone};
use crate::system::Lifetime;
use crate::values::{self, Hex};

pub const EXAMPLES: &str = "\
Examples:
  doorbus ccid emulate --listen 127.0.0.1:3999 --key-file coupler.key --uid 04A1B2C3
  doorbus ccid info tcp://127.0.0.1:3999 --key-file coupler.key
  doorbus ccid watch /dev/ttyUSB0";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show a coupler's identity, and the card in each slot
    #[command(
        after_help = "Examples:\n  doorbus ccid info tcp://127.0.0.1:3999 --key-file coupler.key"
    )]
    Info(LinkArgs),
    /// Print a line for each card that comes or goes, with its UID and ATR
    #[command(after_help = "Examples:\n  doorbus ccid watch /dev/ttyUSB0 --baud 38400")]
    Watch {
        #[command(flatten)]
        lifetime: Lifetime,
        #[command(flatten)]
        link: LinkArgs,
    },
    /// Power the card, send it APDUs, and print each response
    ///
    /// A status word other than 9000 is an answer like any other: the exit code stays 0.
    #[command(
        after_help = "Examples:\n  doorbus ccid apdu /dev/ttyUSB0 FFCA000000 '00 A4 04 00 00'"
    )]
    Apdu {
        /// The slot that the card is in
        #[arg(long, default_value = "0")]
        slot: u8,
        #[command(flatten)]
        link: LinkArgs,
        /// Command APDUs in hex, one to an argument
        #[arg(required = true, help_heading = None, value_parser = |text: &str| values::hex_of_length(text, 4..=MAX_DATA))]
        apdus: Vec<Hex>,
    },
    Config(config::Args),
    Emulate(emulate::Args),
}

impl Command {
    pub fn run(self, style: Style) -> Result {
        match self {
            Self::Info(link) => info(&mut link.connect()?, style),
            Self::Watch { lifetime, link } => {
                let running = lifetime.begin()?;
                watch(&mut link.connect()?, style, running)
            }
            Self::Apdu { slot, link, apdus } => exchange(&mut link.connect()?, style, slot, &apdus),
            Self::Config(args) => args.run(style),
            Self::Emulate(args) => args.run(style),
        }
    }
}

fn describe_coupler(fields: &mut Fields<'_>, link: &Link) {
    let Some(identity) = link.host.identity() else { return };
    fields.text("vendor", identity.vendor.as_str()).text("product", identity.product.as_str());
    fields.text("serial", identity.serial_number.as_str());
    fields.hex("vendor_id", &identity.vendor_id.to_be_bytes());
    fields.hex("product_id", &identity.product_id.to_be_bytes());
    fields.hex("version", &identity.version.to_be_bytes()).number("slots", identity.slots);
    fields.word("mode", host::mode_name(link.host.mode()));
}

fn info(link: &mut Link, style: Style) -> Result {
    style.result("coupler", Tone::Good, |fields| describe_coupler(fields, link))?;
    for slot in 0..link.host.identity().map_or(0, |identity| identity.slots) {
        let card = Card::read(link, slot)?;
        let present = link.host.card_state(slot) != CardState::Absent;
        style.result("slot", Tone::Plain, |fields| {
            fields.number("slot", slot).flag("present", present);
            card.describe(fields);
        })?;
    }
    Ok(())
}

fn watch(link: &mut Link, style: Style, running: impl Fn() -> bool) -> Result {
    style.event("online", Tone::Good, |fields| describe_coupler(fields, link))?;
    while running() {
        match link.next_event() {
            Some(Event::Online) => {
                style.event("online", Tone::Good, |fields| describe_coupler(fields, link))?;
            }
            Some(Event::Offline(why)) => {
                style.event("offline", Tone::Bad, |fields| {
                    _ = fields.text("reason", why.to_string())
                })?;
            }
            Some(Event::CardInserted { slot }) => {
                let card = Card::read(link, slot)?;
                style.event("inserted", Tone::Good, |fields| {
                    card.describe(fields.number("slot", slot))
                })?;
            }
            Some(Event::CardRemoved { slot }) => {
                style.event("removed", Tone::Plain, |fields| _ = fields.number("slot", slot))?;
            }
            Some(Event::Completed(_)) | None => {}
        }
    }
    Ok(())
}

fn exchange(link: &mut Link, style: Style, slot: u8, apdus: &[Hex]) -> Result {
    let atr = link.require(slot, Request::Connect)?;
    style.result("connected", Tone::Good, |fields| {
        _ = fields.number("slot", slot).hex("atr", &atr)
    })?;
    for Hex(apdu) in apdus {
        let response = link.require(slot, Request::Transmit(apdu))?;
        let (data, status) = response.split_at(response.len().saturating_sub(2));
        let tone = if status == [0x90, 0x00] { Tone::Good } else { Tone::Warning };
        style.result("response", tone, |fields| {
            fields.hex("command", apdu).hex("data", data).hex("status", status);
        })?;
    }
    link.require(slot, Request::Disconnect).map(drop)
}

/// What could be read of a card.
struct Card([(&'static str, std::result::Result<doorbus::ccid::Data, Error>); 2]);

impl Card {
    fn read(link: &mut Link, slot: u8) -> Result<Self> {
        let atr = link.request(slot, Request::Status)?;
        let uid = match &atr {
            Ok(atr) if !atr.is_empty() => link.request(slot, Request::ReadUid)?,
            _ => Err(Error::NoUid),
        };
        Ok(Self([("uid", uid), ("atr", atr)]))
    }

    fn describe(&self, fields: &mut Fields<'_>) {
        for (name, value) in &self.0 {
            match value {
                Ok(bytes) if !bytes.is_empty() => _ = fields.hex(name, bytes),
                Ok(_) | Err(Error::NoUid | Error::NoCard) => {}
                Err(error) => _ = fields.text(&format!("{name}_error"), error.to_string()),
            }
        }
    }
}
