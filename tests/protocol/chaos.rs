//! Any mix of faults, over many seeds. `DOORBUS_SEEDS=first..last` runs others.

use std::collections::BTreeMap;

use crate::samples::*;
use crate::sim::*;

pub const READERS: usize = 3;

fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("DOORBUS_SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("DOORBUS_SEEDS is first..last");
    first.parse().unwrap()..end.parse().unwrap()
}

fn mix(rng: &mut Rng) -> Faults {
    let mut some =
        |most: f64| if rng.chance(0.5) { most * rng.below(101) as f64 / 100.0 } else { 0.0 };
    Faults {
        drop: some(0.2),
        damage: some(0.2),
        byte_errors: some(0.003),
        truncate: some(0.05),
        split: some(0.3),
        delay: some(0.05),
        hold_back: some(0.03),
        busy_write: some(0.4),
        short_write: some(0.5),
        busy_reader: some(0.4),
        echo: some(1.0) > 0.0,
    }
}

/// The commands and cards that were accepted: the reader and message for each tag.
#[derive(Default)]
struct Ledger(BTreeMap<u64, (usize, Vec<u8>)>);

impl Ledger {
    fn offer(&mut self, bus: &mut Bus) {
        let (reader, number) = (bus.medium.rng.below(READERS), self.0.len() as u16);
        if bus.medium.rng.chance(0.5) && bus.is_online(reader) {
            self.0.insert(bus.submit(reader, &unlock(number)), (reader, unlock(number)));
        } else if bus.devices[reader].pd.is_some() {
            self.0.insert(bus.report(reader, &card(number)), (reader, card(number)));
        }
    }

    /// The tags of what arrived, which must be once each and in order.
    fn arrivals<'a>(&self, deliveries: impl Iterator<Item = &'a Delivery>) -> Vec<u64> {
        let (mut arrived, mut last) = (Vec::new(), BTreeMap::new());
        for Delivery { at, reader, code, data } in deliveries {
            let what = (*reader, [&[*code], &data[..]].concat());
            let entry = self.0.iter().find(|(_, sent)| **sent == what);
            let tag = *entry.unwrap_or_else(|| panic!("{what:02X?} was never sent")).0;
            assert!(!arrived.contains(&tag), "{what:02X?} arrived twice, at {at:?}");
            assert!(last.insert((reader, code), tag) < Some(tag), "{what:02X?} is late, at {at:?}");
            arrived.push(tag);
        }
        arrived
    }

    fn check(&self, bus: &Bus) {
        let commands = bus.devices.iter().flat_map(|device| &device.commands);
        let arrived = self.arrivals(commands.chain(&bus.panel.replies));
        for (tag, what) in &self.0 {
            let outcome =
                bus.outcome(*tag).unwrap_or_else(|| panic!("{what:02X?} never completed"));
            assert!(outcome.is_err() || arrived.contains(tag), "{what:02X?} is OK, but never came");
        }
    }
}

/// Of one of the first `nodes`, of which the panel is the last.
pub fn cut_or_restore_power(bus: &mut Bus, nodes: usize) {
    let (node, has_power) = match bus.medium.rng.below(nodes) {
        READERS => (Node::Panel, bus.panel.cp.is_some()),
        index => (Node::Device(index), bus.devices[index].pd.is_some()),
    };
    if has_power && bus.medium.rng.chance(0.3) { bus.power_off(node) } else { bus.power_on(node) }
}

fn restore_power(bus: &mut Bus) {
    let dead: Vec<_> = (0..READERS).filter(|index| bus.devices[*index].pd.is_none()).collect();
    dead.into_iter().for_each(|index| bus.power_on(Node::Device(index)));
    if bus.panel.cp.is_none() {
        bus.power_on(Node::Panel);
    }
}

/// A bus of some speed and pace, with some mix of faults.
pub fn stormy(setup: Setup) -> Bus {
    let mut rng = Rng(!setup.seed);
    let tick = [Tick::Deadline, Tick::Deadline, Tick::Every(ms(2)), Tick::Every(ms(15))];
    let setup = setup.baud([115_200, 115_200, 9_600][rng.below(3)]).ticks(tick[rng.below(4)]);
    let mut bus = setup.readers(READERS).online();
    bus.medium.faults = mix(&mut rng);
    bus
}

/// Ends the faults, and waits for the bus to recover by itself.
pub fn calm(bus: &mut Bus) {
    bus.heal();
    restore_power(bus);
    // The last late replies come now.
    bus.run(secs(5));
    bus.medium.held_back.clear();
    bus.await_online(secs(3));
}

fn storm(mut bus: Bus, check: fn(&Ledger, &Bus)) {
    let mut ledger = Ledger::default();
    let restarts = if bus.medium.rng.chance(0.5) { 0.03 } else { 0.0 };
    for _ in 0..200 {
        let pause = bus.medium.up_to(ms(300));
        bus.run(pause);
        ledger.offer(&mut bus);
        if bus.medium.rng.chance(restarts) {
            cut_or_restore_power(&mut bus, READERS + 1);
        }
    }
    calm(&mut bus);
    bus.expect(secs(20), |bus| bus.completions().count() >= ledger.0.len());
    check(&ledger, &bus);
    for reader in 0..READERS {
        assert_eq!((bus.command(reader, UNLOCK), bus.event(reader, CARD)), (Ok(()), Ok(())));
    }
}

/// Runs every seed, so that a failure shows how rare it is.
pub fn for_each_seed(count: u64, test: fn(u64)) {
    let fails = |seed: &u64| std::panic::catch_unwind(|| test(*seed)).is_err();
    assert_eq!(seeds(count).filter(fails).collect::<Vec<_>>(), [0; 0], "these seeds failed");
}

#[test]
fn a_secure_bus_loses_and_doubles_nothing() {
    for_each_seed(100, |seed| storm(stormy(Setup::SECURE.seed(seed)), Ledger::check));
}

#[test]
fn a_plain_bus_that_keeps_frames_in_order_loses_and_doubles_nothing() {
    for_each_seed(100, |seed| {
        let mut bus = stormy(Setup::PLAIN.seed(seed));
        bus.medium.faults.hold_back = 0.0;
        storm(bus, Ledger::check);
    });
}

/// Less can be promised here: an old clear reply may have the very bytes of the one awaited.
#[test]
fn a_plain_bus_that_reorders_runs_no_command_twice_and_recovers() {
    for_each_seed(30, |seed| {
        let mut bus = stormy(Setup::PLAIN.seed(seed));
        bus.medium.faults.hold_back = 0.03;
        storm(bus, |ledger, bus| {
            ledger.arrivals(bus.devices.iter().flat_map(|device| &device.commands));
            assert!(ledger.0.keys().all(|tag| bus.outcome(*tag).is_some()));
        });
    });
}

#[test]
fn noise_alone_fails_nothing() {
    for seed in 0..6 {
        let setup = Setup::BOTH[seed as usize % 2].seed(seed).ticks(Tick::Every(ms(1)));
        let (mut bus, mut ledger) = (setup.readers(8).online(), Ledger::default());
        bus.medium.faults.byte_errors = 0.001;
        for _ in 0..300 {
            ledger.offer(&mut bus);
            bus.run(ms(100));
        }
        bus.run(secs(2));
        ledger.check(&bus);
        assert_eq!(bus.completions().filter(|done| done.outcome.is_ok()).count(), 300);
    }
}
