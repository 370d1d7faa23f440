//! A reader's application: it drives [`Pd`] and records what it is told.

use doorbus::engine::{Application, Data, PdApplication, PdEngine, Shared};
use doorbus::link::{KeyRecord, Notice, Outcome, OwnedMessage, Settings, TransferOutcome};
use doorbus::pd::{Answer, Config, Pd};
use doorbus::secure::Key;
use doorbus::wire::codes::command;
use doorbus::wire::records::LineSettings;
use doorbus::wire::{Capabilities, Identity, Message};

use super::faults::Medium;
use super::port::{Driver, Port};
use super::{Completion, Delivery, Instant, Node, Randomness, Store, Tick, message};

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
    pub store: Option<Store>,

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
    engine: Option<Box<PdEngine>>,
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
            store: None,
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
            engine: None,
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
        let stored = self.store.as_ref().map(|store| store.record.clone());
        let key = stored.as_ref().and_then(|record| record.key.clone()).or(self.key.clone());
        let config = Config { line, identity, capabilities, key, settings };
        let entropy = self.randomness.source(&mut medium.rng);
        self.pd = Some(Pd::new(medium.now, config, entropy).expect("a valid reader"));
        stored.inspect(|record| self.running().use_store(record));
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
        let mut port = std::mem::replace(&mut self.port, Port::new(Node::Panel, 1, Tick::Deadline));
        let mut engine = self.engine.take().unwrap_or_default();
        engine.refresh(&mut Running { device: self, driver: Driver::new(&mut port, medium) });
        port.sleep(medium.now, || self.running().poll_timeout());
        (self.port, self.engine) = (port, Some(engine));
    }

    pub(super) fn running(&mut self) -> &mut Pd<OwnedMessage> {
        self.pd.as_mut().expect("the reader has power")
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

struct Running<'a> {
    device: &'a mut Device,
    driver: Driver<'a>,
}

impl Shared<Pd<OwnedMessage>> for Running<'_> {
    fn with<R>(&mut self, work: impl FnOnce(&mut Pd<OwnedMessage>) -> R) -> Option<R> {
        Some(work(self.device.running()))
    }
}

impl<'a> Application<Pd<OwnedMessage>> for Running<'a> {
    type Channel = Driver<'a>;

    fn now(&mut self) -> Instant {
        self.driver.medium.now
    }

    fn channel(&mut self) -> &mut Driver<'a> {
        &mut self.driver
    }
}

impl PdApplication<OwnedMessage> for Running<'_> {
    fn handle_command(&mut self, code: u8, data: Data<'_>) {
        let (at, reader, data) = (self.now(), self.device.index, super::bytes_of(data));
        self.device.answer_command(self.driver.medium, Delivery { at, reader, code, data });
    }

    fn handle_completion(&mut self, payload: OwnedMessage, outcome: Outcome) {
        let (at, reader) = (self.now(), self.device.index);
        self.device.completions.push(Completion { at, reader, tag: payload.tag, outcome });
    }

    fn handle_notice(&mut self, notice: Notice) {
        if let (Notice::Line(line), None) = (notice, &self.device.store) {
            self.device.line = line;
        }
        self.device.notices.push((self.driver.medium.now, notice));
    }

    fn store(&mut self, record: &KeyRecord) -> bool {
        self.device.store.as_mut().expect("a store").write(record)
    }

    fn open_file(&mut self, _: u8, size: u32) -> bool {
        let opens = (self.device.takes_file)(size);
        self.device.files_opened += usize::from(opens);
        self.device.file.clear();
        opens
    }

    fn write_file(&mut self, offset: u32, data: &[u8]) -> bool {
        let file = &mut self.device.file;
        let (start, end) = (offset as usize, offset as usize + data.len());
        assert!(start <= file.len(), "a write left a gap in the file");
        file.resize(file.len().max(end), 0);
        file[start..end].copy_from_slice(data);
        (self.device.takes_file)(offset)
    }

    fn finish_file(&mut self) -> Answer<'static> {
        (self.device.on_finish)()
    }

    fn close_file(&mut self) {
        self.device.files_closed += 1;
    }
}
