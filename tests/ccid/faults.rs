//! Whatever goes wrong: one named completion, no APDU twice, and a link that comes back.

use std::collections::HashSet;

use doorbus::ccid::Error;
use doorbus::ccid::host::{Config, Event, Mode, Request};

use crate::pair::{MODES, Pair, Seeded, Way};
use crate::script::{completions, config, failures, hex, ms, only_completion};

const DEBIT: &[u8] = b"\x00\xD6debit";

#[track_caller]
fn assert_survives(
    mut pair: Pair,
    error: Error,
    debits: usize,
    mid_exchange: impl FnOnce(&mut Pair),
) {
    pair.card_delay = ms(100);
    pair.host.submit(7, 0, Request::Transmit(DEBIT)).unwrap();
    pair.run(50);
    mid_exchange(&mut pair);
    pair.run(30_000);
    let completion = only_completion(&pair.take_events());
    assert_eq!((completion.tag, completion.sent, completion.result), (7, true, Err(error)));
    assert_eq!(pair.apdus.iter().filter(|apdu| *apdu == DEBIT).count(), debits);
    assert!(pair.host.identity().is_some(), "the link did not come back");
    pair.coupler.insert_card(0).unwrap();
    pair.run(200);
    assert_eq!(pair.call(0, Request::ReadUid), Ok(hex("04A1B200")));
}

#[test]
fn a_damaged_secure_reply() {
    for at in [1, 20, 288] {
        assert_survives(Pair::connected(Mode::TcpSecure), Error::Integrity, 1, |pair| {
            pair.tamper_once(Way::ToHost, move |bytes| bytes[at] ^= 1);
        });
    }
}

#[test]
fn a_damaged_secure_command() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    pair.tamper_once(Way::ToCoupler, |bytes| bytes[200] ^= 1);
    assert_survives(pair, Error::ConnectionLost, 0, |_| {});
}

#[test]
fn a_replayed_reply() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    pair.call(0, Request::Transmit(&[1])).unwrap();
    let (_, old_reply) = pair.traffic.pop().unwrap();
    pair.tamper_once(Way::ToHost, |bytes| *bytes = old_reply);
    assert_survives(pair, Error::Integrity, 1, |_| {});
}

#[test]
fn a_replayed_command() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    pair.call(0, Request::Transmit(DEBIT)).unwrap();
    let (_, old_command) = pair.traffic.remove(0);
    pair.tamper_once(Way::ToCoupler, |bytes| *bytes = old_command);
    assert_survives(pair, Error::ConnectionLost, 1, |_| {});
}

#[test]
fn a_length_past_262() {
    for (mode, at) in [(Mode::TcpPlain, 2), (Mode::SerialFullDuplex, 3)] {
        assert_survives(Pair::connected(mode), Error::TooLong, 1, |pair| {
            pair.tamper_once(Way::ToHost, move |bytes| {
                bytes[at..at + 2].copy_from_slice(&263_u16.to_le_bytes())
            });
        });
    }
}

#[test]
fn a_lost_reply() {
    for mode in MODES {
        assert_survives(Pair::connected(mode), Error::ReplyTimeout, 1, |pair| {
            pair.tamper_once(Way::ToHost, Vec::clear);
        });
    }
}

#[test]
fn a_cut_connection() {
    for mode in MODES {
        assert_survives(Pair::connected(mode), Error::ConnectionLost, 1, Pair::cut);
    }
}

#[test]
fn a_card_pulled_mid_exchange() {
    for mode in MODES {
        assert_survives(Pair::connected(mode), Error::CardRemoved, 1, |pair| {
            pair.coupler.remove_card(0).unwrap()
        });
    }
}

#[test]
fn requests_behind_a_failed_one_are_not_sent_to_the_next_session() {
    let mut pair = Pair::connected(Mode::TcpSecure);
    pair.tamper_once(Way::ToHost, Vec::clear);
    pair.host.submit(1, 0, Request::Transmit(&[1])).unwrap();
    pair.host.submit(2, 0, Request::Transmit(&[2])).unwrap();
    pair.run(30_000);
    assert_eq!(
        completions(&pair.events).iter().map(|done| done.sent).collect::<Vec<_>>(),
        [true, false]
    );
    assert_eq!(pair.apdus, [[1]]);
}

/// Only secure mode can tell a repeated or changed block from a true one, so only it gets those.
fn noise(mode: Mode, seed: u64) -> crate::pair::Tamper {
    let mut random = Seeded(seed);
    let is_detected =
        matches!(mode, Mode::TcpSecure) || mode.framing() == doorbus::ccid::wire::Framing::Serial;
    Box::new(move |_, bytes| {
        let at = random.below(bytes.len());
        match random.below(200) {
            0 => bytes.clear(),
            1 if is_detected => bytes.truncate(at),
            2 if is_detected => bytes[at] ^= 1 << random.below(8),
            3 if mode == Mode::TcpSecure => bytes.extend_from_within(..),
            _ => {}
        }
    })
}

fn storm(mode: Mode, seed: u64) -> (usize, usize) {
    let mut random = Seeded(!seed);
    let mut pair = Pair::connected_with(Config {
        can_reset: seed & 1 == 0,
        poll_interval: ms(900),
        ..config(mode)
    });
    pair.tamper = noise(mode, seed);
    let mut accepted = Vec::new();
    for tag in 1..400_usize {
        let (apdu, slot) = ((tag as u32).to_be_bytes(), random.below(2) as u8);
        pair.card_delay = ms([0, 0, 30, 1600][random.below(4)]);
        let request = match random.below(40) {
            0 => pair.coupler.remove_card(slot).ok().and(None),
            1..=3 => pair.coupler.insert_card(slot).ok().and(None),
            4..=11 => Some(Request::Status),
            12 => Some(Request::Disconnect),
            13 => Some(Request::Reauthenticate),
            14 => Some(Request::ReadUid),
            _ => Some(Request::Transmit(&apdu)),
        };
        if request.is_some_and(|request| pair.host.submit(tag, slot, request).is_ok()) {
            accepted.push(tag);
        }
        pair.run(random.below(1200) as u32);
        match random.below(100) {
            0 => pair.cut(),
            1..=4 => pair.host.abort(slot),
            _ => {}
        }
    }
    pair.tamper = Box::new(|_, _| {});
    pair.run(60_000);

    let done = completions(&pair.events);
    let mut tags: Vec<_> = done.iter().map(|done| done.tag).collect();
    tags.sort_unstable();
    assert_eq!(tags, accepted, "{mode:?}, seed {seed}");
    assert_eq!(
        pair.apdus.iter().collect::<HashSet<_>>().len(),
        pair.apdus.len(),
        "{mode:?}, seed {seed}"
    );
    for done in
        done.iter().filter(|done| done.operation == doorbus::ccid::host::Operation::Transmit)
    {
        let apdu = (done.tag as u32).to_be_bytes().to_vec();
        assert!(done.sent || !pair.apdus.contains(&apdu), "{mode:?}, seed {seed}");
        if let Ok(response) = &done.result {
            assert_eq!(response[..4], apdu, "{mode:?}, seed {seed}");
        }
    }
    let card_events = pair.events.iter().filter_map(|event| match event {
        Event::CardInserted { slot: 1 } => Some(true),
        Event::CardRemoved { slot: 1 } => Some(false),
        _ => None,
    });
    assert!(
        card_events.enumerate().all(|(index, inserted)| inserted == (index & 1 == 0)),
        "{mode:?}, seed {seed}"
    );
    assert!(pair.host.identity().is_some(), "{mode:?}, seed {seed}: the link did not come back");
    (pair.apdus.len(), failures(&pair.events).len())
}

#[test]
fn seeded_storms_keep_every_promise() {
    for mode in MODES {
        let (apdus, outages) =
            (0..40).map(|seed| storm(mode, seed)).fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        assert!(
            apdus > 1000 && outages > 100,
            "{mode:?}: {apdus} APDUs and {outages} outages prove little"
        );
    }
}
