//! Changes of key, address and speed between our two ends, each with a key store.

use std::cell::Cell;
use std::rc::Rc;

use doorbus::link::{Failure, KeyRecord, Notice, Outcome, Refusal};
use doorbus::wire::codes::command;
use doorbus::wire::records::LineSettings;

use crate::samples::*;
use crate::sim::*;

const READER: Node = Node::Device(0);

fn with_stores(setup: Setup) -> Bus {
    let mut bus = setup.build();
    (bus.panel.store, bus.devices[0].store) = (Some(Store::default()), Some(Store::default()));
    bus
}

fn online(setup: Setup) -> Bus {
    let mut bus = with_stores(setup);
    bus.start();
    bus.await_online(secs(1));
    bus
}

/// Neither end has a key, and the reader is in install mode.
fn from_the_factory() -> Bus {
    let mut bus = with_stores(Setup::SECURE);
    (bus.panel.configs[0].key, bus.devices[0].key) = (None, None);
    bus.devices[0].settings.security.allow_default_key = true;
    bus.start();
    bus
}

fn store(bus: &mut Bus, node: Node) -> &mut Store {
    let store = if node == READER { &mut bus.devices[0].store } else { &mut bus.panel.store };
    store.as_mut().expect("a store")
}

fn change_key(bus: &mut Bus, number: usize, may_enrol: bool) -> Result<(), Refusal> {
    let now = bus.now();
    bus.link_mut(0).change_key(now, key(number).as_bytes(), may_enrol)
}

fn ends(bus: &Bus) -> Vec<Outcome> {
    let end = |notice| if let Notice::KeyChange(outcome) = notice { Some(outcome) } else { None };
    bus.panel.news(0).into_iter().filter_map(end).collect()
}

/// Runs until the frame with this number, counted from now, is lost or has arrived.
fn run_to_frame(bus: &mut Bus, step: usize, is_lost: bool) {
    let count = Rc::new(Cell::new(0));
    let seen = Rc::clone(&count);
    bus.intercept(move |passing| {
        if seen.replace(seen.get() + 1) == step && is_lost {
            passing.lose();
        }
    });
    bus.expect(secs(3), |_| count.get() > step);
    let ends_at = bus.medium.trace.last().expect("a frame").ends_at;
    bus.run(ends_at - bus.now());
    bus.heal();
}

/// Each frame lost or not, and then neither, either or both ends restarted.
fn mishaps(frames: usize) -> impl Iterator<Item = (usize, bool, &'static [Node])> {
    let restarts: [&[Node]; 4] = [&[], &[Node::Panel], &[READER], &[Node::Panel, READER]];
    let cuts = (0..frames).flat_map(|step| [(step, false), (step, true)]);
    cuts.flat_map(move |(step, is_lost)| restarts.map(|nodes| (step, is_lost, nodes)))
}

/// Gives the one record that both stores hold, having shown that it works after a power cut.
#[track_caller]
fn agreed_record(bus: &mut Bus) -> KeyRecord {
    bus.run(secs(1));
    bus.await_online(secs(5));
    let record = store(bus, Node::Panel).record.clone();
    assert_eq!((&record.new_key, record.new_line), (&None, None));
    let readers = &store(bus, READER).record;
    let held = |record: &KeyRecord| record.key.clone().unwrap_or(key(0));
    assert_eq!(
        (held(readers), &readers.new_key, readers.line),
        (held(&record), &None, record.line)
    );
    bus.power_off(Node::Panel);
    bus.power_on(READER);
    bus.run(ms(10));
    bus.power_on(Node::Panel);
    bus.await_online(ms(100));
    assert_eq!(bus.command(0, UNLOCK), Ok(()));
    record
}

#[test]
fn a_change_survives_any_lost_frame_and_any_restart() {
    let mut changed = [0, 0];
    for setup in [Setup::SECURE, Setup::LENIENT] {
        for mishap @ (step, is_lost, nodes) in mishaps(12) {
            let mut bus = online(setup);
            change_key(&mut bus, 7, false).unwrap();
            run_to_frame(&mut bus, step, is_lost);
            nodes.iter().for_each(|node| bus.power_on(*node));
            let is_changed = agreed_record(&mut bus).key == Some(key(7));
            let end = if is_changed { Ok(()) } else { Err(Failure::Unchanged) };
            assert_eq!(ends(&bus), [end], "{mishap:?}");
            assert!(is_changed || !nodes.is_empty(), "{mishap:?}");
            assert!(bus.link(0).is_secure(), "{mishap:?}");
            changed[usize::from(is_changed)] += 1;
        }
    }
    assert!(changed[0] > 0 && changed[1] > changed[0], "{changed:?}");
}

#[test]
fn an_enrolment_survives_any_lost_frame_and_any_restart() {
    for mishap @ (step, is_lost, nodes) in mishaps(20) {
        let mut bus = from_the_factory();
        change_key(&mut bus, 7, true).unwrap();
        run_to_frame(&mut bus, step, is_lost);
        let has_key = store(&mut bus, READER).record.key.is_some();
        bus.devices[0].settings.security.allow_default_key = !has_key;
        nodes.iter().for_each(|node| bus.power_on(*node));
        // Leave to use the default key is the one thing that a restart forgets.
        if !has_key && nodes.contains(&Node::Panel) {
            change_key(&mut bus, 7, true).unwrap();
        }
        assert_eq!(agreed_record(&mut bus).key, Some(key(7)), "{mishap:?}");
        assert_eq!(ends(&bus), [Ok(())], "{mishap:?}");
    }
}

#[test]
fn a_panel_finds_the_reader_that_it_moved_after_any_lost_frame_and_any_restart() {
    let moved = Some(LineSettings { address: 9, baud: 38_400 });
    let mut outcomes = [0, 0];
    for mishap @ (step, is_lost, nodes) in mishaps(4) {
        let mut bus = online(Setup::SECURE);
        bus.submit(0, &hex("6E 09 00960000"));
        run_to_frame(&mut bus, step, is_lost);
        nodes.iter().for_each(|node| bus.power_on(*node));
        bus.run(secs(2));
        let line = agreed_record(&mut bus).line;
        assert!(line == moved || (line.is_none() && !nodes.is_empty()), "{mishap:?}");
        outcomes[usize::from(line == moved)] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] > outcomes[0], "{outcomes:?}");
}

#[test]
fn a_store_that_fills_up_at_any_write_loses_nothing() {
    let unsent = Err(Failure::Store);
    for (node, room, end) in [
        (Node::Panel, 0, unsent),
        (READER, 0, Err(Failure::Unchanged)),
        (Node::Panel, 1, Ok(())),
        (READER, 1, Ok(())),
    ] {
        let mut bus = online(Setup::SECURE);
        store(&mut bus, node).room = Some(room);
        change_key(&mut bus, 7, false).unwrap();
        bus.run(secs(1));
        assert_eq!(ends(&bus), [end]);
        assert_eq!(bus.sent(Node::Panel, command::KEYSET).is_empty(), end == unsent);
        bus.start();
        bus.await_online(ms(500));
        store(&mut bus, node).room = None;
        bus.start();
        assert_eq!(agreed_record(&mut bus).key == Some(key(7)), end.is_ok());
    }
}

#[test]
fn a_move_that_cannot_be_stored_is_not_made() {
    for (node, why) in [(Node::Panel, Failure::Store), (READER, Failure::Nak(9))] {
        let (mut bus, comset) = (online(Setup::SECURE), hex("6E 09 00960000"));
        store(&mut bus, node).room = Some(0);
        assert_eq!(bus.command(0, &comset), Err(why));
        assert_eq!((bus.command(0, UNLOCK), bus.pd(0).line_settings().address), (Ok(()), 0));
        store(&mut bus, node).room = None;
        assert_eq!(bus.command(0, &comset), Ok(()));
        assert_eq!(agreed_record(&mut bus).line.map(|line| line.address), Some(9));
    }
}

#[test]
fn a_submitted_keyset_is_stored_first_too() {
    let mut bus = online(Setup::SECURE);
    store(&mut bus, Node::Panel).room = Some(0);
    assert_eq!(bus.command(0, &keyset(&key(7))), Err(Failure::Store));
    assert!(bus.sent(Node::Panel, command::KEYSET).is_empty());
    store(&mut bus, Node::Panel).room = None;
    assert_eq!(bus.command(0, &keyset(&key(7))), Ok(()));
    assert_eq!(agreed_record(&mut bus).key, Some(key(7)));
    assert_eq!(bus.devices[0].ran(), [UNLOCK]);
}

#[test]
fn a_change_waits_for_its_reader_and_admits_no_second() {
    let mut bus = with_stores(Setup::SECURE);
    bus.power_on(Node::Panel);
    change_key(&mut bus, 7, false).unwrap();
    bus.run(secs(20));
    assert_eq!(change_key(&mut bus, 8, false), Err(Refusal::Busy));
    bus.power_on(Node::Panel);
    assert_eq!(change_key(&mut bus, 8, false), Err(Refusal::Busy));
    change_key(&mut bus, 7, false).unwrap();
    bus.power_on(READER);
    assert_eq!((agreed_record(&mut bus).key, ends(&bus)), (Some(key(7)), vec![Ok(())]));
}

#[test]
fn the_default_key_is_used_only_when_asked_and_not_for_long() {
    let mut bus = from_the_factory();
    assert!(matches!(change_key(&mut bus, 7, false), Err(Refusal::WrongState(_))));
    bus.run(secs(3));
    assert!(bus.sent(Node::Panel, command::CHLNG).is_empty());

    bus.power_off(READER);
    change_key(&mut bus, 7, true).unwrap();
    bus.run(secs(301));
    bus.power_on(READER);
    bus.run(secs(3));
    assert_eq!(ends(&bus), [Err(Failure::Expired)]);
    assert_eq!(store(&mut bus, Node::Panel).record, KeyRecord::default());
    assert!(bus.sent(Node::Panel, command::CHLNG).is_empty());
}

#[test]
fn a_replacement_reader_is_enrolled_with_a_key_of_its_own() {
    let mut bus = online(Setup::SECURE);
    bus.devices[0].key = None;
    bus.devices[0].settings.security.allow_default_key = true;
    bus.power_on(READER);
    change_key(&mut bus, 7, true).unwrap();
    assert_eq!((agreed_record(&mut bus).key, ends(&bus)), (Some(key(7)), vec![Ok(())]));
}
