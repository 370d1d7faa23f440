//! Readers that are added, removed, disabled, or moved to another address or speed.

use doorbus::link::{Failure, Notice, Refusal};
use doorbus::wire::records::LineSettings;

use crate::samples::*;
use crate::sim::*;

fn comset(line: LineSettings) -> Vec<u8> {
    [&[0x6E, line.address][..], &line.baud.to_le_bytes()].concat()
}

const MOVES: [LineSettings; 3] = [
    LineSettings { address: 9, baud: 115_200 },
    LineSettings { address: 0, baud: 460_800 },
    LineSettings { address: 9, baud: 9_600 },
];

#[test]
fn readers_come_and_go_while_the_others_run() {
    let mut bus = Setup::SECURE.readers(3).build();
    let third = bus.panel.configs.pop().unwrap();
    bus.start();
    bus.await_online(secs(1));
    let now = bus.now();
    assert_eq!(bus.cp().add_link(now, third), Ok(2));
    assert_eq!(bus.event(2, CARD), Ok(()));

    let held = [bus.submit(1, UNLOCK), bus.submit(1, UNLOCK), bus.submit_file(1, &pattern(9_000))];
    bus.link_mut(1).remove();
    assert_eq!(bus.try_submit(1, message(UNLOCK)), Err(Refusal::NoSuchLink));
    bus.expect(ms(100), |bus| bus.panel.removed == [1]);
    assert_eq!(held.map(|tag| bus.outcome(tag)), [Some(Err(Failure::Aborted)); 3]);
    assert_eq!(bus.panel.files_closed, 1);
    bus.expect(secs(9), |bus| !bus.devices[1].pd.as_ref().unwrap().is_online());

    let (now, second) = (bus.now(), bus.setup.link_config(1));
    assert_eq!(bus.cp().add_link(now, second), Ok(1));
    assert_eq!(bus.event(1, CARD), Ok(()));
    assert_eq!((bus.link(0).counters().sessions_opened, bus.link(0).counters().repeats), (1, 0));
}

#[test]
fn a_reader_can_be_removed_at_any_moment_and_a_bus_can_be_empty() {
    for step in 0..40 {
        let mut bus = Setup::SECURE.build();
        bus.start();
        bus.run(Duration::from_micros(900) * step);
        bus.link_mut(0).remove();
        bus.run(secs(1));
        assert_eq!(bus.panel.removed, [0]);
        bus.inject(&clear_frame(0x80, 1, CARD));
        let (now, config) = (bus.now(), bus.setup.link_config(0));
        assert_eq!(bus.cp().add_link(now, config), Ok(0));
        bus.await_online(ms(100));
    }
}

#[test]
fn a_bad_configuration_is_refused() {
    let mut bus = Setup::SECURE.online();
    let mut add = |change: fn(&mut doorbus::cp::LinkConfig)| {
        let mut config = bus.setup.link_config(1);
        change(&mut config);
        bus.cp().add_link(Instant::ZERO, config)
    };
    assert!(matches!(add(|config| config.line.address = 128), Err(Refusal::Invalid(_))));
    assert!(matches!(add(|config| config.line.baud = 0), Err(Refusal::Invalid(_))));
    assert_eq!(add(|config| config.key = None), Err(Refusal::BadKey));
}

#[test]
fn a_disabled_reader_gets_no_traffic_and_keeps_its_queue() {
    let mut bus = Setup::SECURE.with(|settings| settings.output_limit_ms = 0).online();
    let tags = [1, 2].map(|number| bus.submit(0, &unlock(number)));
    bus.next_frame(secs(1));
    bus.link_mut(0).disable().unwrap();
    assert!(bus.link_mut(0).disable().is_err());
    assert_eq!(bus.finish(tags[0]), Ok(()));
    assert!(bus.next_frame(secs(20)).is_none() && !bus.link(0).is_enabled() && !bus.is_online(0));
    bus.link_mut(0).enable().unwrap();
    bus.expect(ms(100), |bus| bus.outcome(tags[1]) == Some(Ok(())));
}

#[test]
fn a_reader_answers_where_it_was_and_then_moves() {
    for (setup, line) in Setup::BOTH.into_iter().flat_map(|setup| MOVES.map(|line| (setup, line))) {
        let mut bus = setup.online();
        assert_eq!(bus.command(0, &comset(line)), Ok(()));
        let answer = bus.sent(Node::Device(0), 0x54)[0];
        assert_eq!((answer.frame().header.address, answer.baud), (0, 115_200));
        assert_eq!((bus.link(0).line_settings(), bus.devices[0].line), (line, line));
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        assert_eq!(bus.link(0).counters().timeouts, 0);
    }
}

#[test]
fn the_application_is_told_to_switch_only_when_the_reply_is_out() {
    let mut bus = Setup::PLAIN.online();
    bus.devices[0].port.is_jammed = true;
    let tag = bus.submit(0, &comset(MOVES[0]));
    bus.run(ms(100));
    assert_eq!((bus.devices[0].ran().len(), bus.devices[0].line.address), (1, 0));
    bus.devices[0].port.is_jammed = false;
    assert_eq!(bus.finish(tag), Ok(()));
    assert!(bus.devices[0].news().contains(&Notice::Line(MOVES[0])));
}

#[test]
fn the_panel_follows_the_readers_choice_or_its_refusal() {
    let mut bus = Setup::SECURE.online();
    bus.devices[0].react(|_, _| Reaction::Refuse(9));
    assert_eq!(bus.command(0, &comset(MOVES[2])), Err(Failure::Nak(9)));
    assert_eq!(bus.link(0).line_settings(), LineSettings { address: 0, baud: 115_200 });
    bus.devices[0].react(|_, _| Reaction::AcceptWith(hex("54 09 00C20100")));
    assert_eq!(bus.command(0, &comset(MOVES[2])), Ok(()));
    assert_eq!((bus.link(0).line_settings(), bus.event(0, CARD)), (MOVES[0], Ok(())));
}

#[test]
fn a_reader_whose_answer_was_lost_is_found_at_its_new_place() {
    for (setup, line) in Setup::BOTH.into_iter().flat_map(|setup| MOVES.map(|line| (setup, line))) {
        for harm in [Passing::lose, Passing::damage] {
            let mut bus = setup.readers(2).online();
            bus.once_after(0x6E, harm);
            let start = bus.now();
            assert_eq!(bus.command(0, &comset(line)), Ok(()));
            assert!(bus.now() - start < secs(3));
            assert_eq!((bus.link(0).line_settings(), bus.devices[0].ran().len()), (line, 1));
            assert_eq!((bus.event(0, CARD), bus.event(1, CARD)), (Ok(()), Ok(())));
        }
    }
}

#[test]
fn a_reader_that_never_got_the_command_is_found_at_its_old_place() {
    for line in MOVES {
        let mut bus = Setup::SECURE.online();
        bus.intercept(|passing| {
            if passing.is_command(0x6E) {
                passing.lose();
            }
        });
        assert_eq!(bus.command(0, &comset(line)), Err(Failure::Unchanged));
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
    }
}

#[test]
fn the_search_for_a_moved_reader_outlasts_its_command() {
    for (line, seconds) in MOVES.into_iter().flat_map(|line| (20..28).map(move |s| (line, s))) {
        let mut bus = Setup::SECURE.online();
        bus.once_after(0x6E, Passing::lose);
        let tag = bus.submit(0, &comset(line));
        bus.expect(secs(1), |bus| bus.devices[0].line == line);
        bus.power_off(Node::Device(0));
        bus.run(secs(seconds));
        assert_eq!(bus.outcome(tag), Some(Err(Failure::Timeout)));
        bus.power_on(Node::Device(0));
        bus.await_online(secs(4));
        assert_eq!(bus.link(0).line_settings(), line);
    }
}

#[test]
fn a_neighbour_is_not_mistaken_for_the_moved_reader() {
    let mut bus = Setup::PLAIN.readers(2).online();
    bus.power_off(Node::Device(0));
    let to_neighbour = comset(LineSettings { address: 1, baud: 115_200 });
    assert_eq!(bus.command(0, &to_neighbour), Err(Failure::Timeout));
    bus.run(secs(5));
    assert!(!bus.is_online(0) && !bus.panel.news(1).contains(&Notice::Online(false)));
}
