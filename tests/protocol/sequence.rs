//! Lost, damaged and late frames, BUSY, and restarts of either side.

use doorbus::link::{Failure, Notice};

use crate::samples::*;
use crate::sim::*;

const BUSY: &str = "53 80 08 00 04 79 23 0B";
const SEQUENCE_NAK: &str = "53 80 09 00 04 41 04 82 F4";

fn never_went_offline(bus: &Bus) -> bool {
    !bus.panel.news(0).contains(&Notice::Online(false))
}

#[test]
fn an_unanswered_command_is_repeated_byte_for_byte() {
    for code in [0x61, 0x62, 0x76, 0x77, 0x7B, 0x60] {
        let mut bus = Setup::SECURE.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        let first = reader.until(&mut bus, code);
        assert_eq!(reader.hear(&mut bus).bytes, first.bytes);
        let third = reader.hear(&mut bus);
        assert_eq!(third.bytes, first.bytes);
        reader.reply_as_usual(&mut bus, &third);
        reader.connect(&mut bus);
    }
}

#[test]
fn a_repeated_command_gets_the_stored_reply_and_nothing_else_happens() {
    for setup in Setup::BOTH {
        let mut bus = setup.build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        let first_card = bus.report(0, &card(1));
        bus.report(0, &card(2));
        for (command, reply) in [(UNLOCK, ACK), (POLL, &card(1))] {
            let frame = panel.frame(command);
            let first = bus.ask(&frame);
            assert_eq!(bus.ask(&frame), first);
            assert_eq!(panel.exchange(&mut bus, &frame).message, reply);
        }
        assert_eq!(bus.outcome(first_card), None);
        assert_eq!(panel.send(&mut bus, POLL), card(2));
        assert_eq!(bus.outcome(first_card), Some(Ok(())));
        assert_eq!(bus.devices[0].ran(), [UNLOCK]);
    }
}

#[test]
fn another_command_under_the_old_number_is_not_told_that_it_succeeded() {
    let mut bus = Setup::PLAIN.build();
    let panel = ScriptedPanel::connect(&mut bus);
    bus.ask(&clear_frame(0, panel.sqn, &unlock(1)));
    assert_eq!(bus.ask(&clear_frame(0, panel.sqn, &unlock(2))), Some(hex(SEQUENCE_NAK)));
    assert_eq!(bus.devices[0].ran(), [unlock(1)]);
}

#[test]
fn one_bad_frame_costs_one_repeat_and_nothing_else() {
    let misaddress = |passing: &mut Passing| {
        let body = &mut unmarked(&passing.bytes).to_vec();
        body[1] ^= 8;
        passing.bytes = with_crc(&body[..body.len() - 2]);
    };
    let harms: [fn(&mut Passing); 4] =
        [Passing::lose, Passing::damage, |passing| passing.bytes.truncate(7), misaddress];
    for (setup, harm) in Setup::BOTH.into_iter().flat_map(|setup| harms.map(|harm| (setup, harm))) {
        let mut bus = setup.online();
        bus.once(|passing| passing.is_command(0x68), harm);
        assert_eq!(bus.command(0, &unlock(1)), Ok(()));
        bus.once_after(0x68, harm);
        assert_eq!(bus.command(0, &unlock(2)), Ok(()));
        bus.once(|passing| passing.is_reply() && passing.code() == 0x50, harm);
        assert_eq!(bus.event(0, CARD), Ok(()));
        assert_eq!(bus.devices[0].ran(), [unlock(1), unlock(2)]);
        assert_eq!(bus.panel.heard(), [CARD]);
        assert!(never_went_offline(&bus));
    }
}

#[test]
fn an_event_that_never_arrives_is_not_reported_as_delivered() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.intercept(|passing| {
            if passing.is_reply() && passing.code() == 0x50 {
                passing.damage();
            }
        });
        // In a session a repeat is no sign of life, so the reader's own time runs out first.
        let why = if setup.has_keys { Failure::Timeout } else { Failure::LinkRestarted };
        assert_eq!(bus.event(0, CARD), Err(why));
        bus.await_online(secs(2));
        assert!(bus.panel.heard().is_empty());
    }
}

#[test]
fn busy_is_no_restart_and_the_same_bytes_go_again() {
    for code in [0x61, 0x76, 0x77, 0x60] {
        let mut bus = Setup::SECURE.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        let first = reader.until(&mut bus, code);
        for _ in 0..3 {
            reader.send(&mut bus, &hex(BUSY));
            assert_eq!(reader.hear(&mut bus).bytes, first.bytes);
        }
        reader.reply_as_usual(&mut bus, &first);
        reader.connect(&mut bus);
        assert_eq!(bus.link(0).counters().sessions_opened, 1);
    }
}

#[test]
fn our_reader_says_busy_in_clear_and_lets_the_panel_repeat_or_move_on() {
    for (setup, moves_on) in Setup::BOTH.into_iter().flat_map(|s| [(s, false), (s, true)]) {
        let mut bus = setup.build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        bus.devices[0].react(|_, _| Reaction::Busy);
        let frame = panel.frame(&unlock(1));
        assert_eq!(panel.exchange(&mut bus, &frame).bytes, hex(BUSY));
        bus.devices[0].react(|_, _| Reaction::Accept);
        if moves_on {
            panel.sqn = panel.sqn % 3 + 1;
        }
        assert_eq!(panel.send(&mut bus, &unlock(1)), ACK);
        assert_eq!(bus.devices[0].ran(), [unlock(1)]);
    }
}

#[test]
fn a_reader_that_stays_busy_fails_the_command_and_stays_online() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.devices[0]
            .react(|_, data| if data[2] == 1 { Reaction::Busy } else { Reaction::Accept });
        let (start, tags) = (bus.now(), [1, 2].map(|number| bus.submit(0, &unlock(number))));
        assert_eq!(tags.map(|tag| bus.finish(tag)), [Err(Failure::Busy), Ok(())]);
        assert!((ms(6_500)..ms(6_800)).contains(&(bus.now() - start)));
        assert_eq!(bus.devices[0].ran(), [unlock(2)]);
        assert!(never_went_offline(&bus));
    }
}

#[test]
fn a_command_that_the_reader_always_calls_damaged_fails_alone() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.intercept(|passing| {
            if passing.is_command(0x68) {
                passing.damage();
            }
        });
        assert_eq!(bus.command(0, UNLOCK), Err(Failure::Nak(1)));
        assert_eq!(bus.event(0, CARD), Ok(()));
        assert!(never_went_offline(&bus));
    }
}

/// Keeps the next reply with `code`, and gives it.
fn keep_reply(bus: &mut Bus, code: u8) -> Vec<u8> {
    let before = bus.sent(Node::Device(0), code).len();
    bus.once(move |passing| passing.is_reply() && passing.code() == code, Passing::lose);
    bus.expect(secs(1), |bus| bus.sent(Node::Device(0), code).len() > before);
    bus.sent(Node::Device(0), code)[before].bytes.clone()
}

#[test]
fn a_late_card_is_not_delivered_twice() {
    for (setup, polls) in Setup::BOTH.into_iter().flat_map(|s| (0..9).map(move |n| (s, n))) {
        let mut bus = setup.online();
        let tag = bus.report(0, CARD);
        let late = keep_reply(&mut bus, 0x50);
        assert_eq!(bus.finish(tag), Ok(()));
        bus.run(secs(3) + ms(20) * polls);
        bus.once(Passing::is_reply, move |passing| passing.bytes = late);
        bus.run(secs(1));
        assert_eq!(bus.event(0, &card(2)), Ok(()));
        assert_eq!(bus.panel.heard(), [CARD.to_vec(), card(2)]);
        assert!(never_went_offline(&bus));
    }
}

#[test]
fn a_late_ack_does_not_complete_a_command_that_never_arrived() {
    for (setup, polls) in Setup::BOTH.into_iter().flat_map(|s| (0..9).map(move |n| (s, n))) {
        let mut bus = setup.online();
        let late = keep_reply(&mut bus, 0x40);
        bus.run(secs(3) + ms(20) * polls);
        bus.once(|passing| passing.is_command(0x68), move |passing| passing.answer_with(&late));
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        assert_eq!(bus.devices[0].ran(), [UNLOCK]);
    }
}

#[test]
fn a_sequence_nak_restarts_the_link_at_once_from_any_step() {
    for code in [0x61, 0x62, 0x76, 0x77, 0x7B, 0x60] {
        let mut bus = Setup::SECURE.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.until(&mut bus, code);
        reader.send(&mut bus, &hex(SEQUENCE_NAK));
        assert!(!bus.is_online(0) && !bus.link(0).is_secure());
        let next = reader.listen(&mut bus, ms(20)).unwrap();
        assert_eq!(next.bytes, hex("53000900046100C066"));
        reader.reply_as_usual(&mut bus, &next);
        reader.connect(&mut bus);
    }
}

#[test]
fn a_clear_nak_in_a_session_brings_a_new_handshake() {
    for (reason, at_zero) in [(3, false), (5, false), (6, false), (6, true), (9, false)] {
        let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
        let sqn = reader.until(&mut bus, 0x60).header.sqn;
        reader.send(&mut bus, &clear_frame(0x80, if at_zero { 0 } else { sqn }, &[0x41, reason]));
        let start = bus.now();
        reader.connect(&mut bus);
        assert!(bus.now() - start < ms(100));
        assert_eq!(bus.link(0).counters().sessions_opened, 2);
    }
}

#[test]
fn libosdps_sealed_sequence_nak_restarts_the_link() {
    let mut link = crate::forge::Link::to_panel(Setup::SECURE);
    link.expect(POLL);
    let expected = link.next_sqn();
    link.bus.inject(&link.chain.seal(0x80, expected, &hex("41 04")));
    assert_eq!(link.bus.link(0).trouble(), Some(Failure::LinkRestarted));
}

#[test]
fn a_reader_that_has_just_started_takes_only_number_zero() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    for sqn in 1..=3 {
        assert_eq!(bus.ask(&clear_frame(0, sqn, UNLOCK)), Some(hex(SEQUENCE_NAK)));
    }
    assert!(bus.devices[0].ran().is_empty());
}

#[test]
fn number_zero_ends_the_session_and_the_stored_reply() {
    let mut bus = Setup::SECURE.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    let tag = bus.report(0, CARD);
    let poll = panel.frame(POLL);
    panel.exchange(&mut bus, &poll);
    assert_eq!(bus.ask(&clear_frame(0, 0, UNLOCK)), Some(clear_frame(0x80, 0, &hex("41 06"))));
    assert!(!bus.pd(0).is_secure());
    assert_eq!(bus.outcome(tag), Some(Err(Failure::LinkRestarted)));
    assert_eq!(unmarked(&bus.ask(&poll).unwrap())[5], 0x41);

    panel.sqn = 0;
    assert!(panel.handshake(&mut bus, &key(0)));
    assert!(panel.handshake(&mut bus, &key(0)), "a challenge may come inside a session");
}

#[test]
fn a_command_is_not_sent_again_to_a_reader_that_restarted_on_it() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.once_after(0x68, Passing::lose);
        let tags = [1, 2].map(|number| bus.submit(0, &unlock(number)));
        bus.expect(secs(1), |bus| !bus.devices[0].ran().is_empty());
        bus.run(ms(10));
        bus.power_on(Node::Device(0));
        assert_eq!(tags.map(|tag| bus.finish(tag)), [Err(Failure::LinkRestarted), Ok(())]);
        assert_eq!(bus.devices[0].ran(), [unlock(1), unlock(2)]);
    }
}

#[test]
fn a_restarted_panel_has_its_readers_back_at_once() {
    for setup in Setup::BOTH {
        let mut bus = setup.readers(8).online();
        bus.power_on(Node::Panel);
        bus.await_online(ms(500));
        assert_eq!(bus.event(7, CARD), Ok(()));
    }
}

/// libosdp 3 keeps no stored reply, so it would run such a repeat.
#[test]
fn an_answered_command_is_not_repeated_because_polls_were_lost() {
    let (mut bus, mut reader) = ScriptedReader::online(Setup::PLAIN);
    for _ in 0..3 {
        reader.until(&mut bus, 0x60);
        reader.answer(&mut bus, 0x60, ACK);
    }
    let tag = bus.submit(0, UNLOCK);
    let commands = reader.serve(&mut bus, secs(1));
    assert_eq!(commands.iter().filter(|said| said.message == UNLOCK).count(), 1);
    assert_eq!(bus.outcome(tag), Some(Ok(())));
}

#[test]
fn a_card_that_is_kept_back_behind_forged_busy_replies_goes_stale() {
    let mut bus = Setup::SECURE.online();
    let (tag, release_at, mut kept) = (bus.report(0, CARD), bus.now() + secs(60), None);
    bus.intercept(move |passing| match &kept {
        None if passing.is_reply() && passing.code() == 0x50 => {
            kept = Some(std::mem::replace(&mut passing.bytes, hex(BUSY)));
        }
        Some(_) if passing.at < release_at => passing.answer_with(&hex(BUSY)),
        Some(card) if passing.at < release_at + ms(200) && !passing.is_reply() => {
            passing.answer_with(card);
        }
        _ => {}
    });
    bus.run(secs(62));
    assert!(bus.panel.heard().is_empty());
    assert_eq!(bus.outcome(tag), Some(Err(Failure::Timeout)));
    assert_eq!(bus.event(0, CARD), Ok(()));
}
