//! Frames that are replayed, reordered, altered or made up.

use doorbus::link::Failure;
use doorbus::wire::codes::{command, reply};

use super::*;
use crate::samples::*;

#[test]
fn a_session_replayed_from_its_handshake_reply_brings_no_second_card() {
    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.event(0, CARD), Ok(()));
    let replies = bus.medium.trace.iter().filter(|sent| sent.from != Node::Panel);
    let recording: Vec<Sent> = replies.skip(2).cloned().collect();
    assert_eq!(recording[0].frame().code, reply::CCRYPT);
    // From each point, so that every frame meets every sequence number.
    for first in 0..recording.len() {
        let mut replay = recording.clone().into_iter().skip(first);
        bus.intercept(move |passing| {
            replay.next().into_iter().for_each(|old| passing.answer_with(&old.bytes));
        });
        bus.run(secs(1));
        bus.heal();
        bus.await_online(secs(2));
    }
    assert_eq!(bus.panel.heard(), [CARD]);
}

#[test]
fn commands_cannot_be_swapped_or_run_again() {
    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.command(0, &unlock(1)), Ok(()));
    let first = bus.sent(Node::Panel, command::OUT)[0].bytes.clone();
    for number in 2..8 {
        let first = first.clone();
        bus.once(|passing| passing.is_command(command::OUT), move |passing| passing.bytes = first);
        let outcome = bus.command(0, &unlock(number));
        assert_eq!(outcome.is_ok(), bus.devices[0].ran().contains(&unlock(number)));
        bus.await_online(secs(2));
    }
    assert_eq!(bus.devices[0].ran().iter().filter(|ran| **ran == unlock(1)).count(), 1);
}

#[test]
fn no_code_or_length_stops_either_end() {
    let mut bus = Setup::SECURE.online();
    let (mut rng, mut code) = (Rng(3), 0u8);
    bus.intercept(move |passing| {
        if rng.chance(0.3) {
            code = code.wrapping_add(1);
            let len = [0, 1, 2, 5, 16, 32, 300][rng.below(7)];
            let address = u8::from(passing.is_reply()) << 7;
            let rest = [vec![code], rng.bytes(len)].concat();
            passing.bytes = clear_frame(address, passing.sqn() | [0, 0, 8][rng.below(3)], &rest);
        }
    });
    bus.run(secs(300));
    assert!(bus.medium.trace.len() > 3_000);
    assert!(bus.panel.replies.is_empty() && bus.devices[0].commands.is_empty());
    expect_recovery(&mut bus);
}

#[test]
fn one_altered_bit_anywhere_in_a_command_or_card_gets_nothing_through() {
    const SEALED_LEN: usize = 28;
    for (at, code) in (0..SEALED_LEN).flat_map(|at| [(at, command::OUT), (at, reply::RAW)]) {
        let mut bus = Setup::SECURE.online();
        bus.intercept(move |passing| {
            if passing.code() == code {
                passing.bytes = altered(&passing.bytes, |frame| frame[at] ^= 1);
            }
        });
        let outcome = if code == reply::RAW { bus.event(0, CARD) } else { bus.command(0, UNLOCK) };
        assert!(outcome.is_err(), "byte {at}");
        assert!(bus.panel.replies.is_empty() && bus.devices[0].commands.is_empty(), "byte {at}");
    }
}

#[test]
fn each_guess_at_a_mac_costs_a_handshake_and_those_are_few() {
    for aims_at_panel in [false, true] {
        let mut bus = Setup::SECURE.online();
        // The first exchange of each session is let through, so that the link seems to work.
        bus.intercept(move |passing| {
            let is_target = match aims_at_panel {
                true => passing.is_reply() && passing.sqn() == 2,
                false => passing.is_command(command::POLL),
            };
            if is_target && is_sealed(passing) {
                passing.bytes = altered(&passing.bytes, |frame| frame[frame.len() - 1] ^= 1);
            }
        });
        bus.run(secs(60));
        let handshakes = bus.link(0).counters().sessions_opened;
        let guesses = bus.link(0).counters().bad_macs + bus.pd(0).counters().bad_macs;
        assert!((60..300).contains(&guesses) && guesses <= handshakes, "{guesses} guesses");
        expect_recovery(&mut bus);
    }
}

#[test]
fn a_late_copy_of_a_sealed_reply_is_passed_over_and_does_not_cost_the_session() {
    let mut link = crate::forge::Link::to_panel(Setup::SECURE);
    link.expect(POLL);
    link.bus.next_frame(secs(1)).expect("a repeat");
    let reply = link.chain.seal(0x80, link.sqn, CARD);
    link.bus.inject(&reply);
    link.exchange(POLL, ACK);
    link.exchange(POLL, ACK);
    link.expect(POLL);
    link.bus.inject(&reply);
    link.bus.inject(&link.chain.seal(0x80, link.sqn, ACK));
    link.exchange(POLL, ACK);
    let counters = link.bus.link(0).counters();
    assert_eq!((counters.bad_macs, counters.late_replies), (0, 1));
    assert_eq!(link.bus.panel.heard(), [CARD]);
}

#[test]
fn a_handshake_relayed_from_another_address_does_not_move_the_reader() {
    let mut bus = Setup::SECURE.online();
    bus.intercept(|passing| match (passing.is_reply(), passing.address()) {
        (false, 9) => passing.bytes = altered(&passing.bytes, |frame| frame[1] = 0),
        (true, _) => passing.bytes = altered(&passing.bytes, |frame| frame[1] = 0x89),
        _ => passing.lose(),
    });
    assert_eq!(bus.command(0, &hex("6E 09 00C20100")), Err(Failure::Timeout));
    assert!(bus.link(0).counters().sessions_opened > 1);
    expect_recovery(&mut bus);
    assert_eq!(bus.link(0).line_settings().address, 0);
}
