//! Our panel and our reader on a secure link, with a device between them that has no key and
//! drops, holds, replays, alters and forges frames.

use std::collections::BTreeMap;

use doorbus::cp::LinkConfig;
use doorbus::link::{Failure, Settings};
use doorbus::pd::Answer;
use doorbus::secure::Key;
use doorbus::time::{Duration, Instant};
use doorbus::wire::codes::command;
use doorbus::wire::{Frame, Header};

use super::input::Input;
use super::panel_rig::PanelRig;
use super::reader_rig::ReaderRig;
use super::rig::{Counter, LINE, Store, first_key, payload};
use super::samples::{COMMANDS, REPLIES};

/// The longest that a command may run after it has failed, or a card arrive after it was shown:
/// its wait in the queue, the offline time, and a few turns.
const STALE_AFTER: Duration = Duration::from_secs(20);
const RECOVERY_LIMIT: Duration = Duration::from_secs(3);

pub fn run(bytes: &[u8]) {
    let mut trial = Trial::new(Input(bytes));
    trial.recover();
    while !trial.input.is_spent() {
        trial.step();
    }
    trial.reader.answer = Answer::Accept;
    trial.recover();
    trial.finish();
}

fn start_panel(now: Instant, settings: Settings, store: Option<Store>, seed: u64) -> PanelRig {
    let config = LinkConfig { line: LINE, key: Some(first_key()), key_is_master: false, settings };
    PanelRig::start(now, config, store, seed).expect("a valid panel")
}

/// A command or card that was accepted.
#[derive(Default)]
struct Item {
    has_arrived: bool,
    stale_at: Option<Instant>,
}

struct Trial<'a> {
    panel: PanelRig,
    reader: ReaderRig,
    input: Input<'a>,
    /// What each application has stored: the panel's, then the reader's.
    stored_keys: [Key; 2],
    items: BTreeMap<Vec<u8>, Item>,
    /// What each side has sent: commands, then replies.
    recorded: [Vec<Vec<u8>>; 2],
    serial: u16,
}

impl<'a> Trial<'a> {
    fn new(mut input: Input<'a>) -> Self {
        let [is_lenient, renews, on_arrival, is_silent, has_stores, ..] = input.flags();
        let mut settings = if is_lenient { Settings::OPPORTUNISTIC } else { Settings::STRICT };
        settings.security.allow_default_key = is_lenient;
        settings.renew_session_ms = if renews { 700 } else { 0 };
        (settings.announce_size, settings.poll_interval_ms) = (!is_silent, 200);
        let strict = Settings { key_on_arrival: on_arrival, ..Settings::STRICT };
        let store = has_stores.then(Store::default);
        let mut reader =
            ReaderRig::new(Instant::ZERO, Some(first_key()), strict, 2).expect("a reader");
        reader.use_store(store.clone());
        Self {
            panel: start_panel(Instant::ZERO, settings, store, 1),
            reader,
            input,
            stored_keys: [first_key(), first_key()],
            items: BTreeMap::new(),
            recorded: Default::default(),
            serial: 0,
        }
    }

    fn step(&mut self) {
        self.serial += 1;
        let [low, high] = self.serial.to_le_bytes();
        match self.input.below(16) {
            0..=2 => self.exchange([0, 0]),
            3 => (0..6).for_each(|_| self.exchange([0, 0])),
            4..=7 => {
                let tricks = [self.input.byte(), self.input.byte()];
                self.exchange(tricks);
            }
            8 => self.keep_both_waiting(),
            9 | 10 => {
                let unlock = vec![command::OUT, 0, 5, low, high];
                if self.panel.submit(payload(&unlock)) {
                    self.items.insert(unlock, Item::default());
                }
            }
            11 | 12 => {
                let card = vec![0x50, 0, 0, 16, 0, low, high];
                self.reader.run_until(self.panel.now);
                assert!(self.reader.submit(&card));
                let stale_at = Some(self.panel.now + STALE_AFTER);
                self.items.insert(card, Item { has_arrived: false, stale_at });
            }
            13 => {
                let key = Key::generate(&mut Counter(u64::from(self.serial) << 20)).expect("a key");
                let now = self.panel.now;
                match self.panel.store.is_some().then(|| self.input.below(4)) {
                    None | Some(0) => {
                        _ = self.panel.submit(payload(
                            &[&[command::KEYSET, 1, 16][..], key.as_bytes()].concat(),
                        ))
                    }
                    Some(1) => {
                        _ = self.panel.link().expect("a reader").change_key(
                            now,
                            key.as_bytes(),
                            false,
                        )
                    }
                    Some(2) => self.restart_panel(),
                    Some(_) => {
                        let stores = self.panel.store.iter_mut().chain(&mut self.reader.store);
                        stores
                            .zip(self.input.flags())
                            .for_each(|(store, is_full)| store.is_full = is_full);
                    }
                }
            }
            14 => {
                let answers = [Answer::Accept, Answer::Accept, Answer::Busy, Answer::Refuse(9)];
                self.reader.answer = answers[self.input.below(4)];
            }
            _ => self.restart_reader(),
        }
    }

    fn restart_reader(&mut self) {
        let (key, settings) = (self.stored_keys[1].clone(), *self.reader.pd.settings());
        let fresh =
            ReaderRig::new(self.panel.now, Some(key), settings, u64::from(self.serial) << 40);
        let mut fresh = fresh.expect("a reader");
        fresh.use_store(self.reader.store.take());
        std::mem::replace(&mut self.reader, fresh).tear_down();
    }

    /// A lenient panel that restarts may be downgraded, so it stays.
    fn restart_panel(&mut self) {
        let settings = *self.panel.link().expect("a reader").settings();
        if settings.security.require_secure {
            let (store, seed) = (self.panel.store.take(), u64::from(self.serial) << 41 | 1 << 39);
            let fresh = start_panel(self.panel.now, settings, store, seed);
            std::mem::replace(&mut self.panel, fresh).tear_down();
        }
    }

    /// One turn of the panel, with a trick for each direction.
    fn exchange(&mut self, [outward, inward]: [u8; 2]) {
        let (command, header) = self.next_command();
        let command = self.tamper(outward, Some(command), header);
        let reply = self.pass_to_reader(&command);
        let reply = self.tamper(inward, reply, header.reply());
        self.pass_to_panel(&reply);
    }

    /// Cuts the link for a while, and gives each end the same old or forged frame again and again.
    fn keep_both_waiting(&mut self) {
        let (old_command, turns) = (self.old_frame(false), self.input.size().min(400));
        let excuse = [&["79"], &["41 01"]][self.input.below(2)];
        for _ in 0..turns {
            let (_, header) = self.next_command();
            self.pass_to_reader(&old_command);
            self.pass_to_panel(&Input(&[]).forgery(header.reply(), excuse));
        }
    }

    fn next_command(&mut self) -> (Vec<u8>, Header) {
        let command = self.panel.next_frame().expect("the panel keeps trying");
        let header = Frame::parse(&command).expect("a whole frame").header;
        self.record(false, &command);
        self.check();
        (command, header)
    }

    fn pass_to_reader(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        self.reader.run_until(self.panel.now);
        let reply = self.reader.receive(bytes);
        reply.iter().for_each(|reply| self.record(true, reply));
        self.check();
        reply
    }

    fn pass_to_panel(&mut self, bytes: &[u8]) {
        self.panel.receive(bytes);
        self.check();
    }

    fn record(&mut self, is_reply: bool, frame: &[u8]) {
        let frames = &mut self.recorded[usize::from(is_reply)];
        if !frames.iter().rev().take(4).any(|known| known == frame) {
            frames.push(frame.to_vec());
        }
    }

    fn old_frame(&mut self, is_reply: bool) -> Vec<u8> {
        let frames = &self.recorded[usize::from(is_reply)];
        frames[frames.len() - 1 - self.input.below(frames.len())].clone()
    }

    fn tamper(&mut self, trick: u8, frame: Option<Vec<u8>>, model: Header) -> Vec<u8> {
        match (trick % 8, frame) {
            (3 | 4, _) => self.old_frame(model.is_reply),
            (5, _) => self.input.forgery(model, if model.is_reply { REPLIES } else { COMMANDS }),
            (2, _) | (_, None) => Vec::new(),
            (6, Some(frame)) => self.input.alteration(&frame),
            (7, Some(frame)) => [self.old_frame(model.is_reply), frame].concat(),
            (_, Some(frame)) => frame,
        }
    }

    fn check(&mut self) {
        let now = self.panel.now;
        for (key, store) in self.stored_keys.iter_mut().zip([&self.panel.store, &self.reader.store])
        {
            store
                .iter()
                .flat_map(|store| &store.record.key)
                .for_each(|stored| key.clone_from(stored));
        }
        if !matches!(self.reader.answer, Answer::Accept) {
            self.reader.asked.clear();
        }
        for message in self.reader.asked.drain(..).chain(self.panel.heard.drain(..)) {
            if message[0] == command::KEYSET {
                self.stored_keys[1] = Key::usable(&message[3..]).expect("a sound key");
                continue;
            }
            let item = self.items.get_mut(&message);
            let item = item.unwrap_or_else(|| panic!("{message:02X?} was never sent"));
            assert!(!std::mem::replace(&mut item.has_arrived, true), "{message:02X?} came twice");
            assert!(item.stale_at.is_none_or(|at| now < at), "{message:02X?} came stale");
        }
        for (done, outcome) in self.panel.completed.drain(..).chain(self.reader.completed.drain(..))
        {
            if done.code != command::KEYSET {
                let item = self.items.get_mut(&[&[done.code], &done.data[..]].concat());
                let item = item.expect("it was sent");
                assert!(item.has_arrived || outcome.is_err(), "{done:?} is OK, but never came");
                item.stale_at.get_or_insert(now + STALE_AFTER);
            } else if outcome.is_ok() {
                self.stored_keys[0] = Key::usable(&done.data[2..]).expect("a sound key");
            } else {
                let is_unsent = self.panel.store.is_some() && outcome == Err(Failure::Store);
                assert!(is_unsent || outcome == Err(Failure::Unchanged), "{outcome:?}");
            }
            let [panel_key, reader_key] = &self.stored_keys;
            assert!(done.code != command::KEYSET || panel_key == reader_key, "the keys differ");
        }
        let link = self.panel.cp.link(0).expect("a reader");
        assert!(link.is_secure() || !link.is_online(), "the link was downgraded");
    }

    /// Passes frames untouched until all that is open has completed and the link works.
    fn recover(&mut self) {
        let mut limit = self.panel.now + RECOVERY_LIMIT;
        let mut good_turns = 0;
        while good_turns < 3
            || self.panel.link().is_some_and(|link| link.new_key().is_some())
            || !self.panel.ledger.is_settled()
            || !self.reader.ledger.is_settled()
        {
            let open_before = self.panel.ledger.open_count() + self.reader.ledger.open_count();
            self.exchange([0, 0]);
            let is_up = self.panel.cp.link(0).is_ok_and(|link| link.is_online());
            good_turns = if is_up && self.reader.pd.is_secure() { good_turns + 1 } else { 0 };
            if self.panel.ledger.open_count() + self.reader.ledger.open_count() < open_before {
                limit = self.panel.now + RECOVERY_LIMIT;
            }
            assert!(self.panel.now < limit, "the link did not come back");
        }
    }

    fn finish(self) {
        assert_eq!(self.stored_keys[0], self.stored_keys[1]);
        self.panel.tear_down();
        self.reader.tear_down();
    }
}
