//! What a reader that does not answer is sent, and how often.

use doorbus::wire::codes::command;

use crate::samples::*;
use crate::sim::*;

/// The times of the clear polls among the probes of the next `span`. Each must follow an ID at once.
fn waking_polls(bus: &mut Bus, span: Duration) -> Vec<u64> {
    let start = bus.now();
    bus.medium.trace.clear();
    bus.run(span);
    let is_to_first = |sent: &&Sent| sent.from == Node::Panel && sent.frame().header.address == 0;
    let probes: Vec<_> = bus.medium.trace.iter().filter(is_to_first).collect();
    assert!(probes.len() > 10);
    let waits = if bus.devices.len() == 1 { 350..400 } else { 20..70 };
    let is_waking = |sent: &Sent| sent.frame().code == command::POLL && sent.frame().mac.is_empty();
    let polls = probes.windows(2).filter(|pair| is_waking(pair[1]));
    polls
        .inspect(|pair| {
            assert_eq!(pair[0].frame().code, command::ID);
            assert!(waits.contains(&(pair[1].at - pair[0].ends_at).as_millis()));
        })
        .map(|pair| (pair[1].at - start).as_millis())
        .collect()
}

#[test]
fn a_keyed_link_polls_in_clear_only_every_twenty_seconds_behind_an_ignored_id() {
    for (setup, readers) in [(Setup::SECURE, 1), (Setup::SECURE, 3), (Setup::LENIENT, 3)] {
        let mut bus = setup.readers(readers).build();
        bus.start();
        bus.power_off(Node::Device(0));
        let times = waking_polls(&mut bus, secs(70));
        assert!(times.len() == 3 && times[0] >= 20_000, "{times:?}");
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= 20_000), "{times:?}");
    }
}

#[test]
fn a_reader_that_has_been_heard_is_never_polled_in_clear() {
    for setup in [Setup::SECURE, Setup::LENIENT] {
        let mut bus = setup.online();
        bus.power_off(Node::Device(0));
        assert_eq!(waking_polls(&mut bus, secs(120)), []);
    }
}

#[test]
fn a_card_that_waits_in_a_late_reader_is_not_drawn_out_in_clear() {
    for step in 0..72 {
        let mut bus = Setup::SECURE.build();
        bus.devices[0].settings = Setup::LENIENT.settings;
        bus.power_on(Node::Panel);
        bus.run(ms(250) * step);
        bus.power_on(Node::Device(0));
        assert_eq!(bus.event(0, CARD), Ok(()));
        assert_eq!(bus.panel.heard(), [CARD]);
        assert!(bus.sent(Node::Device(0), CARD[0]).iter().all(|sent| !sent.frame().mac.is_empty()));
    }
}

#[test]
fn a_reader_that_ignores_id_until_it_is_polled_comes_online() {
    for (setup, restarts, limit) in [(Setup::PLAIN, 1, secs(4)), (Setup::SECURE, 0, secs(22))] {
        let mut bus = setup.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        for _ in 0..=restarts {
            let start = bus.now();
            while reader.hear(&mut bus).message != POLL {}
            reader.reply(&mut bus, ACK);
            reader.connect(&mut bus);
            assert!(bus.now() - start < limit);
            reader.until(&mut bus, 0x60);
            reader.send(&mut bus, &clear_frame(0x80, 0, &hex("41 04")));
        }
    }
}

#[test]
fn a_slow_reader_that_starts_seconds_after_its_neighbours_is_not_talked_over() {
    for step in 0..14 {
        let mut bus = Setup::SECURE.readers(4).ticks(Tick::Every(ms(1))).build();
        bus.devices[0].port.latency = ms(190);
        bus.start();
        bus.power_off(Node::Device(0));
        bus.run(ms(500) * step);
        bus.power_on(Node::Device(0));
        bus.await_online(secs(4));
        assert_eq!(bus.medium.line.collisions, 0);
    }
}

#[test]
fn many_absent_readers_do_not_starve_one_that_is_there() {
    let mut bus = Setup::SECURE.readers(40).build();
    bus.power_on(Node::Panel);
    bus.power_on(Node::Device(0));
    bus.expect(secs(1), |bus| bus.is_online(0));
    assert!(crate::timing::worst_latency(&mut bus, 0..1, 100) < ms(800));
    assert_eq!(bus.link(0).counters().sessions_opened, 1);
}
