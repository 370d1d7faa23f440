//! OSDP's known weaknesses, each tried by a device in the middle of the simulated bus.

mod delay;
mod downgrade;
mod forgery;
mod keys;

use doorbus::link::{Level, Notice};
use doorbus::wire::frame::{self, MARK};
use doorbus::wire::{Frame, Header};

use crate::sim::*;

/// A clear frame that answers `command`.
fn answer_to(command: &Passing, message: &[u8]) -> Vec<u8> {
    clear_frame(command.address() | 0x80, command.sqn(), message)
}

/// `bytes` after `change`, which sees SOM through the MAC, with a good CRC again.
fn altered(bytes: &[u8], change: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let frame = unmarked(bytes);
    let mut body = [&[MARK], &frame[..frame.len() - 2]].concat();
    change(&mut body[1..]);
    frame::finish(&mut body, 1, Header::command(0, 0));
    body
}

fn is_sealed(passing: &Passing) -> bool {
    Frame::parse(&passing.bytes).is_ok_and(|frame| !frame.mac.is_empty())
}

fn is_on_the_wire(bus: &Bus, secret: &[u8]) -> bool {
    bus.medium.trace.iter().any(|sent| sent.bytes.windows(secret.len()).any(|span| span == secret))
}

fn panel_warned_of(bus: &Bus, word: &str) -> bool {
    bus.panel.notices.iter().any(|(.., notice)| {
        matches!(notice, Notice::Log(note) if note.level == Level::Warning && note.text.contains(word))
    })
}

/// Takes the device away. The link must be secure and working again at once.
#[track_caller]
fn expect_recovery(bus: &mut Bus) {
    use crate::samples::{card, unlock};
    bus.heal();
    bus.run(ms(1_500));
    assert!(bus.is_online(0) && bus.link(0).is_secure());
    assert_eq!((bus.command(0, &unlock(999)), bus.event(0, &card(999))), (Ok(()), Ok(())));
}
