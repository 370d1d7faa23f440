//! Drives a panel with one reader, and checks what must hold whatever that reader does.

use doorbus::cp::{Cp, Event, Link, LinkConfig};
use doorbus::link::{Outcome, OwnedMessage, Role, Settings};
use doorbus::secure::Key;
use doorbus::time::Instant;
use doorbus::wire::{Frame, MAX_FRAME, Reply};

use super::heap::without_allocating;
use super::rig::{Counter, LINE, Ledger, Loan, STEP_LIMIT, Store, passage};

pub struct PanelRig {
    pub cp: Cp<OwnedMessage>,
    pub now: Instant,
    pub ledger: Ledger,
    /// Each reply delivered, as its code and DATA.
    pub heard: Vec<Vec<u8>>,
    pub completed: Vec<(OwnedMessage, Outcome)>,
    /// The most that the file gives at a time; `None` if it cannot be read.
    pub file_supply: Option<usize>,
    pub store: Option<Store>,
    files_open: usize,
    _loan: Loan,
}

impl PanelRig {
    pub fn new(key: Option<Key>, key_is_master: bool, settings: Settings) -> Option<Self> {
        Self::start(Instant::ZERO, LinkConfig { line: LINE, key, key_is_master, settings }, None, 1)
    }

    pub fn start(
        now: Instant,
        config: LinkConfig,
        store: Option<Store>,
        seed: u64,
    ) -> Option<Self> {
        let (loan, buffer) = Loan::new(600);
        let mut cp = Cp::new(Box::new(Counter(seed)));
        cp.add_stored_link(now, config, store.as_ref().map(|store| &store.record)).ok()?;
        cp.lend_buffer(0, Some(buffer)).ok()?;
        Some(Self {
            cp,
            now,
            store,
            ledger: Ledger::default(),
            heard: Vec::new(),
            completed: Vec::new(),
            file_supply: Some(MAX_FRAME),
            files_open: 0,
            _loan: loan,
        })
    }

    pub fn link(&mut self) -> Option<&mut Link<OwnedMessage>> {
        self.cp.link_mut(0).ok()
    }

    pub fn submit(&mut self, payload: OwnedMessage) -> bool {
        let (now, is_file) = (self.now, matches!(payload.role, Role::File { .. }));
        let submit = |payload| self.cp.link_mut(0)?.submit(now, payload);
        let is_accepted = self.ledger.offer(payload, submit);
        self.files_open += usize::from(is_accepted && is_file);
        is_accepted
    }

    pub fn receive(&mut self, mut bytes: &[u8]) {
        self.now = self.now + passage(bytes);
        while !bytes.is_empty() {
            let taken = without_allocating(|| self.cp.handle_bytes(self.now, bytes));
            assert!(taken > 0, "the panel takes no more bytes");
            bytes = &bytes[taken..];
            self.take_events();
        }
    }

    /// Follows the panel's deadlines until it sends a frame, or has nothing left to do.
    pub fn next_frame(&mut self) -> Option<Vec<u8>> {
        for _ in 0..STEP_LIMIT {
            self.cp.handle_tick(self.now);
            self.cp.handle_timeout(self.now);
            self.take_events();
            if let Some(transmit) = self.cp.poll_transmit(self.now) {
                let bytes = transmit.bytes.to_vec();
                assert!(Frame::parse(&bytes).is_ok(), "the panel sent a broken frame");
                self.cp.handle_sent(self.now, bytes.len(), false);
                self.now = self.now + passage(&bytes);
                return Some(bytes);
            }
            match self.cp.poll_timeout() {
                Instant::NEVER => return None,
                deadline => self.now = self.now.max(deadline),
            }
        }
        panic!("the panel keeps waking, and sends nothing");
    }

    pub fn tear_down(mut self) {
        while let Some((_, payload, outcome)) = self.cp.take_held() {
            assert!(outcome.is_err(), "teardown made {payload:?} a success");
            self.ledger.complete(&payload);
        }
        assert!(self.ledger.is_settled(), "a command never completed");
    }

    fn take_events(&mut self) {
        for _ in 0..STEP_LIMIT {
            let cp = &mut self.cp;
            let Some(event) = without_allocating(move || Cp::poll_event(cp)) else { return };
            match event {
                Event::Reply { code, data, .. } => {
                    assert!(Reply::parse(code, data).is_ok(), "a malformed reply was delivered");
                    self.heard.push([&[code], data].concat());
                }
                Event::Status { kind, states, .. } => {
                    assert!(Reply::parse(kind.report_code(), states).is_ok(), "a malformed status");
                }
                Event::Completed { payload, outcome, .. } => {
                    self.ledger.complete(&payload);
                    self.completed.push((payload, outcome));
                }
                Event::ReadFile { len, .. } => {
                    assert!(self.files_open > 0, "a file was read after its close");
                    let data = self.file_supply.map(|most| &[0x5A; MAX_FRAME][..len.min(most)]);
                    without_allocating(|| self.cp.handle_file_data(data));
                }
                Event::Store { link } => {
                    let record = self.cp.link(link).expect("a reader").key_record();
                    let is_stored = self.store.as_mut().expect("a store").write(record);
                    without_allocating(|| self.cp.handle_stored(link, is_stored));
                }
                Event::CloseFile { .. } => {
                    self.files_open = self.files_open.checked_sub(1).expect("a file was open");
                }
                Event::Notice { .. } | Event::Removed { .. } => {}
            }
        }
        panic!("the panel's events do not end");
    }
}
