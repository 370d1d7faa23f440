//! One emulated reader: the library's PD, and a device for it to stand in front of.

use doorbus::entropy::SystemEntropy;
use doorbus::link::{Notice, OwnedMessage, Security, Settings, TransferOutcome, TransferStage};
use doorbus::pd::{Answer, Config, Event, Pd};
use doorbus::secure::Key;
use doorbus::time::{Duration, Instant};
use doorbus::wire::codes::{capability, nak};
use doorbus::wire::identity::Capability;
use doorbus::wire::records::{LineSettings, Output, StatusKind};
use doorbus::wire::{Capabilities, Command, Identity, Reply};

use crate::failure::Result;
use crate::output::{Fields, Style, Tone};
use crate::port::Port;
use crate::{describe, panel, system};

const CONTACTS: usize = 2;
/// Function, level and count.
const CAPABILITIES: [(u8, u8, u8); 7] = [
    (capability::INPUTS, 1, CONTACTS as u8),
    (capability::OUTPUTS, 3, CONTACTS as u8),
    (capability::CARD_FORMAT, 1, 0),
    (capability::LEDS, 4, 2),
    (capability::BUZZERS, 2, 1),
    (capability::TEXT, 2, 1),
    (capability::TIME, 1, 0),
];
/// With the "locally administered" bit, so it is no real maker's.
const VENDOR: [u8; 3] = [0x02, 0xD0, 0x0B];

pub struct Reader {
    pub pd: Pd<OwnedMessage>,
    pub device: Device,
    /// A panel has had a link that can carry cards.
    pub was_ready: bool,
    /// Reports that the panel has yet to take.
    pub waiting: usize,
    style: Style,
}

#[derive(Default)]
pub struct Device {
    pub tamper: bool,
    pub inputs: [u8; CONTACTS],
    outputs: [Relay; CONTACTS],
    file_check: Option<crc::Digest<'static, u32>>,
    /// How much of the file `file_check` covers.
    file_offset: u32,
}

#[derive(Clone, Copy, Default)]
struct Relay {
    permanent: bool,
    /// A temporary state, and its end.
    pulse: Option<(bool, Instant)>,
}

impl Reader {
    pub fn new(
        line: LineSettings,
        key: Option<Key>,
        security: Security,
        style: Style,
    ) -> Result<Self> {
        let mut capabilities = Capabilities::default();
        for (function, level, count) in CAPABILITIES {
            capabilities.set(function, Capability { level, count });
        }
        let serial = 1000 + u32::from(line.address);
        let identity =
            Identity { vendor: VENDOR, model: 1, version: 1, serial, firmware: [1, 0, 0] };
        let config = Config {
            line,
            identity,
            capabilities,
            key,
            settings: Settings { security, ..Settings::STRICT },
        };
        let pd = Pd::new(system::now(), config, Box::new(SystemEntropy)).map_err(panel::refused)?;
        Ok(Self { pd, device: Device::default(), was_ready: false, waiting: 0, style })
    }

    /// `bytes` is what a read after `now` gave.
    pub fn tick(&mut self, now: Instant, bytes: &[u8], port: &mut Port) -> Result {
        if bytes.is_empty() {
            self.pd.handle_timeout(now);
        } else {
            self.pd.handle_bytes(system::now(), bytes);
        }
        self.handle_events(port)?;
        let is_trusted = self.pd.is_secure() || !self.pd.settings().security.require_secure;
        self.was_ready |= self.pd.is_online() && is_trusted;
        Ok(())
    }

    pub fn handle_events(&mut self, port: &mut Port) -> Result {
        loop {
            let (style, address) = (self.style, self.pd.line_settings().address);
            let say = |name: &str, tone: Tone, fill: &dyn Fn(&mut Fields<'_>)| {
                style.event(name, tone, |fields| fill(fields.number("address", address)))
            };
            match self.pd.poll_event() {
                None => return Ok(()),
                Some(Event::Command { code, data }) => {
                    let command =
                        Command::parse(code, data).unwrap_or(Command::Unknown { code, data });
                    say("command", Tone::Plain, &|fields| {
                        describe::command(
                            fields.word("name", describe::name(false, code)),
                            &command,
                        );
                    })?;
                    let mut states = Vec::new();
                    let answer = self.device.obey(&command, &mut states);
                    self.pd.answer(answer);
                }
                Some(Event::OpenFile { .. }) => {
                    (self.device.file_check, self.device.file_offset) =
                        (Some(describe::FILE_CHECK.digest()), 0);
                    self.pd.answer(Answer::Accept);
                }
                Some(Event::WriteFile { offset, data }) => {
                    self.device.write_file(offset, data);
                    self.pd.answer(Answer::Accept);
                }
                Some(Event::FinishFile) => self.pd.answer(Answer::Accept),
                Some(Event::CloseFile) => {}
                Some(Event::Completed { payload, outcome }) => {
                    self.waiting -= 1;
                    let (name, tone) = if outcome.is_ok() {
                        ("delivered", Tone::Good)
                    } else {
                        ("dropped", Tone::Bad)
                    };
                    say(name, tone, &|fields| {
                        fields
                            .number("line", payload.tag)
                            .word("name", describe::name(true, payload.code));
                        outcome
                            .err()
                            .into_iter()
                            .for_each(|why| _ = fields.text("reason", why.text()));
                    })?;
                }
                Some(Event::Notice(Notice::Log(note))) => panel::log(address, note),
                Some(Event::Notice(Notice::Line(line))) => port.set_baud(line.baud)?,
                Some(Event::Notice(notice)) => self.device.announce(notice, &say)?,
            }
        }
    }
}

type Say<'a> = &'a dyn Fn(&str, Tone, &dyn Fn(&mut Fields<'_>)) -> Result;

impl Device {
    /// `states` is room for a status report.
    fn obey<'a>(&mut self, command: &Command<'_>, states: &'a mut Vec<u8>) -> Answer<'a> {
        match *command {
            Command::Status(kind) => {
                *states = self.states(kind);
                return Answer::AcceptWith(Reply::Status { kind, states }.encode());
            }
            Command::Output(output) => {
                self.outputs
                    .get_mut(usize::from(output.number))
                    .into_iter()
                    .for_each(|relay| relay.switch(output));
            }
            Command::Unknown { .. } | Command::Diagnostic { .. } => {
                return Answer::Refuse(nak::UNKNOWN_COMMAND);
            }
            _ => {}
        }
        Answer::Accept
    }

    pub fn states(&self, kind: StatusKind) -> Vec<u8> {
        match kind {
            StatusKind::Local => vec![self.tamper.into(), 0],
            StatusKind::Inputs => self.inputs.to_vec(),
            StatusKind::Outputs => self.outputs.iter().map(|relay| relay.is_on().into()).collect(),
            StatusKind::Readers => Vec::new(),
        }
    }

    /// A panel may send part of a fragment again.
    fn write_file(&mut self, offset: u32, data: &[u8]) {
        let fresh =
            data.get(self.file_offset.saturating_sub(offset) as usize..).unwrap_or_default();
        self.file_check.iter_mut().for_each(|check| check.update(fresh));
        self.file_offset += fresh.len() as u32;
    }

    fn announce(&mut self, notice: Notice, say: Say<'_>) -> Result {
        match notice {
            Notice::Online(true) => say("online", Tone::Good, &|_| {}),
            Notice::Online(false) => say("offline", Tone::Bad, &|_| {}),
            Notice::Session { active: true, default_key } => {
                let (key, tone) =
                    if default_key { ("default", Tone::Warning) } else { ("own", Tone::Good) };
                say("session", tone, &|fields| _ = fields.word("key", key))
            }
            Notice::Transfer(transfer, TransferStage::Done(outcome)) => {
                let check = self.file_check.take().map_or(0, crc::Digest::<u32>::finalize);
                say("file", Tone::Plain, &|fields| {
                    fields.number("file_type", transfer.object).number("bytes", self.file_offset);
                    fields
                        .hex("crc32", &check.to_be_bytes())
                        .flag("whole", outcome == TransferOutcome::Ok);
                })
            }
            _ => Ok(()),
        }
    }
}

impl Relay {
    fn switch(&mut self, Output { control, timer, .. }: Output) {
        let end = system::now() + Duration::from_millis(100) * timer.into();
        match control {
            1 | 2 => *self = Self { permanent: control == 2, pulse: None },
            3 | 4 => self.permanent = control == 4,
            5 | 6 => self.pulse = Some((control == 5, end)),
            _ => {}
        }
    }

    fn is_on(&self) -> bool {
        self.pulse.filter(|(_, end)| system::now() < *end).map_or(self.permanent, |(on, _)| on)
    }
}
