//! Learning, guessing or planting a key.

use std::collections::BTreeSet;

use doorbus::link::{Notice, Refusal};
use doorbus::secure::{Handshake, Key};
use doorbus::wire::codes::{command, reply};

use super::*;
use crate::samples::*;

/// Both ends are open to enrolment for ten seconds, and the reader has no key yet.
fn installing() -> Bus {
    let mut bus = Setup::SECURE
        .with(|settings| {
            settings.security.allow_default_key = true;
            settings.security.default_key_limit_ms = 10_000;
        })
        .build();
    bus.devices[0].key = None;
    bus
}

/// The keys that a listener who knows the default key reads off the wire.
fn overheard_keys(bus: &Bus) -> Vec<Key> {
    let (mut rnd_a, mut session, mut keys) = ([0; 8], None, Vec::new());
    for frame in bus.medium.trace.iter().map(Sent::frame) {
        let mut data = Vec::new();
        match (frame.header.is_reply, frame.code) {
            (false, command::CHLNG) => rnd_a = frame.data.try_into().unwrap(),
            (true, reply::CCRYPT) => {
                let rnd_b = frame.data[8..16].try_into().unwrap();
                session = Some(Handshake::new(&Key::DEFAULT, rnd_a, rnd_b).session());
            }
            _ => _ = session.as_mut().map(|session| session.open(&frame, &mut data)),
        }
        keys.extend(data.get(2..).and_then(Key::usable));
    }
    keys
}

/// Takes the reader's place for a while, with only the default key.
fn pose_as_a_new_reader(bus: &mut Bus) {
    bus.power_off(Node::Device(0));
    (bus.devices[0].key, bus.devices[0].settings) = (None, installing().devices[0].settings);
    bus.power_on(Node::Device(0));
    bus.run(secs(9));
}

#[test]
fn the_key_is_handed_out_only_during_an_enrolment_that_was_asked_for() {
    let mut never_asked = Setup::SECURE.build();
    never_asked.power_on(Node::Panel);
    let mut ran_out = installing();
    ran_out.power_on(Node::Panel);
    ran_out.run(secs(10));
    let mut succeeded = installing();
    succeeded.start();
    succeeded.await_online(secs(1));
    for mut bus in [never_asked, ran_out, succeeded] {
        bus.medium.trace.clear();
        pose_as_a_new_reader(&mut bus);
        assert!(bus.sent(Node::Panel, command::CHLNG).len() > 2);
        assert_eq!((bus.devices[0].key.clone(), overheard_keys(&bus)), (None, vec![]));
    }
}

#[test]
fn a_reader_takes_the_default_key_only_until_it_is_enrolled_or_its_time_is_up() {
    for is_enrolled in [false, true] {
        let mut bus = installing();
        let mut stranger = ScriptedPanel::connect(&mut bus);
        assert!(stranger.handshake(&mut bus, &Key::DEFAULT));
        if is_enrolled {
            assert_eq!(stranger.send(&mut bus, &keyset(&key(5))), ACK);
        } else {
            bus.run(secs(10));
        }
        stranger.sqn = 0;
        assert!(!stranger.handshake(&mut bus, &Key::DEFAULT));
    }
}

#[test]
fn a_link_on_the_default_key_is_never_secure_and_carries_no_card_or_command() {
    let mut bus = installing();
    let mut stranger = ScriptedPanel::connect(&mut bus);
    assert!(stranger.handshake(&mut bus, &Key::DEFAULT));
    bus.report(0, CARD);
    assert_eq!(stranger.send(&mut bus, POLL), ACK);
    assert!(!bus.pd(0).is_secure());
    assert_eq!(stranger.send(&mut bus, UNLOCK), hex("41 06"));
    assert!(bus.devices[0].commands.is_empty());

    let mut bus = installing();
    let mut stranger = ScriptedReader::facing(&mut bus);
    stranger.key = Some(Key::DEFAULT);
    stranger.answer(&mut bus, command::KEYSET, CARD);
    assert!(!bus.link(0).is_secure() && !bus.is_online(0) && bus.panel.replies.is_empty());
}

#[test]
fn only_an_enrolment_shows_a_listener_the_key_and_each_is_reported() {
    let mut bus = installing();
    bus.start();
    bus.await_online(secs(1));
    assert_eq!(overheard_keys(&bus), [key(0)]);
    assert!(panel_warned_of(&bus, "a listener learns"));
    assert!(bus.panel.news(0).contains(&Notice::Enrolled));
    assert!(bus.devices[0].news().contains(&Notice::Enrolled));

    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.command(0, &keyset(&key(5))), Ok(()));
    assert_eq!(overheard_keys(&bus), []);
    assert!(![0, 5].into_iter().any(|number| is_on_the_wire(&bus, key(number).as_bytes())));
}

#[test]
fn keys_that_are_tried_first_are_refused_at_both_ends() {
    let patterns: [fn(usize) -> u8; 6] = [
        |_| 0,
        |_| 0xAA,
        |at| 0x30 + at as u8,
        |at| 0xFF - at as u8,
        |at| at as u8 * 0x11,
        |at| b"password"[at % 8],
    ];
    for weak in patterns.map(|pattern| Key::new(&std::array::from_fn(pattern))) {
        let mut bus = Setup::SECURE.online();
        assert_eq!(bus.try_submit(0, message(&keyset(&weak))), Err(Refusal::BadKey));
        bus.panel.configs[0].key = Some(weak.clone());
        assert_eq!(bus.panel.configs[0].validate(), Err(Refusal::BadKey));

        let mut bus = Setup::SECURE.build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        assert_eq!(panel.send(&mut bus, &keyset(&weak)), hex("41 09"));
        assert!(panel.handshake(&mut bus, &key(0)));
    }
}

#[test]
fn challenges_do_not_repeat_so_a_recorded_session_opens_no_door() {
    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.command(0, UNLOCK), Ok(()));
    let recording: Vec<Sent> = bus.medium.trace.clone();
    for node in [Node::Panel, Node::Device(0)].repeat(10) {
        bus.power_on(node);
        bus.run(ms(700));
    }
    let nonces = |node, code, span: std::ops::Range<usize>| {
        let all = bus.sent(node, code).into_iter();
        all.map(|sent| sent.frame().data[span.clone()].to_vec()).collect::<BTreeSet<_>>().len()
    };
    assert_eq!(nonces(Node::Panel, command::CHLNG, 0..6), 21);
    assert_eq!(nonces(Node::Device(0), reply::CCRYPT, 8..16), 21);

    bus.power_off(Node::Panel);
    bus.run(ms(10));
    for sent in recording.iter().filter(|sent| sent.from == Node::Panel) {
        bus.ask(&sent.bytes);
    }
    assert_eq!(bus.devices[0].ran(), [UNLOCK]);
    assert!(!bus.pd(0).is_secure());
}

#[test]
fn a_reader_proves_no_new_key_before_it_has_stored_it() {
    let mut bus = Setup::SECURE.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    assert_eq!(panel.send(&mut bus, &keyset(&key(5))), ACK);
    let start = bus.medium.trace.len();
    assert!(panel.handshake(&mut bus, &key(5)));
    let [challenge, answer] = [0, 1].map(|step| bus.medium.trace[start + step].frame().data);
    let (rnd_a, rnd_b) = (challenge.try_into().unwrap(), answer[8..16].try_into().unwrap());
    let mut chain = crate::forge::Chain::new(&key(5), rnd_a, rnd_b);
    let refusal = bus.ask(&chain.authenticate(0, panel.sqn, 0x15, UNLOCK)).unwrap();
    assert_eq!(unmarked(&refusal), clear_frame(0x80, panel.sqn, &hex("41 06")));
    assert_eq!(bus.devices[0].key, Some(key(0)));
}

#[test]
fn a_restart_forced_while_the_reader_stores_a_key_does_not_turn_it_back_to_the_old_one() {
    let mut bus = Setup::SECURE.online();
    bus.devices[0].react(|_, _| Reaction::Busy);
    let tag = bus.submit(0, &keyset(&key(5)));
    bus.run(secs(1));
    bus.once(Passing::is_reply, |passing| passing.bytes = clear_frame(0x80, 0, &hex("41 04")));
    bus.run(secs(1));
    bus.devices[0].react(|_, _| Reaction::Accept);
    assert_eq!((bus.finish(tag), bus.devices[0].key.clone()), (Ok(()), Some(key(5))));
}
