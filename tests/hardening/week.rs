//! A site that runs for a long time: 32 readers, with noise, restarts and key changes.
//!
//! `DOORBUS_MINUTES` sets how long. Everything that happens is checked as it happens and then
//! forgotten, so the heap shows whether the library grows.

use std::collections::BTreeMap;

use doorbus::link::{Failure, Notice, Outcome};
use doorbus::wire::codes::{command, reply};

use crate::fuzzed::heap::live_bytes;
use crate::sim::*;

const READERS: usize = 32;
const POLL_INTERVAL_MS: u32 = 4_000;
/// Chances for each second.
const READER_RESTARTS: f64 = 1.0 / 120.0;
const PANEL_RESTARTS: f64 = 1.0 / 86_400.0;
const KEY_CHANGES: f64 = 1.0 / 60.0;
/// Queues keep the room that they once needed, and the test's own maps come and go.
const HEAP_SLACK: isize = 8 * 1024;

#[derive(Debug, Default)]
struct Totals {
    frames: usize,
    commands_ok: u64,
    cards_ok: u64,
    failed: u64,
    /// Of those that failed: the link restarted before the receipt came.
    failed_but_arrived: u64,
    keys_changed: u64,
    keys_unchanged: u64,
    reader_restarts: u64,
    panel_restarts: u64,
    times_offline: usize,
}

struct Open {
    reader: usize,
    message: Vec<u8>,
    has_arrived: bool,
}

struct Site {
    bus: Bus,
    rng: Rng,
    /// By tag.
    open: BTreeMap<u64, Open>,
    serial: u32,
    totals: Totals,
}

impl Site {
    fn new() -> Self {
        let setup = Setup::SECURE.readers(READERS).with(|settings| {
            (settings.poll_interval_ms, settings.renew_session_ms) = (POLL_INTERVAL_MS, 3_600_000);
        });
        let mut bus = setup.online();
        bus.medium.faults = Faults {
            byte_errors: 0.000_5,
            drop: 0.002,
            truncate: 0.001,
            delay: 0.000_2,
            hold_back: 0.000_2,
            busy_reader: 0.02,
            ..Faults::default()
        };
        Self { bus, rng: Rng(7), open: BTreeMap::new(), serial: 0, totals: Totals::default() }
    }

    fn live_a_second(&mut self) {
        self.serial += 1;
        let (reader, serial) = (self.rng.below(READERS), self.serial.to_le_bytes());
        self.command(reader, [&[command::MFG, 0x0A, 0, 0x17][..], &serial].concat());
        let (reader, card) = (self.rng.below(READERS), [&[reply::RAW, 0, 0, 32, 0][..], &serial]);
        let tag = self.bus.report(reader, &card.concat());
        self.open.insert(tag, Open { reader, message: card.concat(), has_arrived: false });
        if self.rng.chance(KEY_CHANGES) {
            let key = key(READERS + self.serial as usize);
            self.command(reader, [&[command::KEYSET, 1, 16][..], key.as_bytes()].concat());
        }
        // Half of the restarts fall into whatever that reader is in the middle of.
        let early = self.bus.medium.up_to(ms(30));
        self.bus.run(early);
        if self.rng.chance(READER_RESTARTS) {
            let any = self.rng.below(READERS);
            self.bus.power_on(Node::Device([reader, any][self.rng.below(2)]));
            self.totals.reader_restarts += 1;
        }
        self.bus.run(secs(1) - early);
        self.take_stock();
        if self.rng.chance(PANEL_RESTARTS) {
            self.restart_panel();
        }
    }

    /// A panel that restarts during a key change must have stored both keys. This one waits.
    fn restart_panel(&mut self) {
        if self.open.values().all(|open| open.message[0] != command::KEYSET) {
            self.bus.power_on(Node::Panel);
            self.totals.panel_restarts += 1;
        }
    }

    fn command(&mut self, reader: usize, command: Vec<u8>) {
        if let Ok(tag) = self.bus.try_submit(reader, message(&command)) {
            self.open.insert(tag, Open { reader, message: command, has_arrived: false });
        }
    }

    fn take_stock(&mut self) {
        use std::mem::take;
        let bus = &mut self.bus;
        let (mut arrivals, mut done) =
            (take(&mut bus.panel.replies), take(&mut bus.panel.completions));
        for device in &mut bus.devices {
            arrivals.extend(take(&mut device.commands));
            done.extend(take(&mut device.completions));
            device.notices = Vec::new();
        }
        let notices = take(&mut bus.panel.notices).into_iter();
        self.totals.times_offline +=
            notices.filter(|(.., news)| *news == Notice::Online(false)).count();
        self.totals.frames += take(&mut bus.medium.trace).len();
        arrivals.into_iter().for_each(|arrival| self.note_arrival(arrival));
        done.into_iter().for_each(|done| self.note_completion(done.tag, done.outcome));
    }

    fn note_arrival(&mut self, Delivery { reader, code, data, .. }: Delivery) {
        let message = [vec![code], data].concat();
        let open =
            self.open.values_mut().find(|open| open.reader == reader && open.message == message);
        let open = open.unwrap_or_else(|| panic!("{message:02X?} came unsent, or after its end"));
        assert!(!std::mem::replace(&mut open.has_arrived, true), "{message:02X?} came twice");
    }

    fn note_completion(&mut self, tag: u64, outcome: Outcome) {
        let Open { reader, message, has_arrived } = self.open.remove(&tag).expect("one completion");
        assert!(has_arrived || outcome.is_err(), "{message:02X?} is OK, but never came");
        let totals = &mut self.totals;
        *match (message[0], outcome) {
            (command::KEYSET, Ok(())) => &mut totals.keys_changed,
            (command::KEYSET, Err(Failure::Unchanged)) => &mut totals.keys_unchanged,
            (reply::RAW, Ok(())) => &mut totals.cards_ok,
            (_, Ok(())) => &mut totals.commands_ok,
            (_, Err(_)) => &mut totals.failed,
        } += 1;
        totals.failed_but_arrived += u64::from(has_arrived && outcome.is_err());
        if message[0] == command::KEYSET {
            assert_eq!(self.bus.panel.configs[reader].key, self.bus.devices[reader].key);
        }
    }
}

#[test]
fn a_long_run_doubles_nothing_loses_nothing_as_ok_and_keeps_its_memory_flat() {
    let minutes: u32 = std::env::var("DOORBUS_MINUTES").map_or(30, |text| text.parse().unwrap());
    let mut site = Site::new();
    let (mut least, mut most) = (isize::MAX, 0);
    for minute in 0..minutes {
        (0..60).for_each(|_| site.live_a_second());
        (least, most) = (least.min(live_bytes()), most.max(live_bytes()));
        assert!(
            most - least < HEAP_SLACK,
            "the heap went from {least} to {most} by minute {minute}"
        );
    }
    site.bus.heal();
    site.bus.run(secs(20));
    site.take_stock();
    let Site { bus, open, totals, .. } = site;
    println!("{minutes} minutes, heap from {least} to {most} bytes, {totals:#?}");
    assert!(open.is_empty(), "something never completed");
    assert!((0..READERS).all(|reader| bus.is_online(reader) && bus.link(reader).is_secure()));
    assert!(totals.keys_changed > 0 && totals.reader_restarts > 0);
    assert!(totals.failed * 100 < totals.commands_ok + totals.cards_ok, "over 1% failed");
}
