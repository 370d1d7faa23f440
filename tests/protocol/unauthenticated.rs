//! Under enforced security nothing without a good MAC reaches an application, in any state.

use doorbus::link::Failure;
use doorbus::secure::Key;

use crate::forge::Chain;
use crate::samples::*;
use crate::sim::*;

/// `message` in every wrapping that can be made without the key.
fn forgeries(address: u8, sqn: u8, message: &[u8]) -> Vec<Vec<u8>> {
    let behind = |block: &str| clear_frame(address, sqn | 8, &[&hex(block), message].concat());
    let chain = || Chain::new(&Key::DEFAULT, [1; 8], [2; 8]);
    let mut all = ["031101", "031201", "031301", "031401", "0219", "0200"].map(behind).to_vec();
    all.extend([clear_frame(address, sqn, message), clear_frame(address, sqn | 0x80, message)]);
    all.extend([0x15, 0x16].map(|block| chain().authenticate(address, sqn, block, message)));
    all.push(chain().seal(address, sqn, message));
    all
}

/// Enrolment, a key change and polling between them pass through every state of both ends.
fn eventful_bus() -> Bus {
    let mut bus = Setup::SECURE.with(|settings| settings.security.allow_default_key = true).build();
    bus.devices[0].key = None;
    bus.start();
    bus
}

fn run_course(bus: &mut Bus) {
    bus.await_online(secs(5));
    bus.expect(secs(5), |bus| bus.is_online(0));
    let tag = bus.submit(0, &keyset(&key(7)));
    assert!(matches!(bus.finish(tag), Ok(()) | Err(Failure::Unchanged)));
    bus.run(secs(2));
    bus.await_online(secs(3));
}

/// Replaces the frame with this number, of those going one way, by one of its forgeries.
fn forge_at(bus: &mut Bus, is_reply: bool, step: usize, kind: usize, message: &'static [u8]) {
    let mut count = 0;
    let is_target = move |passing: &Passing| {
        count += usize::from(passing.is_reply() == is_reply);
        count > step
    };
    bus.once(is_target, move |passing| {
        let mut both =
            [passing.sqn(), 0].map(|sqn| forgeries(u8::from(is_reply) << 7, sqn, message));
        passing.bytes = both[kind / 11].swap_remove(kind % 11);
    });
}

#[test]
fn no_forged_card_reaches_the_panel() {
    for (step, kind) in (0..20).flat_map(|step| (0..22).map(move |kind| (step, kind))) {
        let mut bus = eventful_bus();
        forge_at(&mut bus, true, step, kind, CARD);
        run_course(&mut bus);
        assert!(bus.panel.heard().is_empty(), "forgery {kind} at {step}");
    }
}

#[test]
fn no_forged_command_reaches_the_reader() {
    for (step, kind) in (0..20).flat_map(|step| (0..22).map(move |kind| (step, kind))) {
        let mut bus = eventful_bus();
        forge_at(&mut bus, false, step, kind, UNLOCK);
        run_course(&mut bus);
        assert!(bus.devices[0].commands.iter().all(|ran| ran.code == 0x75), "{kind} at {step}");
    }
}

#[test]
fn outside_a_session_a_reader_tells_only_who_it_is() {
    let mut bus = Setup::SECURE.build();
    bus.power_on(Node::Device(0));
    bus.report(0, CARD);
    for code in 0..=255 {
        let reply = bus.ask(&clear_frame(0, 0, &[code, 1])).unwrap();
        let expected = match code {
            0x61 => &[0x45][..],
            0x62 => &[0x46],
            _ => &[0x41, 6],
        };
        assert!(reply[5..].starts_with(expected), "code {code:02X}");
    }
    assert!(bus.devices[0].ran().is_empty());
}

#[test]
fn a_card_offered_to_the_waking_poll_is_not_delivered() {
    let mut bus = Setup::SECURE.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    while reader.hear(&mut bus).message != POLL {}
    reader.reply(&mut bus, CARD);
    assert_eq!(reader.hear(&mut bus).header.sqn, 0);
    assert!(bus.panel.heard().is_empty());
}

#[test]
fn a_clear_ack_completes_no_command() {
    let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
    let tag = bus.submit(0, UNLOCK);
    let sqn = reader.until(&mut bus, 0x68).header.sqn;
    reader.send(&mut bus, &clear_frame(0x80, sqn, ACK));
    assert_eq!(bus.outcome(tag), Some(Err(Failure::BadMac)));
}

#[test]
fn a_forged_command_confirms_no_card() {
    for kind in 0..11 {
        let mut bus = Setup::SECURE.build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        let tag = bus.report(0, CARD);
        assert_eq!(panel.send(&mut bus, POLL), CARD);
        bus.ask(&forgeries(0, panel.sqn, POLL)[kind]);
        assert!(matches!(bus.outcome(tag), Some(Err(_))), "forgery {kind}");
    }
}

#[test]
fn a_replayed_handshake_reply_does_not_rewind_the_mac_chain() {
    let mut bus = Setup::SECURE.online();
    assert_eq!(bus.event(0, CARD), Ok(()));
    let replies = bus.medium.trace.iter().filter(|sent| sent.from == Node::Device(0));
    let mut recording =
        replies.skip(2).map(|sent| sent.bytes.clone()).collect::<Vec<_>>().into_iter();
    bus.intercept(move |passing| {
        if let Some(old) = recording.next().filter(|_| !passing.is_reply()) {
            passing.answer_with(&old);
        }
    });
    bus.run(secs(5));
    assert_eq!(bus.panel.heard(), [CARD]);
    assert_eq!(bus.event(0, CARD), Ok(()));
}
