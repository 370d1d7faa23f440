//! No block goes back to the heap with a key in it.

use doorbus::link::OwnedMessage;
use doorbus::wire::codes::command;
use doorbus::wire::{Command, Frame};
use zeroize::Zeroize;

use crate::fuzzed::heap::freed_with_secret;
use crate::sim::*;

/// Its heap copy is wiped by the payload itself.
fn keyset(number: usize) -> OwnedMessage {
    OwnedMessage::new(&Command::SetKey { key_type: 1, key: key(number).as_bytes() }.encode(), 0)
}

/// S-ENC, S-MAC1 and S-MAC2, with which their key schedules begin.
fn session_keys(base: &[u8; 16], rnd_a: &[u8]) -> [[u8; 16]; 3] {
    use aes::cipher::{BlockCipherEncrypt, KeyInit};
    [0x82, 1, 2].map(|purpose| {
        let mut block: [u8; 16] =
            [&[1, purpose], &rnd_a[..6], &[0; 8]].concat().try_into().unwrap();
        aes::Aes128::new(base.into()).encrypt_block((&mut block).into());
        block
    })
}

/// Changes the key, and tears both ends down after `frames` frames of that. Gives the challenges.
fn change_key_and_stop(frames: usize) -> Vec<Vec<u8>> {
    let mut bus = Setup::SECURE.online();
    bus.try_submit(0, keyset(1)).unwrap();
    (0..frames).for_each(|_| drop(bus.next_frame(secs(1))));
    // The simulated applications keep plain copies, which are theirs to wipe.
    bus.devices[0].commands.iter_mut().for_each(|ran| ran.data.zeroize());
    let challenge = |frame: Frame| frame.data.to_vec();
    let sent = bus.sent(Node::Panel, command::CHLNG);
    let challenges = sent.iter().map(|sent| challenge(sent.frame())).collect();
    (bus.devices[0].pd, bus.panel.cp) = (None, None);
    bus.devices.clear();
    bus.devices.spare_capacity_mut().zeroize();
    challenges
}

#[test]
fn teardown_at_any_step_of_a_key_change_leaves_no_key_on_the_heap() {
    let bases = [*key(0).as_bytes(), *key(1).as_bytes()];
    let challenges = change_key_and_stop(12);
    assert_eq!(challenges.len(), 2);
    let sessions =
        bases.iter().zip(&challenges).flat_map(|(base, rnd_a)| session_keys(base, rnd_a));
    let secrets = Vec::leak(bases.into_iter().chain(sessions).collect());
    let leaks = |frames| freed_with_secret(secrets, || drop(change_key_and_stop(frames)));
    assert_eq!((0..=12).map(leaks).collect::<Vec<_>>(), [None; 13]);
}

#[test]
fn the_search_finds_a_key_that_is_not_wiped() {
    let secrets = Vec::leak(vec![*key(0).as_bytes()]);
    let careless = || drop(std::hint::black_box([&[0], &key(0).as_bytes()[..]].concat()));
    assert_eq!(freed_with_secret(secrets, careless), Some(17));
}

#[test]
fn an_ended_session_leaves_no_mac_behind() {
    let handshake = doorbus::secure::Handshake::new(&key(0), [1; 8], [2; 8]);
    let secrets = Vec::leak(vec![handshake.initial_mac()]);
    let session = std::hint::black_box(Box::new(handshake.session()));
    assert_eq!(freed_with_secret(secrets, || drop(session)), None);
}
