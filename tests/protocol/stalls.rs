//! Applications that hang while their UARTs go on receiving.

use doorbus::link::Failure;

use crate::samples::*;
use crate::sim::*;

fn replies_of_first(bus: &Bus) -> usize {
    bus.medium.trace.iter().filter(|sent| sent.from == Node::Device(0)).count()
}

#[test]
fn an_unlock_that_piled_up_during_an_outage_never_runs() {
    for (setup, readers) in Setup::BOTH.into_iter().flat_map(|setup| [(setup, 1), (setup, 4)]) {
        let mut bus = setup.readers(readers).online();
        let tag = bus.submit(0, UNLOCK);
        bus.expect(ms(50), |bus| !bus.sent(Node::Panel, UNLOCK[0]).is_empty());
        bus.stall(Node::Device(0), secs(20));
        bus.run(secs(20) - ms(1));
        assert_eq!(bus.outcome(tag), Some(Err(Failure::Timeout)));
        bus.await_online(secs(2));
        assert!(bus.devices[0].ran().is_empty());
    }
}

#[test]
fn nothing_is_answered_after_a_stall_that_outlasted_the_link() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    bus.stall(Node::Device(0), secs(9));
    (0..400).for_each(|number| bus.inject(&clear_frame(0, 0, &unlock(number))));
    bus.run(secs(9));
    assert_eq!((replies_of_first(&bus), bus.devices[0].ran().len()), (0, 0));
    assert!(bus.ask(&clear_frame(0, 0, POLL)).is_some());
}

#[test]
fn of_the_commands_that_piled_up_only_the_last_is_answered() {
    for (count, stall) in [(2, ms(50)), (5, secs(2)), (400, secs(2))] {
        let mut bus = Setup::PLAIN.build();
        bus.power_on(Node::Device(0));
        bus.stall(Node::Device(0), stall);
        (1..=count).for_each(|number| bus.inject(&clear_frame(0, 0, &unlock(number))));
        bus.run(secs(3));
        assert_eq!((replies_of_first(&bus), bus.devices[0].ran()), (1, vec![unlock(count)]));
    }
}

#[test]
fn a_stalled_reader_does_not_answer_into_its_neighbours_turn() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    bus.stall(Node::Device(0), secs(1));
    bus.inject(&[clear_frame(0, 0, UNLOCK), clear_frame(1, 1, POLL)].concat());
    bus.run(secs(2));
    assert_eq!((replies_of_first(&bus), bus.devices[0].ran().len()), (0, 0));
}

#[test]
fn a_reply_that_a_stall_held_up_waits_for_the_repeat() {
    let (mut bus, unlock) = (Setup::PLAIN.build(), clear_frame(0, 1, UNLOCK));
    bus.power_on(Node::Device(0));
    bus.ask(&clear_frame(0, 0, POLL));
    bus.inject(&unlock);
    bus.expect(ms(1), |bus| !bus.devices[0].ran().is_empty());
    bus.stall(Node::Device(0), secs(1));
    bus.run(secs(2));
    assert_eq!(replies_of_first(&bus), 1);
    assert_eq!(bus.ask(&unlock), Some(clear_frame(0x80, 1, ACK)));
    assert_eq!(bus.devices[0].ran(), [UNLOCK]);
}

#[test]
fn a_panel_that_hung_does_not_repeat_an_old_unlock() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.once(|passing| passing.is_command(UNLOCK[0]), Passing::lose);
        let tag = bus.submit(0, UNLOCK);
        bus.run(ms(50));
        bus.stall(Node::Panel, secs(20));
        bus.run(secs(22));
        assert_eq!(bus.outcome(tag), Some(Err(Failure::Timeout)));
        assert!(bus.sent(Node::Panel, UNLOCK[0]).len() <= 1 && bus.devices[0].ran().is_empty());
    }
}

#[test]
fn a_tick_of_250_ms_works_at_either_end() {
    let (slow, quick) = (Tick::Every(ms(250)), Tick::Every(ms(1)));
    for (panel_tick, reader_tick) in [(slow, quick), (quick, slow), (slow, slow)] {
        let mut bus = Setup { panel_tick, reader_tick, ..Setup::SECURE.readers(2) }.build();
        bus.start();
        bus.await_online(secs(6));
        assert_eq!((bus.command(0, UNLOCK), bus.event(1, CARD)), (Ok(()), Ok(())));
        assert_eq!((bus.link(0).counters().repeats, bus.medium.line.collisions), (0, 0));
    }
}
