//! Drives a reader, and checks what must hold whatever its panel does.

use doorbus::link::{Outcome, OwnedMessage, Settings};
use doorbus::pd::{Answer, Config, Event, Pd};
use doorbus::secure::Key;
use doorbus::time::{Duration, Instant};
use doorbus::wire::{Capabilities, Command, Frame, Identity};

use super::heap::without_allocating;
use super::rig::{Counter, LINE, Ledger, Loan, STEP_LIMIT, Store, payload};
use super::samples::{CAPABILITIES, hex};

pub struct ReaderRig {
    pub pd: Pd<OwnedMessage>,
    pub now: Instant,
    pub ledger: Ledger,
    /// How the application answers, and an event that it submits first.
    pub answer: Answer<'static>,
    pub inline_event: Option<Vec<u8>>,
    /// Each command that reached the application, as its code and DATA. A file step is 7C.
    pub asked: Vec<Vec<u8>>,
    pub completed: Vec<(OwnedMessage, Outcome)>,
    pub store: Option<Store>,
    /// The size of the open file, and how much of it is written.
    file: Option<(u32, u32)>,
    _loan: Loan,
}

impl ReaderRig {
    pub fn new(now: Instant, key: Option<Key>, settings: Settings, seed: u64) -> Option<Self> {
        let (loan, buffer) = Loan::new(600);
        let capabilities = Capabilities::parse(&hex(CAPABILITIES)[1..]);
        let config =
            Config { line: LINE, identity: Identity::default(), capabilities, key, settings };
        let mut pd = Pd::new(now, config, Box::new(Counter(seed))).ok()?;
        pd.lend_buffer(Some(buffer)).ok()?;
        Some(Self {
            pd,
            now,
            ledger: Ledger::default(),
            answer: Answer::Accept,
            inline_event: None,
            asked: Vec::new(),
            completed: Vec::new(),
            store: None,
            file: None,
            _loan: loan,
        })
    }

    pub fn use_store(&mut self, store: Option<Store>) {
        store.iter().for_each(|store| self.pd.use_store(&store.record));
        self.store = store;
    }

    pub fn submit(&mut self, event: &[u8]) -> bool {
        self.ledger.offer(payload(event), |payload| self.pd.submit(self.now, payload))
    }

    /// Follows the reader's deadlines up to `end`, and gives the last frame that it sent.
    pub fn run_until(&mut self, end: Instant) -> Option<Vec<u8>> {
        let mut reply = None;
        for _ in 0..STEP_LIMIT {
            self.pd.handle_tick(self.now, Duration::ZERO);
            self.pd.handle_silence(self.now);
            self.take_events();
            if let Some(transmit) = self.pd.poll_transmit(self.now) {
                let bytes = reply.insert(transmit.bytes.to_vec());
                assert!(Frame::parse(bytes).is_ok(), "the reader sent a broken frame");
                without_allocating(|| self.pd.handle_sent(self.now, bytes.len(), false));
                self.take_events();
            }
            let deadline = self.pd.poll_timeout();
            self.now = self.now.max(deadline.min(end));
            if deadline > end {
                return reply;
            }
        }
        panic!("the reader keeps waking");
    }

    /// Gives the reply, if there is one.
    pub fn receive(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        without_allocating(|| self.pd.handle_bytes(self.now, bytes, false));
        self.take_events();
        self.run_until(self.now + Duration::on_wire(4, self.pd.line_settings().baud))
    }

    pub fn tear_down(mut self) {
        while let Some((payload, outcome)) = self.pd.take_held() {
            assert!(outcome.is_err(), "teardown made {payload:?} a success");
            self.ledger.complete(&payload);
        }
        assert!(self.ledger.is_settled(), "an event never completed");
    }

    fn take_events(&mut self) {
        let accepts = matches!(self.answer, Answer::Accept | Answer::AcceptWith(_));
        for _ in 0..STEP_LIMIT {
            let pd = &mut self.pd;
            let Some(event) = without_allocating(move || Pd::poll_event(pd)) else { return };
            let question = match event {
                Event::Command { code, data } => {
                    assert!(Command::parse(code, data).is_ok(), "a malformed command was posed");
                    [&[code], data].concat()
                }
                Event::OpenFile { size, .. } => {
                    assert!(self.file.is_none(), "a file was opened over another");
                    self.file = accepts.then_some((size, 0));
                    vec![0x7C]
                }
                Event::WriteFile { offset, data } => {
                    let (size, written) = self.file.as_mut().expect("a file is open");
                    let end = offset + data.len() as u32;
                    assert!(offset <= *written && end <= *size, "a write left a gap or overran");
                    *written = end.max(*written);
                    vec![0x7C]
                }
                Event::FinishFile => {
                    assert!(self.file.is_some_and(|(size, written)| size == written));
                    vec![0x7C]
                }
                Event::Store => {
                    let is_stored =
                        self.store.as_mut().expect("a store").write(self.pd.key_record());
                    let answer = if is_stored { Answer::Accept } else { Answer::Refuse(9) };
                    without_allocating(|| self.pd.answer(answer));
                    continue;
                }
                Event::CloseFile => {
                    assert!(self.file.take().is_some(), "no file was open");
                    continue;
                }
                Event::Completed { payload, outcome } => {
                    self.ledger.complete(&payload);
                    self.completed.push((payload, outcome));
                    continue;
                }
                Event::Notice(_) => continue,
            };
            self.asked.push(question);
            if let Some(event) = self.inline_event.take() {
                self.submit(&event);
            }
            without_allocating(|| self.pd.answer(self.answer));
        }
        panic!("the reader's events do not end");
    }
}
