//! How soon a command goes again, in which form, and which replies may then come twice.

use doorbus::wire::Header;
use doorbus::wire::codes::command;

use crate::framing::{polled, with_checksum};
use crate::samples::*;
use crate::sim::*;

/// The time from the end of `reply` to the repeat of the poll that it answers.
fn repeat_after(reply: &[u8]) -> Duration {
    let (mut bus, mut reader) = polled(0, 1);
    reader.send(&mut bus, reply);
    let (ended_at, repeat) = (bus.now(), reader.hear(&mut bus));
    assert_eq!((repeat.header.sqn, &repeat.message[..]), (1, POLL));
    repeat.at - ended_at
}

#[test]
fn only_a_reply_seen_damaged_or_a_nak_earns_an_early_repeat() {
    let ack = clear_frame(0x80, 1, ACK);
    let spoilt = |frame: &[u8], at: usize, bits: u8| {
        let mut frame = frame.to_vec();
        frame[at] ^= bits;
        frame
    };
    let (at_once, after_its_tail, after_a_pause, after_the_wait) =
        (0..3, 22..26, 150..154, 346..354);
    for (reply, millis) in [
        (clear_frame(0x80, 1, &hex("41 01")), at_once),
        (spoilt(&ack, 7, 0x10), after_its_tail.clone()),
        // Its address, and then its code too.
        (spoilt(&ack, 1, 0x02), after_its_tail.clone()),
        (spoilt(&ack, 5, 0x80), after_its_tail),
        (spoilt(&spoilt(&ack, 1, 0x02), 5, 0x80), after_the_wait.clone()),
        // Its length, so that it seems to break off.
        (spoilt(&ack, 2, 0x40), after_a_pause),
        (spoilt(&clear_frame(0x81, 1, ACK), 2, 0x40), after_the_wait.clone()),
        // An echo or a second panel, whole or not.
        (spoilt(&clear_frame(0, 1, POLL), 7, 0x10), after_the_wait.clone()),
        (spoilt(&clear_frame(0, 1, POLL), 2, 0x40), after_the_wait.clone()),
        // A late reply, of this reader or another.
        (clear_frame(0x80, 3, ACK), after_the_wait.clone()),
        (clear_frame(0x81, 1, ACK), after_the_wait),
    ] {
        let waited = repeat_after(&reply).as_millis();
        assert!(millis.contains(&waited), "{waited} ms after {}", to_hex(&reply));
    }
}

#[test]
fn a_damaged_exchange_is_repeated_ahead_of_the_ring_and_a_lost_one_in_its_turn() {
    type Harm = fn(&mut Passing);
    let cases: [(bool, Harm, _); 3] = [
        (true, Passing::damage, 0..=1),
        (false, Passing::damage, 0..=1),
        (true, Passing::lose, 7..=7),
    ];
    for (hits_reply, harm, others) in cases {
        let mut bus = Setup::SECURE.readers(8).online();
        bus.medium.trace.clear();
        bus.once(move |passing| passing.is_reply() == hits_reply && passing.address() == 3, harm);
        bus.run(secs(1));
        let commands = bus.medium.trace.iter().filter(|sent| sent.from == Node::Panel);
        let addresses = commands.map(|sent| sent.frame().header.address);
        let between = addresses.skip_while(|at| *at != 3).skip(1).take_while(|at| *at != 3).count();
        assert!(others.contains(&between), "{between} others came first");
    }
}

/// Which of the next 21 probes, counted from 1, have a checksum.
fn probes_with_checksum(bus: &mut Bus, reader: &mut ScriptedReader) -> Vec<usize> {
    let heard = std::iter::repeat_with(|| reader.hear(bus));
    let probes = heard.filter(|said| said.message[0] == command::ID).take(21);
    (1..).zip(probes).filter(|(_, said)| !said.header.crc).map(|(number, _)| number).collect()
}

#[test]
fn a_checksum_is_tried_now_and_then_but_not_once_the_crc_has_worked() {
    let mut bus = Setup::SECURE.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    assert_eq!(probes_with_checksum(&mut bus, &mut reader), [7, 14, 21]);

    let (mut bus, mut reader) = ScriptedReader::online(Setup::PLAIN);
    assert_eq!(probes_with_checksum(&mut bus, &mut reader), []);
}

#[test]
fn one_report_of_damage_is_noise_and_two_bring_the_checksum() {
    for has_connected in [false, true] {
        let mut bus = Setup::PLAIN.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        if has_connected {
            reader.connect(&mut bus);
            reader.answer(&mut bus, command::POLL, &hex("41 04"));
        }
        let crcs = [(); 3].map(|()| reader.answer(&mut bus, command::ID, &hex("41 01")).header.crc);
        assert_eq!(crcs, [true, true, has_connected]);
    }
}

#[test]
fn a_reader_that_calls_the_checksum_damaged_too_gets_the_crc_again() {
    let mut bus = Setup::PLAIN.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    let crcs = [(); 5].map(|()| reader.answer(&mut bus, command::ID, &hex("41 01")).header.crc);
    assert_eq!(crcs, [true, true, false, false, true]);
}

#[test]
fn a_reader_that_was_found_with_the_checksum_gets_the_crc_if_it_says_so() {
    for (capabilities, has_crc) in [("020101 080000", false), ("020101 080100", true)] {
        let mut bus = Setup::PLAIN.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.capabilities = hex(capabilities);
        assert_eq!(first_poll_after_checksums(&mut bus, &mut reader).crc, has_crc);
    }
}

/// Answers only frames with a checksum until the reader is online.
fn first_poll_after_checksums(bus: &mut Bus, reader: &mut ScriptedReader) -> Header {
    loop {
        let said = reader.hear(bus);
        if bus.is_online(0) && said.message == POLL {
            return said.header;
        } else if bus.is_online(0) || !said.header.crc {
            let reply = reader.usual_frame(&said);
            reader.send(bus, &if said.header.crc { reply } else { with_checksum(&reply) });
        }
    }
}

#[test]
fn a_checksum_frame_that_would_also_pass_as_a_crc_frame_counts_where_checksums_are_used() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    bus.ask(&with_checksum(&clear_frame(0, 0, POLL)));
    bus.ask(&crate::framing::passing_as_checksum(0, 1, &hex("80 0A0017")));
    assert_eq!(bus.devices[0].ran().len(), 1);

    let mut bus = Setup::PLAIN.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    reader.capabilities = hex("020101 080000");
    let sqn = first_poll_after_checksums(&mut bus, &mut reader).sqn;
    reader.send(&mut bus, &crate::framing::passing_as_checksum(0x80, sqn, &hex("90 0A0017")));
    bus.run(ms(5));
    assert_eq!(bus.panel.heard().len(), 1);
}

/// How many cards arrive if one answers two polls with one number, the first after `prelude`.
fn deliveries_of_one_card(prelude: impl FnOnce(&mut Bus, &mut ScriptedReader)) -> usize {
    let (mut bus, mut reader) = polled(0, 1);
    prelude(&mut bus, &mut reader);
    reader.reply(&mut bus, CARD);
    while reader.until(&mut bus, command::POLL).header.sqn != 1 {
        reader.reply(&mut bus, ACK);
    }
    reader.reply(&mut bus, CARD);
    bus.run(ms(5));
    bus.panel.heard().len()
}

#[test]
fn only_the_reply_to_a_command_that_went_twice_is_expected_again() {
    assert_eq!(deliveries_of_one_card(|_, _| {}), 2);
    assert_eq!(deliveries_of_one_card(|bus, reader| drop(reader.hear(bus))), 1);
    for (sqn, stand_in) in [(0, "79"), (1, "41 01")] {
        let prelude = |bus: &mut Bus, reader: &mut ScriptedReader| {
            reader.send(bus, &clear_frame(0x80, sqn, &hex(stand_in)));
            reader.hear(bus);
        };
        assert_eq!(deliveries_of_one_card(prelude), 1);
    }
}

#[test]
fn a_clear_card_is_taken_for_a_late_copy_only_once() {
    let (mut bus, mut reader) = polled(0, 1);
    reader.hear(&mut bus);
    reader.reply(&mut bus, CARD);
    while reader.until(&mut bus, command::POLL).header.sqn != 1 {
        reader.reply(&mut bus, ACK);
    }
    reader.reply(&mut bus, CARD);
    reader.answer(&mut bus, command::POLL, CARD);
    bus.run(ms(5));
    assert_eq!(bus.panel.heard(), [CARD, CARD]);
}

#[test]
fn a_repeated_id_does_not_make_the_panel_forget_a_card_that_may_come_again() {
    let (mut bus, mut reader) = polled(0, 1);
    reader.hear(&mut bus);
    reader.reply(&mut bus, CARD);
    reader.answer(&mut bus, command::POLL, &hex("41 04"));
    reader.answer(&mut bus, command::ID, &hex("41 01"));
    reader.connect(&mut bus);
    while reader.until(&mut bus, command::POLL).header.sqn != 1 {
        reader.reply(&mut bus, ACK);
    }
    reader.reply(&mut bus, CARD);
    bus.run(ms(5));
    assert_eq!(bus.panel.heard(), [CARD]);
}

#[test]
fn a_second_mark_parts_a_neighbours_53_from_a_command_to_address_0() {
    for (readers, is_lost) in [(1, false), (2, false), (2, true)] {
        let mut bus = Setup::PLAIN.readers(readers).online();
        bus.medium.trace.clear();
        if is_lost {
            bus.once(|passing| passing.bytes.starts_with(&[0xFF, 0xFF]), Passing::lose);
        }
        bus.run(secs(1));
        let has_two = |sent: &Sent| sent.bytes.starts_with(&[0xFF, 0xFF]);
        for pair in bus.medium.trace.windows(2) {
            // Reader 1's ACK under number 3 is 53 81 08 00 07 40 5B 53.
            let is_at_risk = pair[0].from == Node::Device(1)
                && pair[0].bytes.ends_with(&[0x53])
                && pair[1].frame().header.address == 0;
            assert_eq!(has_two(&pair[1]), is_at_risk);
        }
        assert_eq!(bus.medium.trace.iter().any(has_two), readers == 2);
    }
}

#[test]
fn a_card_that_comes_during_the_idle_gap_answers_the_poll() {
    for setup in Setup::BOTH {
        let mut bus = setup.baud(9600).build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        let (poll, before) = (panel.frame(POLL), bus.pd(0).counters().frames_received);
        bus.inject(&poll);
        bus.expect(ms(2), |bus| {
            bus.devices[0].pd.as_ref().unwrap().counters().frames_received > before
        });
        bus.report(0, CARD);
        assert_eq!(bus.next_frame(ms(50)).unwrap().frame().code, CARD[0]);
        assert_eq!(panel.exchange(&mut bus, &poll).message, CARD);
    }
}
