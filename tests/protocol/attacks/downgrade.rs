//! Talking either end out of Secure Channel.

use doorbus::link::{Failure, Notice, Settings};
use doorbus::wire::codes::{command, reply};

use super::*;
use crate::samples::*;

/// Plays a reader that has no Secure Channel, and shows a card at every poll.
fn pose_as_a_plain_reader(passing: &mut Passing) {
    let message = match passing.code() {
        _ if passing.is_reply() => return,
        command::ID => hex("45 0A0017 01 02 00020304 050607"),
        command::CAP => hex("46 080100 090000"),
        command::CHLNG => hex("41 05"),
        _ => CARD.to_vec(),
    };
    let answer = answer_to(passing, &message);
    passing.answer_with(&answer);
}

#[test]
fn a_panel_with_a_key_takes_plaintext_only_by_choice_and_says_so() {
    for setup in [Setup::SECURE, Setup::LENIENT] {
        let mut bus = setup.build();
        bus.intercept(pose_as_a_plain_reader);
        bus.start();
        bus.run(secs(20));
        let is_allowed = !setup.settings.security.require_secure;
        assert_eq!(bus.is_online(0), is_allowed);
        assert_eq!(!bus.panel.replies.is_empty(), is_allowed);
        assert_eq!(panel_warned_of(&bus, "PLAINTEXT"), is_allowed);
        assert!(!bus.link(0).is_secure() && bus.link(0).trouble().is_some());
    }
}

#[test]
fn a_link_that_has_been_secure_is_not_talked_into_plaintext() {
    for setup in [Setup::SECURE, Setup::LENIENT] {
        let mut bus = setup.online();
        bus.intercept(pose_as_a_plain_reader);
        bus.run(secs(90));
        assert!(!bus.is_online(0) && bus.panel.replies.is_empty());
        assert_eq!(bus.link(0).trouble(), Some(Failure::DowngradeRefused));
        expect_recovery(&mut bus);
    }
}

/// Connects while the reader's identity and capabilities are replaced.
fn connect_past_forged_reports(capabilities: &'static str) -> Bus {
    let mut bus = Setup::SECURE.build();
    bus.intercept(move |passing| {
        let message = match passing.code() {
            _ if !passing.is_reply() || is_sealed(passing) => return,
            reply::PDID => "45 BADBAD 00 00 00000000 000000",
            reply::PDCAP => capabilities,
            _ => return,
        };
        passing.bytes = answer_to(passing, &hex(message));
    });
    bus.start();
    bus.await_online(secs(1));
    bus
}

#[test]
fn a_capability_report_that_hides_encryption_changes_nothing() {
    let mut bus = connect_past_forged_reports("46 080100 090000");
    assert!(bus.link(0).is_secure());
    assert_eq!(bus.event(0, CARD), Ok(()));
    assert!(!is_on_the_wire(&bus, &CARD[5..]));
}

#[test]
fn a_forged_identity_and_capabilities_are_put_right_inside_the_session() {
    let mut bus = connect_past_forged_reports("46 090100 0A3000");
    let long = vendor_message(command::MFG, 100);
    assert_eq!(bus.command(0, &long), Err(Failure::TooLong));
    bus.run(secs(3));
    let identity = bus.devices[0].identity;
    assert_eq!(bus.link(0).identity(), identity);
    assert_eq!(bus.panel.news(0).last(), Some(&Notice::Identity(identity)));
    assert_eq!(bus.command(0, &long), Ok(()));
    assert!(bus.panel.replies.is_empty());
}

#[test]
fn all_data_is_encrypted_and_a_request_for_a_clear_transfer_is_ignored() {
    let mut bus = Setup::SECURE.online();
    let (pin, text) = (hex("53 00 06 343731313039"), hex("6B 00 01 00 01 01 06 534543524554"));
    assert_eq!((bus.event(0, &pin), bus.command(0, &text)), (Ok(()), Ok(())));
    assert!(!is_on_the_wire(&bus, b"471109") && !is_on_the_wire(&bus, b"SECRET"));

    for setup in [Setup::SECURE, Setup::LENIENT] {
        let (mut bus, mut reader) = ScriptedReader::online(setup);
        let file = pattern(1_000);
        bus.submit_file(0, &file);
        for _ in 0..3 {
            let wants_clear = hex("7A 02 0000 0000 0000");
            assert!(reader.answer(&mut bus, command::FILETRANSFER, &wants_clear).is_sealed);
        }
        assert!(!file.chunks(8).any(|span| is_on_the_wire(&bus, span)));
    }
}

#[test]
fn a_clear_reply_counts_for_nothing_once_security_is_enforced() {
    for also_disables in [false, true] {
        let mut bus = Setup::LENIENT.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.key = None;
        reader.connect(&mut bus);
        let (tag, now) = (bus.submit(0, UNLOCK), bus.now());
        reader.until(&mut bus, command::OUT);
        bus.cp().set_settings(now, 0, Settings::STRICT).unwrap();
        if also_disables {
            bus.link_mut(0).disable().unwrap();
        }
        reader.reply(&mut bus, CARD);
        assert!(bus.finish(tag).is_err());
        assert!(bus.panel.replies.is_empty());
        assert_eq!(bus.sent(Node::Panel, command::OUT).len(), 1);
    }
}

#[test]
fn a_fragment_slipped_into_the_handshake_does_not_pass_into_the_session() {
    let mut bus = Setup::LENIENT.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    panel.session = None;
    let handshake = panel.challenge(&mut bus, &key(0)).unwrap();
    assert_eq!(panel.send(&mut bus, &hex("A5 0600 0000 0300 119EBA")), ACK);
    let proof = [&hex("03 13 01 77")[..], &handshake.server_cryptogram()].concat();
    let answer = panel.exchange(&mut bus, &clear_frame(0, panel.sqn | 8, &proof));
    assert_eq!(answer.message[0], reply::RMAC_I);
    panel.session = Some(handshake.session());
    assert_eq!(panel.send(&mut bus, &hex("A5 0600 0300 0300 010203")), hex("41 09"));
    assert!(bus.devices[0].commands.is_empty());
}

#[test]
fn a_reader_that_will_not_name_itself_in_a_session_is_not_asked_for_ever() {
    let mut bus = Setup::SECURE.online();
    bus.intercept(|passing| {
        if passing.is_command(command::ID) && is_sealed(passing) {
            let refusal = answer_to(passing, &hex("41 06"));
            passing.answer_with(&refusal);
        }
    });
    bus.run(secs(60));
    assert_eq!(bus.link(0).counters().sessions_opened, 6);
    assert!(bus.is_online(0) && panel_warned_of(&bus, "not authenticated"));
}
