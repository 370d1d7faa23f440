//! Commands, reports and their queues, with readers and panels that are a little odd.

use doorbus::link::{Failure, Level, Notice, OwnedMessage, Refusal, Role};
use doorbus::wire::Reply;
use doorbus::wire::identity::Capability;

use crate::framing::polled;
use crate::samples::*;
use crate::sim::*;

#[test]
fn whatever_answers_a_poll_is_delivered_or_reported_and_the_link_stays() {
    for setup in Setup::BOTH {
        let (mut bus, mut reader) = ScriptedReader::online(setup);
        for (reply, is_delivered) in [
            ("49 0001", true),
            ("49 000102030405FF", true),
            ("51 00 00 05 313233", true),
            ("EE 0102", true),
            ("50 00 01 FF00 12", false),
            ("53 00 09 31", false),
            ("48", false),
            ("B1 01 02 00 00 9000", false),
            ("7A 00 0000 0000 0000", false),
            ("80 FFFF", false),
            ("41 03", false),
            ("41", false),
        ] {
            (bus.panel.replies, bus.panel.notices) = (Vec::new(), Vec::new());
            reader.answer(&mut bus, 0x60, &hex(reply));
            assert_eq!(bus.panel.heard(), Vec::from_iter(is_delivered.then(|| hex(reply))));
            let is_logged = bus.panel.notices.iter().any(|(.., n)| matches!(n, Notice::Log(_)));
            assert_eq!((is_logged, bus.is_online(0)), (!is_delivered, true), "{reply}");
        }
    }
}

#[test]
fn id_and_cap_without_their_byte_are_answered() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    assert_eq!(bus.ask(&hex("53 00 08 00 04 61 CA BA")).unwrap()[5], 0x45);
    assert_eq!(bus.ask(&clear_frame(0, 1, &[0x62])).unwrap()[5], 0x46);
}

#[test]
fn capabilities_are_read_past_unknown_codes_and_afresh_on_each_connection() {
    let mut bus = Setup::PLAIN.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    reader.capabilities = hex("110100 C80101 020103 04");
    reader.connect(&mut bus);
    let get = |bus: &Bus, function| bus.link(0).capabilities().get(function);
    assert_eq!((get(&bus, 2), get(&bus, 17).level), (Capability { level: 1, count: 3 }, 1));
    reader.capabilities = hex("040101");
    reader.answer(&mut bus, 0x60, &hex("41 04"));
    reader.connect(&mut bus);
    assert_eq!((get(&bus, 2).count, get(&bus, 4).count), (0, 1));
}

#[test]
fn a_refusal_fails_its_command_with_the_code_and_nothing_else() {
    for setup in Setup::BOTH {
        let (mut bus, mut reader) = ScriptedReader::online(setup);
        for nak in ["41 00", "41 02", "41 03", "41 07", "41 08", "41 09", "41 09 00FF", "41 80"] {
            let tag = bus.submit(0, UNLOCK);
            reader.answer(&mut bus, 0x68, &hex(nak));
            assert_eq!(bus.outcome(tag), Some(Err(Failure::Nak(hex(nak)[1]))));
        }
        assert!(!bus.panel.news(0).contains(&Notice::Online(false)));
    }
}

#[test]
fn a_reply_that_does_not_fit_fails_the_command_and_its_card_is_kept() {
    let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
    let tag = bus.submit(0, UNLOCK);
    reader.answer(&mut bus, 0x68, CARD);
    assert_eq!(bus.outcome(tag), Some(Err(Failure::BadReply)));
    assert_eq!((bus.panel.heard(), bus.is_online(0)), (vec![CARD.to_vec()], true));
}

#[test]
fn our_reader_refuses_what_it_lacks_or_cannot_read() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        for (command, reason) in [
            ("68 02 01 0000", 3),
            ("69 00 02 0201010100 0A00 0000000000", 3),
            ("68 00 07 0000", 9),
            ("69 02 00 0201010100 0A00 0000000000", 9),
            ("69 00 00 0200000100 0A00 0000000000", 9),
            ("6A 00 02 00 01 01", 9),
            ("6B 00 05 00 01 01 01 41", 9),
            ("6D EA07 0D 01 00 00 00", 9),
            ("6E 7F 80250000", 2),
            ("6E 01 00000000", 9),
            ("68", 2),
            ("68 00 01 00", 2),
            ("68 00 01 0000 00", 2),
            ("6B 00 01 00 01 01 09 41", 2),
            ("74 00 01 02 32 FFFF 00", 2),
            ("80 0A00", 2),
            ("7B 1000", 9),
        ] {
            assert_eq!(bus.command(0, &hex(command)), Err(Failure::Nak(reason)), "{command}");
        }
        assert!(bus.devices[0].ran().is_empty() && bus.panel.news(0).len() <= 3);
    }
    let mut bus = Setup::PLAIN.build();
    bus.devices[0].capabilities = Default::default();
    let mut panel = ScriptedPanel::connect(&mut bus);
    for command in ["6A 0002010101", "6B 0001000101 00", "65", "66", "73 00010232", "A3 5FC1020000"]
    {
        assert_eq!(panel.send(&mut bus, &hex(command)), hex("41 03"), "{command}");
    }
}

#[test]
fn several_records_run_in_order_up_to_the_first_refusal() {
    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.command(0, &hex("68 00050100 01050200")), Ok(()));
    assert_eq!(bus.command(0, &hex("68 00050300 09050400 00050500")), Err(Failure::Nak(3)));
    bus.devices[0].react(|_, data| if data[2] == 7 { Reaction::Busy } else { Reaction::Accept });
    assert_eq!(bus.command(0, &hex("68 00050600 00050700")), Err(Failure::Nak(9)));
    let timers: Vec<u8> = bus.devices[0].commands.iter().map(|ran| ran.data[2]).collect();
    assert_eq!(timers, [1, 2, 3, 6]);
}

#[test]
fn payloads_reach_the_application_as_they_came() {
    let (mut bus, mut reader) = polled(0, 2);
    reader.send(&mut bus, &hex("53 80 0C 00 06 49 00 01 02 81 B1 99"));
    assert_eq!(bus.panel.heard(), [hex("49 00 01 02 81")]);

    let (mut bus, mut reader) = polled(0, 2);
    reader.send(&mut bus, &hex("53 80 11 00 06 50 00 01 25 00 12 34 56 78 98 F7 CA"));
    let card = Reply::RawCard { reader: 0, format: 1, bits: 37, data: &hex("1234567898") };
    assert_eq!(Reply::parse(0x50, &bus.panel.replies[0].data), Ok(card));

    let text = Reply::TextCard { reader: 0, direction: 0, text: b"123" };
    assert_eq!(Reply::parse(0x51, &hex("00 00 05 313233")), Ok(text));
}

#[test]
fn long_payloads_cross_up_to_the_frames_limit() {
    for (setup, longest) in [(Setup::PLAIN, 1_429), (Setup::SECURE, 1_420)] {
        let mut bus = setup.online();
        let long_card = [hex("50 00 00 0004"), pattern(128)].concat();
        assert_eq!(bus.event(0, &long_card), Ok(()));
        assert_eq!(bus.command(0, &vendor_message(0x80, longest)), Ok(()));
        assert_eq!(bus.event(0, &vendor_message(0x90, longest)), Ok(()));
        assert_eq!(bus.command(0, &vendor_message(0x80, longest + 1)), Err(Failure::TooLong));
        assert_eq!(bus.event(0, &vendor_message(0x90, longest + 1)), Err(Failure::TooLong));
        assert_eq!(bus.panel.heard(), [long_card, vendor_message(0x90, longest)]);
        assert_eq!(bus.devices[0].ran(), [vendor_message(0x80, longest)]);
    }
}

#[test]
fn a_reader_with_a_small_buffer_gets_every_command_that_fits() {
    for (setup, longest) in [(Setup::PLAIN, 53), (Setup::SECURE, 44)] {
        let mut bus = setup.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.capabilities = hex("090100 0A4000");
        reader.connect(&mut bus);
        let tags = [longest, longest + 1].map(|len| bus.submit(0, &vendor_message(0x80, len)));
        assert!(reader.serve(&mut bus, secs(1)).iter().all(|said| said.bytes.len() <= 64));
        assert_eq!(tags.map(|tag| bus.finish(tag)), [Ok(()), Err(Failure::TooLong)]);
    }
}

#[test]
fn only_an_event_submitted_for_a_command_is_its_reply() {
    let mut bus = Setup::SECURE.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    bus.report(0, CARD);
    bus.report(0, &hex("48 0101"));
    bus.devices[0].react(|_, _| Reaction::Submit(hex("48 0000")));
    assert_eq!(panel.send(&mut bus, &[0x64]), hex("48 0000"));
    assert_eq!([(); 2].map(|()| panel.send(&mut bus, POLL)), [CARD.to_vec(), hex("48 0101")]);
}

#[test]
fn a_card_goes_stale_while_the_link_is_down_and_a_status_keeps() {
    let mut bus = Setup::SECURE.online();
    bus.power_off(Node::Panel);
    let tags = [CARD, &hex("53 00 01 31"), &hex("51 00 00 01 31"), &hex("48 0100")]
        .map(|event| bus.report(0, event));
    bus.run(ms(7_900));
    assert_eq!(bus.outcome(tags[0]), None);
    bus.run(secs(60));
    let drops = bus.devices[0]
        .notices
        .iter()
        .filter(|(_, notice)| matches!(notice, Notice::Log(note) if note.level == Level::Warning));
    assert_eq!(drops.count(), 3);
    bus.power_on(Node::Panel);
    let stale = Err(Failure::Expired);
    assert_eq!(tags.map(|tag| bus.finish(tag)), [stale, stale, stale, Ok(())]);
    assert_eq!(bus.panel.heard(), [hex("48 0100")]);
}

#[test]
fn queued_commands_wait_out_an_outage_and_the_one_in_flight_fails() {
    let mut bus = Setup::SECURE.with(|settings| settings.output_limit_ms = 0).online();
    bus.power_off(Node::Device(0));
    let tags = [1, 2, 3].map(|number| bus.submit(0, &unlock(number)));
    bus.run(secs(60));
    bus.power_on(Node::Device(0));
    assert_eq!(tags.map(|tag| bus.finish(tag)), [Err(Failure::Timeout), Ok(()), Ok(())]);
    assert_eq!(bus.devices[0].ran(), [unlock(2), unlock(3)]);
}

#[test]
fn a_flush_takes_the_queue_and_leaves_what_is_in_flight() {
    let mut bus = Setup::SECURE.online();
    let tags = [1, 2, 3].map(|number| bus.submit(0, &unlock(number)));
    bus.next_frame(secs(1));
    assert_eq!(bus.link_mut(0).flush(), 2);
    let after = bus.submit(0, &unlock(4));
    let flushed = Err(Failure::Flushed);
    assert_eq!(tags.map(|tag| bus.finish(tag)), [Ok(()), flushed, flushed]);
    assert_eq!(bus.finish(after), Ok(()));

    let tags = [1, 2].map(|number| bus.report(0, &card(number)));
    assert_eq!(bus.pd(0).flush(), 2);
    assert_eq!(tags.map(|tag| bus.finish(tag)), [flushed; 2]);
    assert!(bus.panel.heard().is_empty());
}

#[test]
fn teardown_gives_everything_back() {
    let mut bus = Setup::SECURE.online();
    bus.intercept(Passing::lose);
    let tags = [
        bus.submit(0, UNLOCK),
        bus.submit(0, &keyset(&key(7))),
        bus.submit_file(0, &pattern(999)),
        bus.report(0, CARD),
    ];
    bus.run(ms(100));
    bus.start();
    assert_eq!(tags.map(|tag| bus.outcome(tag)), [Some(Err(Failure::Aborted)); 4]);
}

#[test]
fn what_only_the_library_may_send_is_refused_at_submit() {
    let mut bus = Setup::SECURE.online();
    for code in [0x76, 0x77, 0x79, 0x7C] {
        assert!(matches!(bus.try_submit(0, message(&[code, 0])), Err(Refusal::Invalid(_))));
    }
    for event in ["40", "41 01", "79", "78 00", "49 00", "50 02 00 0800 FF", "80"] {
        assert!(matches!(bus.try_report(0, &hex(event)), Err(Refusal::Invalid(_))), "{event}");
    }
    assert_eq!(bus.try_submit(1, message(UNLOCK)), Err(Refusal::NoSuchLink));
    assert_eq!(bus.try_submit(0, message(&vec![0x80; 70_000])), Err(Refusal::TooLong));
}

#[test]
fn a_broadcast_goes_to_the_configuration_address_unless_security_is_enforced() {
    let broadcast = || OwnedMessage { role: Role::Broadcast, ..message(UNLOCK) };
    assert!(matches!(Setup::SECURE.online().try_submit(0, broadcast()), Err(Refusal::Policy(_))));
    let mut bus = Setup::PLAIN.online();
    let tag = bus.try_submit(0, broadcast()).unwrap();
    assert_eq!(bus.finish(tag), Ok(()));
    assert_eq!(bus.sent(Node::Panel, 0x68)[0].frame().header.address, 0x7F);
}
