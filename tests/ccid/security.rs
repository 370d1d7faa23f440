//! Authentication, the policy, and attacks on a secure session.

use aes::Aes128;
use aes::cipher::{Array, BlockModeEncrypt, KeyIvInit};
use doorbus::ccid::host::{self, Event, Mode, Request};
use doorbus::ccid::registers::{Policy, Setting};
use doorbus::ccid::wire::Framing;
use doorbus::ccid::{Error, Host, Key, coupler};

use crate::golden::authenticated_host;
use crate::pair::{Pair, Way};
use crate::script::{ATR, CouplerScript, Fixed, HostScript, config, failures, hex, ms};
use crate::vectors::*;

/// Pads and encrypts under the golden session key, chained to the block `after`.
pub fn encrypt(endpoint: u8, plain: &[u8], after: &[u8]) -> Vec<u8> {
    let mut block = plain.to_vec();
    block.resize(if endpoint == 0x83 { 32 } else { 288 }, 0);
    let mut cipher =
        cbc::Encryptor::<Aes128>::new_from_slices(&hex(K_SESS), &after[after.len() - 16..])
            .unwrap();
    cipher.encrypt_blocks(Array::slice_as_chunks_mut(&mut block).0);
    [&[endpoint], &block[..]].concat()
}

fn with_bit_flipped(bytes: &[u8], at: usize) -> Vec<u8> {
    let mut damaged = bytes.to_vec();
    damaged[at] ^= 1 << (at % 8);
    damaged
}

#[test]
fn the_host_refuses_a_change_to_any_byte_of_length_data_mac_or_padding() {
    let mut plain = hex(&format!("80 14000000 00 00 000000 {ATR} F9A5F1A96671006A"));
    plain.resize(288, 0);
    assert_eq!(encrypt(0x81, &plain, &[0; 16]), hex(SEALED_ATR));
    for at in 0..plain.len() {
        let mut script = authenticated_host();
        script.host.submit(0, 0, Request::Connect).unwrap();
        script.expect(SEALED_POWER_ON);
        script.say_raw(&encrypt(0x81, &with_bit_flipped(&plain, at), &[0; 16]));
        assert_eq!(script.completion().result, Err(Error::Integrity), "byte {at}");
    }
}

#[test]
fn the_host_refuses_a_change_to_any_byte_of_an_interrupt() {
    let mut plain = hex("50 01000000 0000000000 03 9128189FC9C529FB");
    plain.resize(32, 0);
    assert_eq!(encrypt(0x83, &plain, &hex(SEALED_ATR)), hex(SEALED_INSERTED));
    for at in 0..plain.len() {
        let mut script = authenticated_host();
        script.host.submit(0, 0, Request::Connect).unwrap();
        script.expect(SEALED_POWER_ON);
        script.say(SEALED_ATR);
        script.say_raw(&encrypt(0x83, &with_bit_flipped(&plain, at), &hex(SEALED_ATR)));
        assert_eq!(script.failure(), Some(Error::Integrity), "byte {at}");
    }
}

#[test]
fn the_coupler_hangs_up_on_a_change_to_any_byte() {
    let mut plain = hex("62 00000000 00 00 000000 A6A5449041B99D2B");
    plain.resize(288, 0);
    assert_eq!(encrypt(0x02, &plain, &[0; 16]), hex(SEALED_POWER_ON));
    for at in 0..plain.len() {
        let mut script = CouplerScript::new(Framing::Tcp, &[]);
        script.authenticate();
        script.events();
        script.say_raw(&encrypt(0x02, &with_bit_flipped(&plain, at), &[0; 16]));
        assert_eq!(script.events(), [coupler::Event::Ended(Error::Integrity)], "byte {at}");
        assert_eq!((script.sent(), script.coupler.poll_close()), (vec![], Some(0)));
    }
}

#[test]
fn the_policy_admits_exactly_the_modes_that_are_strong_enough() {
    for policy in [Policy::Open, Policy::Authenticated, Policy::Secure] {
        for mode in [Mode::TcpPlain, Mode::TcpAuthenticated, Mode::TcpSecure] {
            let mut pair = Pair::new(config(mode), &[Setting::Policy(policy)]);
            let expected =
                if mode.security() >= policy { Ok(vec![]) } else { Err(Error::StartRefused) };
            assert_eq!(pair.call(0, Request::Status), expected, "{mode:?} under {policy:?}");
        }
    }
}

#[test]
fn a_wrong_key_is_named_and_the_right_one_brings_the_link_up() {
    let right = Key::new(&[0x5A; 16]);
    let mut pair = Pair::new(config(Mode::TcpSecure), &[Setting::Key(right.clone())]);
    let completion = pair.complete(0, Request::Status);
    assert_eq!((completion.result, completion.sent), (Err(Error::WrongKey), false));
    assert_eq!(pair.take_events(), [Event::Offline(Error::WrongKey)]);
    assert_eq!(pair.coupler_events, [coupler::Event::TurnedAway(Error::WrongKey)]);
    pair.host.set_key(right).unwrap();
    pair.run(5001);
    assert_eq!(pair.take_events(), [Event::Online]);
}

#[test]
fn a_coupler_that_cannot_prove_the_key_is_refused() {
    let forged = with_bit_flipped(&hex(STEP3), 20);
    let doubled = hex(&format!("80 09 20000000 0000 0000 01 {0}{0}", &STEP3[22..]));
    for step3 in [forged, doubled, hex("80 09 00000000 0100 0000 01")] {
        let mut script = HostScript::new(config(Mode::TcpSecure));
        script.describe();
        script.expect(STEP0);
        script.say(STEP1);
        script.expect(STEP2);
        script.say_raw(&step3);
        assert_eq!(script.events(), [Event::Offline(Error::WrongKey)]);
    }
}

#[test]
fn a_start_without_authentication_is_a_downgrade() {
    for mode in [Mode::TcpAuthenticated, Mode::TcpSecure] {
        let mut script = HostScript::new(config(mode));
        script.describe();
        script.sent();
        script.say("80 09 00000000 0100 0000 01");
        assert_eq!(script.events(), [Event::Offline(Error::Downgrade)]);
    }
}

#[test]
fn a_secure_host_takes_no_plain_block_when_the_option_is_lowered_on_the_way() {
    let mut pair = Pair::new(config(Mode::TcpSecure), &[]);
    pair.tamper = Box::new(|_, bytes| {
        if *bytes == hex(STEP0) {
            bytes[10] = 0x10;
        }
    });
    pair.coupler.insert_card(0).unwrap();
    assert!(pair.call(0, Request::ReadUid).is_err());
    pair.run(60_000);
    assert!(!pair.events.contains(&Event::CardInserted { slot: 0 }));

    let mut script = authenticated_host();
    script.host.submit(0, 0, Request::Connect).unwrap();
    script.sent();
    script.say(&format!("81 80 14000000 00 00 000000 {ATR}").repeat(10));
    assert_eq!(script.completion().result, Err(Error::Integrity));
}

#[test]
fn card_traffic_before_the_proof_is_refused() {
    let mut script = HostScript::new(config(Mode::TcpSecure));
    script.describe();
    script.expect(STEP0);
    script.say("83 50 01000000 0000000000 03");
    assert_eq!(script.events(), [Event::Offline(Error::UnexpectedMessage)]);

    let mut script = CouplerScript::new(Framing::Tcp, &[]);
    script.say(STEP0);
    script.say("02 65 00000000 00 00 000000");
    assert_eq!(script.events(), [coupler::Event::TurnedAway(Error::UnexpectedMessage)]);
}

#[test]
fn a_broken_random_source_stops_the_handshake() {
    let mut script = HostScript::with_entropy(config(Mode::TcpSecure), Fixed(""));
    script.describe();
    script.expect(STEP0);
    script.say(STEP1);
    assert_eq!((script.failure(), script.sent()), (Some(Error::NoEntropy), vec![]));
}

#[test]
fn a_key_is_never_missing_or_unused() {
    for config in [
        host::Config::new(Mode::TcpSecure, None),
        host::Config::new(Mode::TcpPlain, Some(Key::ZERO)),
    ] {
        assert_eq!(Host::new(config, Box::new(Fixed(""))).err(), Some(Error::InvalidArgument));
    }
}

#[test]
fn secure_mode_shows_no_apdu_on_the_wire() {
    let pin = b"\x00\x20\x00\x80\x08PIN=1234";
    for (mode, visible) in [(Mode::TcpAuthenticated, true), (Mode::TcpSecure, false)] {
        let mut pair = Pair::connected(mode);
        pair.call(0, Request::Transmit(pin)).unwrap();
        let shows = |bytes: &[u8]| bytes.windows(8).any(|window| window == b"PIN=1234");
        assert_eq!(pair.traffic.iter().any(|(_, bytes)| shows(bytes)), visible);
    }
}

#[test]
fn reauthentication_changes_the_keys_and_keeps_the_card() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    let mut first_blocks = Vec::new();
    for _ in 0..2 {
        pair.call(0, Request::Reauthenticate).unwrap();
        pair.traffic.clear();
        assert_eq!(pair.call(0, Request::Transmit(&[1])), Ok(vec![1, 0x90, 0]));
        first_blocks.push(pair.traffic[0].1.clone());
    }
    assert_eq!((pair.take_events(), pair.coupler_events.len()), (vec![], 0));
    pair.call(0, Request::Reauthenticate).unwrap();
    pair.tamper_once(Way::ToCoupler, move |bytes| *bytes = first_blocks.remove(1));
    assert_eq!(pair.call(0, Request::Transmit(&[1])), Err(Error::ConnectionLost));
    assert_eq!(pair.apdus.len(), 2);
}

#[test]
fn an_interrupt_under_the_old_keys_is_taken_until_step_one() {
    let mut script = authenticated_host();
    script.host.submit(0, 0, Request::Connect).unwrap();
    script.expect(SEALED_POWER_ON);
    script.say(SEALED_ATR);
    script.events();
    script.host.submit(0, 0, Request::Reauthenticate).unwrap();
    script.expect(STEP0);
    script.say(&[SEALED_INSERTED, STEP1].concat());
    script.expect(STEP2);
    script.say(STEP3);
    script.completion().result.unwrap();
}

#[test]
fn keys_are_renewed_at_the_set_interval() {
    let rekey_interval = Some(ms(60_000));
    let mut pair = Pair::connected_with(host::Config { rekey_interval, ..config(Mode::TcpSecure) });
    pair.run(310_000);
    assert_eq!(pair.traffic.iter().filter(|(_, bytes)| *bytes == hex(STEP0)).count(), 5);
    assert_eq!(failures(&pair.events), []);
    pair.call(0, Request::Transmit(&[1])).unwrap();
}

#[test]
fn a_plain_start_slipped_into_a_secure_session_finds_the_card_switched_off() {
    let mut script = CouplerScript::new(Framing::Tcp, &[]);
    script.authenticate();
    script.coupler.insert_card(0).unwrap();
    script.say(SEALED_POWER_ON);
    script.answer(ATR);
    script.say("00 09 00000000 0100 0000 00");
    script.sent();
    assert_eq!(script.events()[0], coupler::Event::PoweredOff { slot: 0 });
    script.say("02 6F 01000000 00 01 000000 00");
    script.expect("81 80 00000000 00 01 41FE00");
}
