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
        bus.run(ms(5));
        let tag = bus.submit(0, UNLOCK);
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
    let mut bus = Setup::SECURE.readers(4).ticks(Tick::Every(ms(1))).online();
    for step in 0..20 {
        bus.stall(Node::Device(0), secs(2) + ms(37) * step);
        assert_eq!(bus.command(0, &unlock(step as u16)), Ok(()));
    }
    assert_eq!((bus.devices[0].ran().len(), bus.medium.line.collisions), (20, 0));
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
