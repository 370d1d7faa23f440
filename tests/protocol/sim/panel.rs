//! A panel's application: it drives [`Cp`] and records what it is told.

use doorbus::cp::{Cp, LinkConfig};
use doorbus::engine::{Application, Buffer, CpApplication, Data, Shared, refresh_cp};
use doorbus::link::{KeyRecord, Notice, Outcome, OwnedMessage};
use doorbus::secure::Key;
use doorbus::wire::codes::command;

use super::faults::Medium;
use super::port::{Driver, Port};
use super::{Completion, Delivery, Instant, Node, Randomness, Store, Tick};

/// Gives the file's bytes at an offset: none if they are not ready, `None` on an error.
pub type FileSource = Box<dyn FnMut(usize, usize) -> Option<Vec<u8>>>;

pub struct Panel {
    /// `None` without power.
    pub cp: Option<Cp<OwnedMessage>>,
    /// Used at power-on. Confirmed keys and addresses are stored here.
    pub configs: Vec<LinkConfig>,
    /// Of the first reader.
    pub store: Option<Store>,
    pub randomness: Randomness,
    pub port: Port,
    pub file: FileSource,
    pub replies: Vec<Delivery>,
    pub completions: Vec<Completion>,
    pub notices: Vec<(Instant, usize, Notice)>,
    pub files_closed: usize,
    pub removed: Vec<usize>,
    buffer: Option<Box<Buffer>>,
}

impl Panel {
    pub(super) fn new(configs: Vec<LinkConfig>, baud: u32, tick: Tick) -> Self {
        Self {
            cp: None,
            configs,
            store: None,
            randomness: Randomness::Seeded,
            port: Port::new(Node::Panel, baud, tick),
            file: Box::new(|_, _| None),
            replies: Vec::new(),
            completions: Vec::new(),
            notices: Vec::new(),
            files_closed: 0,
            removed: Vec::new(),
            buffer: None,
        }
    }

    /// What it was told about one reader, without the log lines.
    pub fn news(&self, reader: usize) -> Vec<Notice> {
        let own = self.notices.iter().filter(|(_, about, _)| *about == reader);
        own.map(|(.., notice)| *notice).filter(|notice| !matches!(notice, Notice::Log(_))).collect()
    }

    /// Each reply delivered, as its code and DATA.
    pub fn heard(&self) -> Vec<Vec<u8>> {
        self.replies.iter().map(|reply| [&[reply.code], &reply.data[..]].concat()).collect()
    }

    pub(super) fn power_on(&mut self, medium: &mut Medium) {
        let mut cp = Cp::new(self.randomness.source(&mut medium.rng));
        let mut stored = self.store.as_ref().map(|store| &store.record);
        for config in &self.configs {
            cp.add_stored_link(medium.now, config.clone(), stored.take()).expect("a valid reader");
        }
        self.cp = Some(cp);
        self.port.baud = self.configs.first().map_or(self.port.baud, |config| config.line.baud);
        self.port.power_on(medium);
    }

    pub(super) fn power_off(&mut self, medium: &mut Medium) {
        let Some(mut cp) = self.cp.take() else { return };
        while let Some((reader, payload, outcome)) = cp.take_held() {
            self.completions.push(Completion { at: medium.now, reader, tag: payload.tag, outcome });
        }
        self.port.power_off(medium);
    }

    pub(super) fn tick(&mut self, medium: &mut Medium) {
        let mut port = std::mem::replace(&mut self.port, Port::new(Node::Panel, 1, Tick::Deadline));
        let mut buffer = self.buffer.take().unwrap_or_default();
        refresh_cp(
            &mut Running { panel: self, driver: Driver::new(&mut port, medium) },
            &mut buffer,
        );
        port.sleep(medium.now, || self.running().poll_timeout());
        (self.port, self.buffer) = (port, Some(buffer));
    }

    pub(super) fn running(&mut self) -> &mut Cp<OwnedMessage> {
        self.cp.as_mut().expect("the panel has power")
    }
}

struct Running<'a> {
    panel: &'a mut Panel,
    driver: Driver<'a>,
}

impl Shared<Cp<OwnedMessage>> for Running<'_> {
    fn with<R>(&mut self, work: impl FnOnce(&mut Cp<OwnedMessage>) -> R) -> Option<R> {
        Some(work(self.panel.running()))
    }
}

impl<'a> Application<Cp<OwnedMessage>> for Running<'a> {
    type Channel = Driver<'a>;

    fn now(&mut self) -> Instant {
        self.driver.medium.now
    }

    fn channel(&mut self) -> &mut Driver<'a> {
        &mut self.driver
    }
}

impl CpApplication<OwnedMessage> for Running<'_> {
    fn handle_reply(&mut self, reader: usize, code: u8, data: Data<'_>, _: bool) {
        let at = self.now();
        self.panel.replies.push(Delivery { at, reader, code, data: super::bytes_of(data) });
    }

    fn handle_completion(&mut self, reader: usize, payload: OwnedMessage, outcome: Outcome) {
        if let (command::KEYSET, Ok(())) = (payload.code, outcome) {
            self.panel.configs[reader].key = Key::usable(&payload.data[2..]);
        }
        let at = self.now();
        self.panel.completions.push(Completion { at, reader, tag: payload.tag, outcome });
    }

    fn handle_notice(&mut self, reader: usize, notice: Notice) {
        if let (Notice::Line(line), None) = (notice, &self.panel.store) {
            self.panel.configs[reader].line = line;
        }
        self.panel.notices.push((self.driver.medium.now, reader, notice));
    }

    fn read_file(&mut self, _: usize, offset: u32, buffer: &mut [u8]) -> Option<usize> {
        let bytes = (self.panel.file)(offset as usize, buffer.len())?;
        buffer.iter_mut().zip(&bytes).for_each(|(to, from)| *to = *from);
        Some(bytes.len())
    }

    fn store(&mut self, _: usize, record: &KeyRecord) -> bool {
        self.panel.store.as_mut().expect("a store").write(record)
    }

    fn close_file(&mut self, _: usize) {
        self.panel.files_closed += 1;
    }

    fn handle_removal(&mut self, reader: usize) {
        self.panel.removed.push(reader);
    }
}
