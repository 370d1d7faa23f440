//! Enrolment from install mode, and the change of key.

use std::cell::Cell;
use std::rc::Rc;

use doorbus::link::{Failure, Notice, Refusal};
use doorbus::secure::Key;

use crate::handshake::{SECURED, UNSECURED, warned};
use crate::samples::*;
use crate::sim::*;

/// A panel that may enrol, and a reader in install mode without a key.
fn installing(setup: Setup) -> Bus {
    let mut bus = setup.with(|settings| settings.security.allow_default_key = true).build();
    bus.devices[0].key = None;
    bus
}

#[test]
fn a_reader_in_install_mode_is_given_its_key() {
    for setup in [Setup::SECURE, Setup::LENIENT] {
        let mut bus = installing(setup);
        bus.start();
        bus.await_online(secs(1));
        let [opened, closed] =
            [true, false].map(|active| Notice::Session { active, default_key: true });
        let (online, enrolled) = (Notice::Online(true), Notice::Enrolled);
        assert_eq!(bus.panel.news(0)[1..], [opened, closed, SECURED, enrolled, online]);
        assert_eq!(bus.devices[0].news(), [online, opened, enrolled, closed, SECURED]);
        assert_eq!(bus.devices[0].ran(), [keyset(&key(0))]);
        assert!(warned(&bus, "default key"));
        bus.power_off(Node::Panel);
        assert!(!ScriptedPanel::default().handshake(&mut bus, &Key::DEFAULT));
    }
}

#[test]
fn the_default_key_carries_a_key_and_nothing_else() {
    let mut bus = installing(Setup::SECURE);
    let mut panel = ScriptedPanel::connect(&mut bus);
    bus.report(0, CARD);
    assert!(panel.handshake(&mut bus, &Key::DEFAULT) && !bus.pd(0).is_secure());
    assert_eq!(panel.send(&mut bus, POLL), ACK);
    assert_eq!(panel.send(&mut bus, UNLOCK), hex("41 06"));
    assert_eq!(panel.send(&mut bus, &keyset(&key(5))), ACK);
    assert!(panel.handshake(&mut bus, &key(5)));
    assert_eq!(panel.send(&mut bus, POLL), CARD);
}

#[test]
fn a_panel_does_not_offer_the_default_key_unasked() {
    let mut bus = installing(Setup::SECURE);
    bus.panel.configs[0].settings.security.allow_default_key = false;
    bus.start();
    bus.run(secs(5));
    assert!(!bus.is_online(0) && bus.devices[0].key.is_none());
}

#[test]
fn install_mode_runs_out_at_either_end() {
    for (late, wait) in [Node::Panel, Node::Device(0)].into_iter().flat_map(|n| [(n, 3), (n, 6)]) {
        let mut bus = installing(Setup::SECURE.with(|s| s.security.default_key_limit_ms = 5_000));
        bus.power_on(if late == Node::Panel { Node::Device(0) } else { Node::Panel });
        bus.run(secs(wait));
        bus.power_on(late);
        bus.run(secs(3));
        assert_eq!((bus.is_online(0), bus.devices[0].key.is_some()), (wait < 5, wait < 5));
    }
}

#[test]
fn a_session_on_the_default_key_does_not_outlast_install_mode() {
    let mut bus = installing(Setup::SECURE.with(|s| s.security.default_key_limit_ms = 1_000));
    let mut panel = ScriptedPanel::connect(&mut bus);
    assert!(panel.handshake(&mut bus, &Key::DEFAULT));
    bus.run(secs(1));
    assert_eq!(panel.send(&mut bus, &keyset(&key(5))), hex("41 06"));
    assert!(bus.devices[0].key.is_none());
}

#[test]
fn an_impostor_in_install_mode_is_not_handed_the_key() {
    for setup in [Setup::SECURE, Setup::LENIENT] {
        let mut bus = installing(setup);
        bus.start();
        bus.await_online(secs(1));
        bus.devices[0].key = None;
        bus.devices[0].settings.security.allow_default_key = true;
        bus.power_on(Node::Device(0));
        bus.run(secs(10));
        assert!(!bus.is_online(0) && bus.devices[0].key.is_none());
    }
}

#[test]
fn a_new_key_goes_to_the_readers_application_once_a_session_has_proved_it() {
    let mut bus = Setup::SECURE.online();
    let tag = bus.submit(0, &keyset(&key(7)));
    assert_eq!(bus.try_submit(0, message(&keyset(&key(8)))), Err(Refusal::Busy));
    let after = bus.submit(0, UNLOCK);
    assert_eq!((bus.finish(tag), bus.finish(after)), (Ok(()), Ok(())));
    assert_eq!(
        bus.panel.news(0)[3..],
        [UNSECURED, Notice::Online(false), SECURED, Notice::Online(true)]
    );
    assert_eq!(bus.devices[0].news()[2..], [UNSECURED, SECURED]);
    assert_eq!(bus.devices[0].ran(), [keyset(&key(7)), UNLOCK.to_vec()]);
    assert!(bus.devices[0].commands[0].at > bus.sent(Node::Device(0), 0x78)[1].at);
    bus.start();
    bus.await_online(secs(1));
}

#[test]
fn a_key_can_go_to_the_application_on_arrival() {
    let mut bus = Setup::SECURE.with(|settings| settings.key_on_arrival = true).build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    let frame = panel.frame(&keyset(&key(7)));
    let reply = panel.exchange(&mut bus, &frame);
    assert_eq!((reply.is_sealed, &reply.message[..]), (true, ACK));
    assert_eq!(bus.devices[0].key, Some(key(7)));
    assert!(!panel.handshake(&mut bus, &key(0)) && panel.handshake(&mut bus, &key(7)));
}

#[test]
fn a_reader_that_cannot_store_the_key_keeps_the_old_one() {
    for key_on_arrival in [false, true] {
        let mut bus = Setup::SECURE.with(|s| s.key_on_arrival = key_on_arrival).online();
        bus.devices[0].react(|_, _| Reaction::Refuse(9));
        assert_eq!(bus.command(0, &keyset(&key(7))), Err(Failure::Unchanged));
        assert_eq!(bus.event(0, CARD), Ok(()));
        assert_eq!(bus.devices[0].key, Some(key(0)));
    }
}

#[test]
fn a_reader_may_take_its_time_to_store_the_key() {
    for times in [3, 100, 300] {
        let (mut bus, mut left) = (Setup::SECURE.online(), times);
        bus.devices[0].react(move |_, _| {
            left -= 1;
            if left > 0 { Reaction::Busy } else { Reaction::Accept }
        });
        assert_eq!(bus.command(0, &keyset(&key(7))), Ok(()));
        assert_eq!(bus.devices[0].key, Some(key(7)));
    }
}

#[test]
fn an_acknowledgement_in_clear_counts_only_if_the_new_key_then_works() {
    for (is_sealed, is_stored) in [(false, true), (false, false), (true, true), (true, false)] {
        let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
        let tag = bus.submit(0, &keyset(&key(7)));
        reader.until(&mut bus, 0x75);
        if !is_sealed {
            reader.session = None;
        }
        reader.reply(&mut bus, ACK);
        assert_eq!(bus.outcome(tag), None);
        reader.key = Some(key(if is_stored { 7 } else { 0 }));
        reader.connect(&mut bus);
        assert_eq!(
            bus.outcome(tag),
            Some(if is_stored { Ok(()) } else { Err(Failure::Unchanged) })
        );
    }
}

#[test]
fn a_key_is_not_changed_in_plaintext() {
    let mut bus = Setup::PLAIN.online();
    assert!(matches!(bus.try_submit(0, message(&keyset(&key(7)))), Err(Refusal::Policy(_))));

    let mut bus = installing(Setup::LENIENT);
    let mut panel = ScriptedPanel::connect(&mut bus);
    assert_eq!(panel.send(&mut bus, &keyset(&key(7))), hex("41 06"));
}

#[derive(Clone, Copy, Debug)]
enum Cut {
    OneFrame,
    Line(Duration),
    /// The frame is lost, and the reader restarts.
    Power,
    /// The frame is replaced by a clear NAK.
    ForgedNak,
}

const CUTS: [Cut; 5] =
    [Cut::OneFrame, Cut::Line(secs(3)), Cut::Line(secs(20)), Cut::Power, Cut::ForgedNak];

/// Runs until the frame with this number, counted from now, and cuts there.
fn cut_at(bus: &mut Bus, step: usize, cut: Cut) {
    let (seen, count) = (Rc::new(Cell::new(0)), Rc::new(Cell::new(0)));
    let shared = Rc::clone(&seen);
    bus.intercept(move |passing| {
        if count.replace(count.get() + 1) == step {
            shared.set(1);
            let nak = clear_frame(0x80, passing.sqn(), &hex("41 06"));
            passing.lose();
            passing.followers.extend(matches!(cut, Cut::ForgedNak).then_some((ms(1), nak)));
        }
    });
    bus.expect(secs(2), |_| seen.get() == 1);
    match cut {
        Cut::Line(span) => {
            bus.intercept(Passing::lose);
            bus.run(span);
        }
        Cut::Power => bus.power_on(Node::Device(0)),
        Cut::OneFrame | Cut::ForgedNak => {}
    }
    bus.heal();
}

#[test]
fn a_cut_at_any_step_of_a_key_change_leaves_both_ends_on_one_key() {
    let mut changed = [0, 0];
    for key_on_arrival in [false, true] {
        for (step, cut) in (0..10).flat_map(|step| CUTS.map(|cut| (step, cut))) {
            let mut bus = Setup::SECURE.with(|s| s.key_on_arrival = key_on_arrival).online();
            let tag = bus.submit(0, &keyset(&key(7)));
            cut_at(&mut bus, step, cut);
            let outcome = bus.finish(tag);
            changed[usize::from(outcome.is_ok())] += 1;
            let agreed = Some(key(if outcome.is_ok() { 7 } else { 0 }));
            assert_eq!(bus.devices[0].key, agreed, "{cut:?} at {step}: {outcome:?}");
            assert!(outcome.is_ok() || !matches!(cut, Cut::OneFrame));
            bus.await_online(secs(3));
            bus.start();
            bus.await_online(secs(1));
        }
    }
    assert!(changed[0] > 0 && changed[1] > changed[0]);
}

#[test]
fn a_panel_that_restarts_before_the_key_is_proved_gets_in_with_the_old_one() {
    for frames in 0..6 {
        let mut bus = Setup::SECURE.online();
        bus.submit(0, &keyset(&key(7)));
        cut_at(&mut bus, frames, Cut::OneFrame);
        bus.power_on(Node::Panel);
        bus.await_online(secs(3));
        assert_eq!(bus.devices[0].key, Some(key(0)));
    }
}

#[test]
fn a_cut_at_any_step_of_enrolment_ends_secure_and_reported() {
    for (step, cut) in (0..18).flat_map(|step| CUTS.map(|cut| (step, cut))) {
        let mut bus = installing(Setup::SECURE);
        bus.start();
        cut_at(&mut bus, step, cut);
        bus.run(secs(4));
        assert!(bus.link(0).is_secure(), "{cut:?} at {step}");
        assert_eq!(bus.devices[0].key, Some(key(0)));
        let reports = bus.panel.news(0).into_iter().filter(|news| *news == Notice::Enrolled);
        assert_eq!(reports.count(), 1, "{cut:?} at {step}");
    }
}

#[test]
fn the_key_of_a_disabled_reader_can_be_replaced() {
    let mut bus = Setup::SECURE.online();
    assert!(matches!(bus.link_mut(0).replace_key(key(7).as_bytes()), Err(Refusal::WrongState(_))));
    bus.link_mut(0).disable().unwrap();
    bus.run(ms(100));
    bus.link_mut(0).replace_key(key(7).as_bytes()).unwrap();
    bus.devices[0].key = Some(key(7));
    bus.power_on(Node::Device(0));
    bus.link_mut(0).enable().unwrap();
    bus.await_online(ms(100));
}
