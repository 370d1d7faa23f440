//! A panel's application: it drives [`Cp`] and records what it is told.

use doorbus::cp::{Cp, Event, ReaderConfig};
use doorbus::link::{Notice, OwnedMessage};
use doorbus::secure::Key;
use doorbus::wire::codes::command;

use super::faults::Medium;
use super::port::Port;
use super::{Completion, Delivery, Instant, Node, Randomness, Tick};

/// Gives the file's bytes at an offset: none if they are not ready, `None` on an error.
pub type FileSource = Box<dyn FnMut(usize, usize) -> Option<Vec<u8>>>;

pub struct Panel {
    /// `None` without power.
    pub cp: Option<Cp<OwnedMessage>>,
    /// Used at power-on. Confirmed keys and addresses are stored here.
    pub configs: Vec<ReaderConfig>,
    pub randomness: Randomness,
    pub port: Port,
    pub file: FileSource,
    pub replies: Vec<Delivery>,
    pub completions: Vec<Completion>,
    pub notices: Vec<(Instant, usize, Notice)>,
    pub files_closed: usize,
    pub removed: Vec<usize>,
}

impl Panel {
    pub(super) fn new(configs: Vec<ReaderConfig>, baud: u32, tick: Tick) -> Self {
        Self {
            cp: None,
            configs,
            randomness: Randomness::Seeded,
            port: Port::new(Node::Panel, baud, tick),
            file: Box::new(|_, _| None),
            replies: Vec::new(),
            completions: Vec::new(),
            notices: Vec::new(),
            files_closed: 0,
            removed: Vec::new(),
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
        cp.set_follows_baud(true);
        for config in &self.configs {
            cp.add_reader(medium.now, config.clone()).expect("a valid reader");
        }
        self.cp = Some(cp);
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
        let (now, bytes) = (medium.now, self.port.read(medium));
        let mut unread = &bytes[..];
        while !unread.is_empty() {
            let taken = self.running().handle_bytes(now, unread);
            assert!(taken > 0, "the panel takes no more bytes");
            unread = &unread[taken..];
            self.take_events(now);
        }
        self.running().handle_timeout(now);
        self.take_events(now);
        let cp = self.cp.as_mut().expect("the panel has power");
        if let Some(transmit) = cp.poll_transmit(now) {
            self.port.baud = transmit.baud;
            let taken = self.port.write(medium, transmit.bytes, transmit.begins_frame);
            cp.handle_sent(now, taken);
        }
        self.port.sleep(now, || cp.poll_timeout());
    }

    pub(super) fn running(&mut self) -> &mut Cp<OwnedMessage> {
        self.cp.as_mut().expect("the panel has power")
    }

    fn take_events(&mut self, at: Instant) {
        let cp = self.cp.as_mut().expect("the panel has power");
        while let Some(event) = cp.poll_event() {
            match event {
                Event::Reply { reader, code, data, .. } => {
                    self.replies.push(Delivery { at, reader, code, data: data.to_vec() });
                }
                Event::Completed { reader, payload, outcome } => {
                    if let (command::KEYSET, Ok(())) = (payload.code, outcome) {
                        self.configs[reader].key = Key::usable(&payload.data[2..]);
                    }
                    self.completions.push(Completion { at, reader, tag: payload.tag, outcome });
                }
                Event::Notice { reader, notice } => {
                    if let Notice::Line(line) = notice {
                        self.configs[reader].line = line;
                    }
                    self.notices.push((at, reader, notice));
                }
                Event::ReadFile { offset, len, .. } => {
                    cp.handle_file_data((self.file)(offset as usize, len).as_deref());
                }
                Event::CloseFile { .. } => self.files_closed += 1,
                Event::Removed { reader } => self.removed.push(reader),
            }
        }
    }
}
