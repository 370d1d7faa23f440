//! A coupler in software, with one slot.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use doorbus::ccid::coupler::{Config, Event, Job, JobKind, MAX_CONNECTIONS};
use doorbus::ccid::registers::{Policy, Setting};
use doorbus::ccid::wire::Framing;
use doorbus::ccid::{Coupler, Key, MAX_ATR, MAX_DATA, SlotError};
use doorbus::engine::Channel;
use doorbus::entropy::SystemEntropy;
use doorbus::transport::Transport;
use doorbus::transport::tcp::{Connection, Listener};

use super::config;
use super::host::{failure, mode_name, no_key_on_serial};
use crate::failure::{Exit, Failure, Result};
use crate::keyfile;
use crate::output::{self, Style, Tone};
use crate::port::{self, Port, ServeArgs};
use crate::system::{self, Lifetime};
use crate::values::{self, Hex};

const FACTORY_PORT: u16 = 3999;
/// What PC/SC makes up for a MIFARE Classic 1K.
const STORAGE_CARD_ATR: &str = "3B8F8001804F0CA000000306030001000000006A";
const INSTRUCTION_NOT_SUPPORTED: [u8; 2] = [0x6D, 0x00];

/// Be a coupler with a card in it, to test a host
///
/// Serves 127.0.0.1:3999 unless told otherwise. With a key it demands secure mode. On standard
/// input, `insert UID` and `remove` change the card.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorbus ccid emulate --listen 127.0.0.1:3999 --key-file coupler.key --uid 04A1B2C3
  doorbus ccid emulate --link coupler --uid 04A1B2C3 --respond 00A40400=9000")]
pub struct Args {
    /// The key that hosts must have
    #[arg(short, long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// The UID of the card in the slot; without it, the slot starts empty
    #[arg(long, value_name = "HEX", value_parser = uid)]
    uid: Option<Hex>,
    /// The card's answer to reset
    #[arg(long, value_name = "HEX", default_value = STORAGE_CARD_ATR, value_parser = |text: &str| values::hex_of_length(text, 2..=MAX_ATR))]
    atr: Hex,
    /// The response to APDUs that begin so; any other gets 6D00
    #[arg(long, value_name = "START=RESPONSE", value_parser = response)]
    respond: Vec<(Hex, Hex)>,
    /// The speed of a serial port
    #[arg(short, long, default_value = "38400", value_parser = values::baud)]
    baud: u32,
    #[command(flatten)]
    lifetime: Lifetime,
    #[command(flatten)]
    serve: ServeArgs,
}

enum Server {
    Serial(Port),
    Tcp(Listener, [Option<Connection>; MAX_CONNECTIONS]),
}

impl Args {
    pub fn run(mut self, style: Style) -> Result {
        let running = self.lifetime.begin()?;
        let is_serial = self.serve.port.is_some() || self.serve.pty || self.serve.link.is_some();
        let mut coupler = self.coupler(if is_serial { Framing::Serial } else { Framing::Tcp })?;
        let (mut server, name) = if is_serial { self.serial()? } else { self.tcp()? };
        port::announce(style, &name)?;
        let input = system::input_lines();
        while running() {
            server.receive(&mut coupler);
            coupler.handle_timeout(system::now());
            if let Ok((number, line)) = input.try_recv()
                && let Err(reason) = self.obey(&mut coupler, &line)
            {
                output::warn(format_args!("line {number}: {reason}"));
            }
            while let Some(event) = coupler.poll_event() {
                self.handle(&mut coupler, event, style)?;
            }
            server.transmit(&mut coupler);
            server.wait(&coupler);
        }
        Ok(())
    }

    fn coupler(&self, framing: Framing) -> Result<Coupler> {
        let mut config = Config::new(framing);
        match (&self.key_file, framing) {
            (Some(_), Framing::Serial) => return Err(no_key_on_serial()),
            (Some(path), Framing::Tcp) => {
                let key = Key::new(*keyfile::read_for_emulator(path)?.as_bytes());
                config.settings = vec![Setting::Key(key), Setting::Policy(Policy::Secure)];
            }
            (None, Framing::Tcp) => output::warn("with no --key-file, any host is served"),
            (None, Framing::Serial) => {}
        }
        let mut coupler = Coupler::new(config, Box::new(SystemEntropy)).map_err(failure)?;
        if self.uid.is_some() {
            coupler.insert_card(0).map_err(failure)?;
        }
        Ok(coupler)
    }

    fn serial(&self) -> Result<(Server, String)> {
        if self.serve.port.as_deref().is_some_and(port::is_tcp) {
            return Err(Failure::new(Exit::Usage, "a coupler does not connect; its host does")
                .hint("use --listen ADDR:PORT"));
        }
        let port = self.serve.open(self.baud)?;
        let name = port.name.clone();
        Ok((Server::Serial(port), name))
    }

    fn tcp(&self) -> Result<(Server, String)> {
        let address =
            self.serve.listen.unwrap_or(SocketAddr::from((Ipv4Addr::LOCALHOST, FACTORY_PORT)));
        let listener =
            Listener::bind(address).map_err(|error| port::cannot_listen(address, &error))?;
        let name = port::served_name(listener.local_addr().unwrap_or(address));
        Ok((Server::Tcp(listener, Default::default()), name))
    }

    fn obey(&mut self, coupler: &mut Coupler, line: &str) -> std::result::Result<(), String> {
        let (verb, rest) = line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""));
        let changed = match verb.to_ascii_lowercase().as_str() {
            "insert" => {
                self.uid = Some(uid(rest)?);
                coupler.insert_card(0)
            }
            "remove" => coupler.remove_card(0),
            blank if blank.is_empty() || blank.starts_with('#') => Ok(()),
            _ => return Err("write `insert UID` or `remove`".to_owned()),
        };
        changed.map_err(|error| error.to_string())
    }

    fn handle(&self, coupler: &mut Coupler, event: Event, style: Style) -> Result {
        let ended = |name: &str, why: doorbus::ccid::Error| {
            style.event(name, Tone::Warning, |fields| _ = fields.text("reason", why.to_string()))
        };
        match event {
            Event::Started(mode) => style
                .event("started", Tone::Good, |fields| _ = fields.word("mode", mode_name(mode))),
            Event::Ended(why) => ended("ended", why),
            Event::TurnedAway(why) => ended("turned_away", why),
            Event::Stored(setting) => {
                style.event("stored", Tone::Plain, |fields| config::describe(fields, &setting))
            }
            Event::Job(job) => {
                let answer = self.answer(&job);
                coupler.answer(job.id, answer).map_err(failure)?;
                let (JobKind::Apdu, Ok(response)) = (job.kind, answer) else { return Ok(()) };
                style.event("apdu", Tone::Plain, |fields| {
                    fields.hex("command", &job.data).hex("response", response);
                })
            }
            Event::JobCancelled(_) | Event::PoweredOff { .. } => Ok(()),
        }
    }

    fn answer(&self, job: &Job) -> std::result::Result<&[u8], SlotError> {
        let scripted = self.respond.iter().find(|(Hex(start), _)| job.data.starts_with(start));
        let scripted = scripted.map(|(_, Hex(response))| response.as_slice());
        match job.kind {
            JobKind::PowerOn => Some(self.atr.0.as_slice()),
            JobKind::Uid => self.uid.as_ref().map(|Hex(uid)| uid.as_slice()),
            JobKind::Apdu => scripted.or(Some(&INSTRUCTION_NOT_SUPPORTED)),
            JobKind::Interpreter => scripted,
            JobKind::Escape => None,
        }
        .ok_or(SlotError::CMD_NOT_SUPPORTED)
    }
}

impl Server {
    fn receive(&mut self, coupler: &mut Coupler) {
        let (now, mut buffer) = (system::now(), [0; 1024]);
        let (listener, connections) = match self {
            Self::Serial(port) => return coupler.handle_bytes(now, 0, port.receive(&mut buffer)),
            Self::Tcp(listener, connections) => (listener, connections),
        };
        for (index, place) in connections.iter_mut().enumerate() {
            let Some(peer) = place else { continue };
            let count = peer.recv(&mut buffer).unwrap_or(0);
            if peer.connection().is_some() {
                coupler.handle_bytes(now, index, &buffer[..count]);
            } else {
                *place = None;
                coupler.handle_disconnect(index);
            }
        }
        if let Some(connection) = listener.accept() {
            connections[coupler.handle_connect(now)] = Some(connection);
        }
    }

    /// A connection that fails here fails its next read too, and is dropped there.
    fn transmit(&mut self, coupler: &mut Coupler) {
        for index in 0..MAX_CONNECTIONS {
            let Some(bytes) = coupler.poll_transmit(index) else { continue };
            let sent = match self {
                Self::Serial(port) => Some(Ok(port.send(bytes))),
                Self::Tcp(_, connections) => {
                    connections[index].as_mut().map(|peer| peer.send(&mut bytes.to_vec()))
                }
            };
            coupler.handle_sent(index, sent.and_then(|sent| sent.ok()).unwrap_or(0));
        }
        while let Some(index) = coupler.poll_close() {
            if let Self::Tcp(_, connections) = self {
                connections[index] = None;
            }
        }
    }

    fn wait(&mut self, coupler: &Coupler) {
        match self {
            Self::Serial(port) => port.wait(coupler.poll_timeout()),
            Self::Tcp(listener, connections) => {
                let peers = connections.iter().flatten().filter_map(Connection::descriptor);
                system::wait_for_any(peers.chain(listener.descriptor()), coupler.poll_timeout());
            }
        }
    }
}

fn uid(text: &str) -> std::result::Result<Hex, String> {
    values::hex_of_length(text, 1..=32)
}

fn response(text: &str) -> std::result::Result<(Hex, Hex), String> {
    let (start, response) = text.split_once('=').ok_or("write it as 00A40400=9000")?;
    Ok((values::hex(start)?, values::hex_of_length(response, 2..=MAX_DATA)?))
}
