//! Genuine frames that are kept back, to be used when it suits.

use doorbus::link::{Failure, Notice};
use doorbus::wire::codes::command;

use super::*;
use crate::samples::*;

#[test]
fn an_unlock_that_is_kept_back_dies_with_the_session_however_the_reader_is_kept_busy() {
    let mut bus = Setup::SECURE.online();
    bus.intercept(|passing| {
        if passing.is_command(command::OUT) {
            passing.lose();
        }
    });
    bus.submit(0, UNLOCK);
    bus.run(ms(100));
    bus.power_off(Node::Panel);
    let [poll, unlock] = [command::POLL, command::OUT]
        .map(|code| bus.sent(Node::Panel, code).pop().unwrap().bytes.clone());
    for _ in 0..9 {
        assert!(bus.ask(&poll).is_some());
        bus.run(secs(1));
    }
    bus.ask(&unlock);
    assert!(bus.devices[0].commands.is_empty());
    assert!(!bus.pd(0).is_secure());
}

#[test]
fn a_reader_that_is_gone_cannot_be_kept_online_by_excuses_in_its_name() {
    for (excuse, one_in) in [("79", 1), ("41 01", 1), ("79", 12), ("41 01", 12)] {
        let mut bus = Setup::SECURE.online();
        bus.power_off(Node::Device(0));
        let mut count = 0;
        bus.intercept(move |passing| {
            count += 1;
            if count % one_in == 0 {
                let answer = answer_to(passing, &hex(excuse));
                passing.answer_with(&answer);
            }
        });
        let took = bus.expect(secs(9), |bus| !bus.is_online(0));
        assert!(took > secs(7), "{excuse}");
        assert!(bus.panel.news(0).contains(&Notice::Trouble(Failure::Timeout)));
        bus.power_on(Node::Device(0));
        expect_recovery(&mut bus);
    }
}

#[test]
fn a_longer_busy_limit_is_honoured_in_a_session() {
    for (limit_ms, outcome) in [(20_000, Err(Failure::Busy)), (0, Ok(()))] {
        let mut bus = Setup::SECURE.with(|settings| settings.busy_limit_ms = limit_ms).online();
        bus.devices[0].react(|_, _| Reaction::Busy);
        let tag = bus.submit(0, UNLOCK);
        bus.run(secs(30));
        bus.devices[0].react(|_, _| Reaction::Accept);
        assert_eq!(bus.finish(tag), outcome);
        assert_eq!(bus.link(0).counters().sessions_opened, 1);
    }
}
