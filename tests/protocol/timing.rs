//! Outages, slow readers, fair turns, the idle gap and clocks.

use doorbus::link::{Failure, IdleGap, Notice};

use crate::samples::*;
use crate::sim::*;

const TICKS: [Tick; 2] = [Tick::Deadline, Tick::Every(ms(1))];

/// The longest that a card at one of `readers` takes to reach the panel, over `count` of them.
pub fn worst_latency(bus: &mut Bus, readers: std::ops::Range<usize>, count: u16) -> Duration {
    let latencies = (0..count).zip(readers.cycle()).map(|(number, reader)| {
        let pause = bus.medium.up_to(ms(100));
        bus.run(pause);
        bus.panel.replies.clear();
        bus.report(reader, &card(number));
        bus.expect(secs(8), |bus| bus.panel.replies.iter().any(|reply| reply.reader == reader))
    });
    latencies.max().unwrap()
}

#[test]
fn a_reader_is_offline_after_eight_seconds_of_silence() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.power_off(Node::Device(0));
        let took = bus.expect(secs(9), |bus| !bus.is_online(0));
        assert!(took >= ms(7_950));
        assert_eq!(bus.link(0).trouble(), Some(Failure::Timeout));
    }
}

#[test]
fn a_reader_gives_its_first_card_within_two_seconds_of_power() {
    for (readers, outage) in [(1, 1), (1, 20), (1, 600), (8, 0), (8, 1), (8, 20), (8, 130)] {
        let mut bus = Setup::SECURE.readers(readers).online();
        bus.power_off(Node::Device(0));
        bus.run(secs(outage));
        bus.power_on(Node::Device(0));
        bus.report(0, CARD);
        bus.expect(secs(2), |bus| bus.panel.heard() == [CARD]);
    }
}

#[test]
fn a_reader_that_is_late_at_start_up_is_found_within_two_seconds() {
    for (setup, step) in Setup::BOTH.into_iter().flat_map(|s| (0..24).map(move |n| (s, n))) {
        let mut bus = setup.readers(2).build();
        bus.power_on(Node::Panel);
        bus.power_on(Node::Device(1));
        bus.run(ms(250) * step);
        bus.power_on(Node::Device(0));
        let tag = bus.report(0, CARD);
        bus.expect(secs(2), |bus| bus.outcome(tag).is_some());
        assert_eq!((bus.outcome(tag), bus.panel.heard()), (Some(Ok(())), vec![CARD.to_vec()]));
    }
}

#[test]
fn our_reader_keeps_its_session_through_a_gap_and_drops_it_after_eight_seconds() {
    let mut bus = Setup::SECURE.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    for gap in [500, 7_900] {
        bus.run(ms(gap));
        assert_eq!(panel.send(&mut bus, POLL), ACK);
    }
    bus.run(ms(8_010));
    assert!(!bus.pd(0).is_online() && !bus.pd(0).is_secure());
    assert_eq!(bus.devices[0].news().last(), Some(&Notice::Online(false)));
}

#[test]
fn dead_readers_cost_their_neighbours_little() {
    for tick in TICKS {
        let mut bus = Setup::SECURE.readers(8).ticks(tick).online();
        bus.power_off(Node::Device(0));
        bus.power_off(Node::Device(1));
        // Until they count as silent, each has the full wait.
        assert!(worst_latency(&mut bus, 2..8, 100) < ms(2 * 350 + 100));
        assert!(worst_latency(&mut bus, 2..8, 200) < ms(100));
        bus.power_on(Node::Device(0));
        bus.power_on(Node::Device(1));
        bus.await_online(secs(2));
        for neighbour in 2..8 {
            let counters = bus.link(neighbour).counters();
            assert_eq!((counters.sessions_opened, counters.repeats), (1, 0));
        }
    }
}

#[test]
fn timers_run_past_32_bits_of_milliseconds() {
    let mut bus = Setup::SECURE.build();
    bus.medium.now = Instant::from_micros(((1 << 32) - 3_000) * 1_000);
    bus.start();
    bus.await_online(secs(1));
    bus.power_off(Node::Device(0));
    assert!(bus.expect(secs(9), |bus| !bus.is_online(0)) > ms(7_900));
    bus.power_on(Node::Device(0));
    assert_eq!(bus.event(0, CARD), Ok(()));
}

fn works_without_a_timeout(bus: &mut Bus, slow: usize) {
    let timeouts = |bus: &Bus| -> u64 {
        (0..bus.devices.len()).map(|index| bus.link(index).counters().timeouts).sum()
    };
    bus.run(secs(2));
    let before = (timeouts(bus), bus.medium.line.collisions);
    for number in 0..10 {
        assert_eq!(bus.command(slow, &unlock(number)), Ok(()));
        assert_eq!(bus.event(slow, &card(number)), Ok(()));
    }
    assert_eq!((timeouts(bus), bus.medium.line.collisions), before);
    assert_eq!(bus.devices[slow].ran().len(), 10);
}

#[test]
fn a_reader_that_takes_195_ms_works_beside_fast_ones() {
    for (setup, tick) in Setup::BOTH.into_iter().zip(TICKS) {
        for (readers, slow) in [(1, 0), (8, 0), (8, 7)] {
            let mut bus = setup.readers(readers).ticks(tick).build();
            bus.devices[slow].port.latency = ms(195);
            bus.start();
            bus.await_online(secs(5));
            works_without_a_timeout(&mut bus, slow);
        }
    }
}

#[test]
fn a_reader_that_takes_195_ms_is_found_when_it_appears_on_a_busy_bus() {
    for seed in 0..24 {
        let setup = Setup::SECURE.seed(seed).readers(8).ticks(TICKS[seed as usize % 2]);
        let mut bus = setup.with(|s| s.poll_interval_ms = [0, 20, 20][seed as usize % 3]).build();
        bus.devices[3].port.latency = ms(195);
        bus.start();
        bus.power_off(Node::Device(3));
        let absence = secs(1) + bus.medium.up_to(secs(10));
        bus.run(absence);
        bus.power_on(Node::Device(3));
        bus.await_online(secs(6));
        works_without_a_timeout(&mut bus, 3);
        assert!((0..8).all(|index| !bus.panel.news(index).contains(&Notice::Online(false))));
    }
}

#[test]
fn a_fast_reader_may_turn_slow() {
    for seed in 0..12 {
        let setup = Setup::BOTH[seed as usize % 2].seed(seed).readers(1 + seed as usize / 2);
        let mut bus = setup.ticks(Tick::Every(ms(1))).online();
        bus.devices[0].port.latency = ms(195);
        bus.run(secs(3));
        works_without_a_timeout(&mut bus, 0);
        assert!(!bus.panel.news(0).contains(&Notice::Online(false)));
    }
}

#[test]
fn a_flood_of_events_or_commands_starves_nobody() {
    let mut bus = Setup::SECURE.readers(8).ticks(Tick::Every(ms(1))).online();
    for number in 0..2_000 {
        bus.report(0, &hex("48 0000"));
        bus.submit(1, &unlock(number));
    }
    assert!(worst_latency(&mut bus, 2..8, 20) < ms(130));
    assert!(worst_latency(&mut bus, 1..2, 5) < ms(300), "cards pass the reader's own commands");
    let tag = bus.submit(0, UNLOCK);
    bus.expect(ms(100), |bus| bus.outcome(tag).is_some());
    assert!((1..2_000).contains(&bus.devices[0].completions.len()));
    assert!((1..2_000).contains(&bus.devices[1].commands.len()));
}

#[test]
fn a_file_starves_nobody() {
    let mut bus = Setup::SECURE.readers(8).ticks(Tick::Every(ms(1))).online();
    let (file, tag) = (pattern(64_000), bus.submit_file(0, &pattern(64_000)));
    assert!(worst_latency(&mut bus, 1..8, 30) < ms(115));
    assert!(worst_latency(&mut bus, 0..1, 10) < ms(200));
    assert_eq!((bus.command(0, UNLOCK), bus.outcome(tag)), (Ok(()), None));
    assert_eq!(bus.finish(tag), Ok(()));
    assert!(bus.devices[0].file == file);
}

fn shortest_gap(setup: Setup) -> Duration {
    let mut bus = setup.readers(4).with(|settings| settings.poll_interval_ms = 0).online();
    bus.medium.trace.clear();
    worst_latency(&mut bus, 0..4, 20);
    bus.medium.trace.windows(2).map(|pair| pair[1].at - pair[0].ends_at).min().unwrap()
}

#[test]
fn the_line_idles_for_two_characters_between_frames() {
    let uneven = Tick::Every(Duration::from_micros(730));
    for baud in [9_600, 38_400, 115_200] {
        for tick in [Tick::Deadline, uneven, Tick::Every(ms(1)), Tick::Every(ms(5))] {
            let gap = shortest_gap(Setup::SECURE.baud(baud).ticks(tick));
            assert!(gap >= Duration::on_wire(2, baud), "{gap:?} at {baud} baud, {tick:?}");
        }
    }
}

#[test]
fn the_idle_gap_can_be_forced_or_left_to_the_driver() {
    let gap = |tick, idle_gap| {
        shortest_gap(Setup::SECURE.baud(9_600).ticks(tick).with(|s| s.idle_gap = idle_gap))
    };
    let (slow, two_characters) = (Tick::Every(ms(8)), Duration::on_wire(2, 9_600));
    assert!(gap(slow, IdleGap::Auto) < two_characters);
    assert!(gap(slow, IdleGap::Always) >= two_characters);
    assert!(gap(Tick::Deadline, IdleGap::Never) < two_characters);
}

#[test]
fn the_reply_time_counts_from_the_end_of_a_long_frame() {
    let mut bus = Setup::SECURE.baud(9_600).build();
    bus.devices[0].port.latency = ms(195);
    bus.start();
    bus.await_online(secs(3));
    bus.devices[0].react(|_, _| Reaction::Submit(vendor_message(0x90, 1_400)));
    assert_eq!(bus.command(0, &vendor_message(0x80, 1_400)), Ok(()));
    assert_eq!(bus.panel.heard(), [vendor_message(0x90, 1_400)]);
    assert_eq!(bus.link(0).counters().repeats, 0);
}

#[test]
fn a_bus_takes_126_readers() {
    let mut bus = Setup::SECURE.readers(126).online();
    assert!(bus.now() < Instant::ZERO + secs(5));
    let tags: Vec<u64> = (0..126)
        .flat_map(|n| [bus.submit(n, &unlock(n as u16)), bus.report(n, &card(n as u16))])
        .collect();
    bus.run(secs(2));
    assert!(tags.into_iter().all(|tag| bus.outcome(tag) == Some(Ok(()))));
    assert!((0..126).all(|n| bus.devices[n].ran() == [unlock(n as u16)]));
    assert!(bus.panel.replies.iter().all(|reply| reply.data == card(reply.reader as u16)[1..]));
    assert_eq!((bus.panel.replies.len(), bus.medium.line.collisions), (126, 0));
}
