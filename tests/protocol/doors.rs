//! A timed unlock runs soon or never, and a short restart does not keep a door shut.

use doorbus::link::{Failure, OwnedMessage, Refusal, Role};

use crate::samples::*;
use crate::sim::*;

const OUT: u8 = UNLOCK[0];
const LOCK_FOR_GOOD: &[u8] = &[OUT, 0, 1, 0, 0];

#[test]
fn only_timed_outputs_expire_in_an_outage() {
    let second_is_timed = [LOCK_FOR_GOOD, &UNLOCK[1..]].concat();
    let timer_looks_timed = [OUT, 1, 2, 5, 6];
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.power_off(Node::Device(0));
        bus.run(secs(1));
        let timed = [UNLOCK, &[OUT, 0, 6, 9, 0], &second_is_timed].map(|it| bus.submit(0, it));
        let lasting = [LOCK_FOR_GOOD, &timer_looks_timed].map(|it| bus.submit(0, it));
        bus.run(ms(7_990));
        assert_eq!(timed.map(|tag| bus.outcome(tag)), [None; 3]);
        bus.run(ms(300));
        assert_eq!(timed.map(|tag| bus.outcome(tag)), [Some(Err(Failure::Expired)); 3]);
        bus.run(secs(14));
        bus.power_on(Node::Device(0));
        assert_eq!(lasting.map(|tag| bus.finish(tag)), [Ok(()); 2]);
        assert_eq!(bus.devices[0].ran(), [LOCK_FOR_GOOD, &timer_looks_timed]);
    }
}

#[test]
fn the_shorter_limit_holds_and_0_is_none() {
    let expired = Err(Failure::Expired);
    for (output, queue, outcome) in
        [(0, 0, Ok(())), (30_000, 0, Ok(())), (2_000, 30_000, expired), (0, 2_000, expired)]
    {
        let limited =
            Setup::SECURE.with(|it| (it.output_limit_ms, it.queue_limit_ms) = (output, queue));
        let mut bus = limited.online();
        bus.power_off(Node::Device(0));
        bus.run(secs(1));
        let tag = bus.submit(0, UNLOCK);
        bus.run(secs(20));
        bus.power_on(Node::Device(0));
        assert_eq!(bus.finish(tag), outcome);
    }
}

#[test]
fn a_frame_that_the_driver_has_not_taken_expires_too() {
    for (setup, stalls) in Setup::BOTH.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut bus = setup.with(|it| it.output_limit_ms = 2_000).online();
        bus.next_frame(ms(50));
        bus.run(ms(5));
        bus.panel.port.is_jammed = true;
        let tag = bus.submit(0, UNLOCK);
        bus.run(ms(5));
        assert_eq!(bus.link(0).backlog(), 0, "the frame is built");
        if stalls {
            bus.stall(Node::Panel, secs(3));
        }
        bus.run(secs(2));
        bus.panel.port.is_jammed = false;
        assert_eq!(bus.finish(tag), Err(Failure::Expired));
        assert!(bus.sent(Node::Panel, OUT).is_empty());
        assert_eq!(bus.command(0, &unlock(7)), Ok(()));
        assert_eq!(bus.devices[0].ran(), [unlock(7)]);
        assert_eq!(bus.link(0).counters().sessions_ended, 0);
    }
}

#[test]
fn a_busy_or_nak_that_lay_unread_does_not_bring_an_unlock_back() {
    for setup in Setup::BOTH {
        for reply in [&[0x79][..], &[0x41, 1]] {
            let mut bus = setup.online();
            bus.once(
                |it| it.is_command(OUT),
                move |it| it.answer_with(&clear_frame(0x80, 0, reply)),
            );
            let tag = bus.submit(0, UNLOCK);
            bus.expect(ms(50), |bus| !bus.sent(Node::Panel, OUT).is_empty());
            bus.stall(Node::Panel, secs(20));
            assert_eq!(bus.finish(tag), Err(Failure::Timeout));
            bus.await_online(secs(2));
            assert_eq!((bus.sent(Node::Panel, OUT).len(), bus.devices[0].ran().len()), (1, 0));
        }
    }
}

#[test]
fn no_unlock_is_repeated_once_the_link_has_lapsed() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.next_frame(ms(50));
        bus.run(ms(5));
        bus.once(|passing| passing.is_command(OUT), Passing::lose);
        bus.stall(Node::Panel, secs(7));
        let tag = bus.submit(0, UNLOCK);
        bus.expect(secs(8), |bus| !bus.sent(Node::Panel, OUT).is_empty());
        bus.stall(Node::Panel, secs(7));
        assert_eq!(bus.finish(tag), Err(Failure::Timeout));
        assert_eq!((bus.sent(Node::Panel, OUT).len(), bus.devices[0].ran().len()), (1, 0));
    }
}

fn restarting(setup: Setup) -> Bus {
    let mut bus = setup.online();
    bus.power_on(Node::Device(0));
    bus.expect(secs(1), |bus| !bus.is_online(0));
    bus
}

#[test]
fn an_unlock_submitted_during_a_restart_runs() {
    for setup in Setup::BOTH {
        let mut bus = restarting(setup);
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        assert_eq!(bus.devices[0].ran(), [UNLOCK]);
    }
}

#[test]
fn what_needs_its_session_is_refused_during_a_restart() {
    let mut bus = restarting(Setup::SECURE);
    let roles = [Role::File { file_type: 1, size: 9 }, Role::CardStart(0)];
    let messages = [message(&keyset(&key(9))), message(&hex("A3 5FC105 70 00"))];
    for payload in roles.map(|role| OwnedMessage::of_role(role, 0)).into_iter().chain(messages) {
        assert_eq!(bus.try_submit(0, payload), Err(Refusal::Offline));
    }
}

#[test]
fn a_reader_that_is_gone_disabled_or_was_never_seen_takes_nothing() {
    let refuses = |bus: &mut Bus| bus.try_submit(0, message(UNLOCK)) == Err(Refusal::Offline);
    let mut bus = Setup::SECURE.build();
    bus.power_on(Node::Panel);
    assert!(refuses(&mut bus));

    for mut bus in [Setup::SECURE.online(), restarting(Setup::SECURE)] {
        bus.power_off(Node::Device(0));
        bus.run(ms(7_800));
        assert!(!refuses(&mut bus));
        bus.run(ms(600));
        assert!(refuses(&mut bus));
    }
    for mut bus in [Setup::SECURE.online(), restarting(Setup::SECURE)] {
        bus.link_mut(0).disable().unwrap();
        bus.expect(ms(500), |bus| !bus.link(0).is_enabled());
        assert!(refuses(&mut bus));
    }
}

#[test]
fn an_unlock_does_not_follow_a_secure_reader_into_plaintext() {
    let mut bus = Setup::LENIENT.online();
    bus.devices[0].key = None;
    bus.power_on(Node::Device(0));
    bus.expect(secs(1), |bus| !bus.is_online(0));
    assert_eq!(bus.command(0, UNLOCK), Err(Failure::Expired));
    assert!(bus.sent(Node::Panel, OUT).is_empty());
    // It answers all the while, but that does not prolong the restart.
    assert_eq!(bus.try_submit(0, message(UNLOCK)), Err(Refusal::Offline));
}
