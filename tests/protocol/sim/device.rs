//! A reader's application: it drives [`Pd`] and records what it is told.

use doorbus::link::{Notice, OwnedMessage, Settings, TransferOutcome};
use doorbus::pd::{Answer, Config, Event, Pd};
use doorbus::secure::Key;
use doorbus::wire::codes::{command, nak};
use doorbus::wire::records::LineSettings;
use doorbus::wire::{Capabilities, Identity, Message};

use super::faults::Medium;
use super::port::Port;
use super::{Completion, Delivery, Instant, Node, Randomness, Tick, message};

/// What the application does with a command. Messages are a code and its DATA.
#[derive(Clone, Debug)]
pub enum Reaction {
    Accept,
    /// Submits this event, with tag 0, and accepts.
    Submit(Vec<u8>),
    AcceptWith(Vec<u8>),
    Busy,
    Refuse(u8),
}

pub type Handler = Box<dyn FnMut(u8, &[u8]) -> Reaction>;

pub struct Device {
    /// `None` without power.
    pub pd: Option<Pd<OwnedMessage>>,
    pub port: Port,
    pub randomness: Randomness,

    // Used at power-on. A new key or address is stored here.
    pub line: LineSettings,
    pub identity: Identity,
    pub capabilities: Capabilities,
    pub key: Option<Key>,
    pub settings: Settings,

    pub on_command: Handler,
    /// Given the size of a file that is offered, or the offset of a write.
    pub takes_file: Box<dyn FnMut(u32) -> bool>,
    pub on_finish: Box<dyn FnMut() -> Answer<'static>>,

    /// Those that it carried out.
    pub commands: Vec<Delivery>,
    pub completions: Vec<Completion>,
    pub notices: Vec<(Instant, Notice)>,
    pub file: Vec<u8>,
    pub files_opened: usize,
    pub files_closed: usize,
    index: usize,
}

impl Device {
    pub(super) fn new(index: usize, config: Config, tick: Tick) -> Self {
        let Config { line, identity, capabilities, key, settings } = config;
        Self {
            pd: None,
            port: Port::new(Node::Device(index), line.baud, tick),
            randomness: Randomness::Seeded,
            line,
            identity,
            capabilities,
            key,
            settings,
            on_command: Box::new(|_, _| Reaction::Accept),
            takes_file: Box::new(|_| true),
            on_finish: Box::new(|| Answer::Finished { outcome: TransferOutcome::Ok, delay_ms: 0 }),
            commands: Vec::new(),
            completions: Vec::new(),
            notices: Vec::new(),
            file: Vec::new(),
            files_opened: 0,
            files_closed: 0,
            index,
        }
    }

    pub fn react(&mut self, handler: impl FnMut(u8, &[u8]) -> Reaction + 'static) {
        self.on_command = Box::new(handler);
    }

    /// What it was told, without the log lines.
    pub fn news(&self) -> Vec<Notice> {
        let all = self.notices.iter().map(|(_, notice)| *notice);
        all.filter(|notice| !matches!(notice, Notice::Log(_))).collect()
    }

    /// Each command carried out, as its code and DATA.
    pub fn ran(&self) -> Vec<Vec<u8>> {
        self.commands.iter().map(|command| [&[command.code], &command.data[..]].concat()).collect()
    }

    pub(super) fn power_on(&mut self, medium: &mut Medium) {
        let Self { line, identity, capabilities, settings, .. } = *self;
        let config = Config { line, identity, capabilities, key: self.key.clone(), settings };
        let entropy = self.randomness.source(&mut medium.rng);
        self.pd = Some(Pd::new(medium.now, config, entropy).expect("a valid reader"));
        self.port.baud = line.baud;
        self.port.power_on(medium);
    }

    pub(super) fn power_off(&mut self, medium: &mut Medium) {
        let Some(mut pd) = self.pd.take() else { return };
        while let Some((payload, outcome)) = pd.take_held() {
            let (at, reader) = (medium.now, self.index);
            self.completions.push(Completion { at, reader, tag: payload.tag, outcome });
        }
        self.port.power_off(medium);
    }

    pub(super) fn tick(&mut self, medium: &mut Medium) {
        let (now, bytes) = (medium.now, self.port.read(medium));
        let mut unread = &bytes[..];
        // What finds no room behind a reply that is stuck is lost, as in a UART.
        while !unread.is_empty() && self.running().room() > 0 {
            unread = &unread[self.running().handle_bytes(now, unread)..];
            self.take_events(medium);
        }
        self.running().handle_timeout(now);
        self.take_events(medium);
        let pd = self.pd.as_mut().expect("the reader has power");
        if let Some(transmit) = pd.poll_transmit(now) {
            let taken = self.port.write(medium, transmit.bytes, transmit.begins_frame);
            pd.handle_sent(now, taken);
            self.take_events(medium);
        }
        let pd = self.pd.as_mut().expect("the reader has power");
        self.port.sleep(now, || pd.poll_timeout());
    }

    pub(super) fn running(&mut self) -> &mut Pd<OwnedMessage> {
        self.pd.as_mut().expect("the reader has power")
    }

    fn take_events(&mut self, medium: &mut Medium) {
        let (at, reader) = (medium.now, self.index);
        let verdict = |yes: bool| if yes { Answer::Accept } else { Answer::Refuse(nak::RECORD) };
        while let Some(event) = self.pd.as_mut().and_then(Pd::poll_event) {
            match event {
                Event::Command { code, data } => {
                    let command = Delivery { at, reader, code, data: data.to_vec() };
                    self.answer_command(medium, command);
                }
                Event::OpenFile { size, .. } => {
                    let opens = (self.takes_file)(size);
                    self.files_opened += usize::from(opens);
                    self.file.clear();
                    self.running().answer(verdict(opens));
                }
                Event::WriteFile { offset, data } => {
                    let (start, end) = (offset as usize, offset as usize + data.len());
                    assert!(start <= self.file.len(), "a write left a gap in the file");
                    self.file.resize(self.file.len().max(end), 0);
                    self.file[start..end].copy_from_slice(data);
                    let answer = verdict((self.takes_file)(offset));
                    self.running().answer(answer);
                }
                Event::FinishFile => {
                    let answer = (self.on_finish)();
                    self.running().answer(answer);
                }
                Event::CloseFile => self.files_closed += 1,
                Event::Completed { payload, outcome } => {
                    self.completions.push(Completion { at, reader, tag: payload.tag, outcome });
                }
                Event::Notice(notice) => {
                    if let Notice::Line(line) = notice {
                        (self.line, self.port.baud) = (line, line.baud);
                    }
                    self.notices.push((at, notice));
                }
            }
        }
    }

    fn answer_command(&mut self, medium: &mut Medium, command: Delivery) {
        let reaction = match medium.rng.chance(medium.faults.busy_reader) {
            true => Reaction::Busy,
            false => (self.on_command)(command.code, &command.data),
        };
        if let Reaction::Submit(event) = &reaction {
            self.running().submit(command.at, message(event)).expect("a valid event");
        }
        if !matches!(reaction, Reaction::Busy | Reaction::Refuse(_)) {
            if command.code == command::KEYSET {
                self.key = Key::usable(&command.data[2..]);
                self.settings.security.allow_default_key = false;
            }
            self.commands.push(command);
        }
        self.running().answer(match &reaction {
            Reaction::Accept | Reaction::Submit(_) => Answer::Accept,
            Reaction::AcceptWith(reply) => Answer::AcceptWith(Message::raw(reply[0], &reply[1..])),
            Reaction::Busy => Answer::Busy,
            Reaction::Refuse(reason) => Answer::Refuse(*reason),
        });
    }
}
