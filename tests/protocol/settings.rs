//! Settings that no other topic covers, each changed while the bus runs.

use doorbus::link::{Failure, Notice, Refusal, Settings};
use doorbus::secure::Key;

use crate::samples::*;
use crate::sim::*;

/// A secure bus whose settings were changed at both ends, with its trace cleared.
fn changed(change: impl FnOnce(&mut Settings)) -> Bus {
    let (mut bus, settings) = (Setup::SECURE.online(), Setup::SECURE.with(change).settings);
    let now = bus.now();
    bus.cp().set_settings(now, 0, settings).unwrap();
    bus.pd(0).set_settings(now, settings).unwrap();
    bus.medium.trace.clear();
    bus
}

fn frames_within(bus: &mut Bus, span: Duration) -> usize {
    bus.medium.trace.clear();
    bus.run(span);
    bus.medium.trace.iter().filter(|sent| sent.from == Node::Panel).count()
}

#[test]
fn the_poll_interval_paces_an_idle_reader() {
    for (interval, polls) in [(20, 99..=101), (250, 7..=9), (0, 650..=700)] {
        let mut bus = changed(|settings| settings.poll_interval_ms = interval);
        // The identity is confirmed by then.
        bus.run(secs(3));
        assert!(polls.contains(&frames_within(&mut bus, secs(2))), "{interval} ms");
    }
}

#[test]
fn the_probe_interval_paces_a_silent_reader() {
    for (interval, probes) in [(500, 23..=25), (5_000, 3..=4)] {
        let mut bus = changed(|settings| settings.probe_interval_ms = interval);
        bus.power_off(Node::Device(0));
        bus.expect(ms(8_400), |bus| !bus.is_online(0));
        bus.run(secs(2));
        assert!(probes.contains(&frames_within(&mut bus, secs(20))), "{interval} ms");
    }
}

#[test]
fn a_longer_reply_timeout_admits_a_slower_reader() {
    let mut bus = changed(|settings| settings.reply_timeout_ms = 1_000);
    bus.devices[0].port.latency = ms(900);
    assert_eq!((bus.command(0, UNLOCK), bus.event(0, CARD)), (Ok(()), Ok(())));
    assert_eq!(bus.link(0).counters().timeouts, 0);
}

#[test]
fn only_the_probes_of_a_silent_reader_are_short_and_even_they_need_not_be() {
    for short_probes in [true, false] {
        let mut bus = Setup::SECURE.readers(2).with(|s| s.short_probes = short_probes).online();
        bus.power_off(Node::Device(0));
        bus.medium.trace.clear();
        bus.run(secs(6));
        let asked = |pair: &&[Sent]| pair[0].from == Node::Panel && pair[1].from == Node::Panel;
        let unanswered = bus.medium.trace.windows(2).filter(asked);
        let waits: Vec<_> = unanswered.map(|pair| pair[1].at - pair[0].ends_at).collect();
        let (answering, silent) = waits.split_at(3);
        assert!(answering.iter().all(|wait| *wait >= ms(350)), "{waits:?}");
        let is_right =
            |wait: &Duration| if short_probes { *wait < ms(30) } else { *wait >= ms(350) };
        assert!(silent.len() >= 2 && silent.iter().all(is_right), "{waits:?}");
    }
}

#[test]
fn the_offline_time_holds_at_both_ends() {
    let mut bus = changed(|settings| settings.offline_after_ms = 2_000);
    bus.run(ms(50));
    bus.intercept(Passing::lose);
    bus.run(ms(1_900));
    assert!(bus.is_online(0) && bus.pd(0).is_online());
    bus.run(ms(900));
    assert!(!bus.is_online(0) && !bus.pd(0).is_online());
}

#[test]
fn the_retry_limits_count_repeats() {
    let mut bus = changed(|settings| settings.retry_limit = 2);
    bus.intercept(Passing::lose);
    assert_eq!(bus.command(0, UNLOCK), Err(Failure::Timeout));
    assert_eq!(bus.sent(Node::Panel, 0x68).len(), 3);

    let mut bus = changed(|settings| settings.damage_retry_limit = 3);
    bus.intercept(|passing| {
        if passing.is_command(0x68) {
            passing.damage();
        }
    });
    assert_eq!(bus.command(0, UNLOCK), Err(Failure::Nak(1)));
    assert_eq!(bus.sent(Node::Panel, 0x68).len(), 4);
}

#[test]
fn busy_is_retried_at_its_pace_up_to_its_limit() {
    let mut bus = changed(|s| (s.busy_retry_ms, s.busy_limit_ms) = (250, 1_000));
    bus.devices[0].react(|_, _| Reaction::Busy);
    assert_eq!(bus.command(0, UNLOCK), Err(Failure::Busy));
    assert_eq!(bus.sent(Node::Panel, 0x68).len(), 5);
}

#[test]
fn queued_items_expire_at_their_limits() {
    let mut bus = changed(|s| (s.queue_limit_ms, s.credential_limit_ms) = (3_000, 1_000));
    bus.intercept(Passing::lose);
    bus.run(ms(100));
    let start = bus.now();
    let tags = [bus.submit(0, UNLOCK), bus.report(0, &hex("48 0100")), bus.report(0, CARD)];
    bus.run(secs(4));
    let ends = tags.map(|tag| *bus.completions().find(|done| done.tag == tag).unwrap());
    assert_eq!(ends.map(|done| done.outcome), [Err(Failure::Expired); 3]);
    assert_eq!(ends.map(|done| (done.at - start).as_millis() / 500), [6, 6, 2]);
}

#[test]
fn a_credential_limit_of_zero_keeps_cards() {
    let mut bus = changed(|settings| settings.credential_limit_ms = 0);
    bus.power_off(Node::Panel);
    let tag = bus.report(0, CARD);
    bus.run(secs(600));
    bus.power_on(Node::Panel);
    assert_eq!(bus.finish(tag), Ok(()));
}

#[test]
fn the_panels_size_is_announced_unless_switched_off_and_may_be_refused() {
    for announces in [true, false] {
        let bus = Setup::SECURE.with(|settings| settings.announce_size = announces).online();
        assert_eq!(bus.sent(Node::Panel, 0x7B).len(), usize::from(announces));
    }
    for (setup, refusal) in Setup::BOTH.into_iter().flat_map(|s| [(s, "41 03"), (s, "41 06")]) {
        let mut bus = setup.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.answer(&mut bus, 0x7B, &hex(refusal));
        assert_eq!(reader.hear(&mut bus).message, POLL);
    }
}

#[test]
fn values_pass_unchecked_when_asked() {
    let mut bus = changed(|settings| settings.check_values = false);
    assert_eq!(bus.command(0, &hex("68 00 63 0000")), Ok(()));
    assert_eq!(bus.event(0, &hex("49 00")), Ok(()));
}

#[test]
fn without_inline_replies_an_event_waits_for_a_poll() {
    let mut bus = changed(|settings| settings.inline_replies = false);
    bus.devices[0].react(|_, _| Reaction::Submit(hex("48 0100")));
    assert_eq!(bus.command(0, &[0x64]), Ok(()));
    assert!(bus.panel.heard().is_empty());
    bus.expect(ms(50), |bus| bus.panel.heard() == [hex("48 0100")]);
}

#[test]
fn senseless_settings_are_refused_and_change_nothing() {
    let mut bus = Setup::SECURE.online();
    let changes: [fn(&mut Settings); 4] = [
        |settings| settings.reply_timeout_ms = 0,
        |settings| settings.frame_silence_ms = 0,
        |settings| settings.offline_after_ms = 200,
        |settings| settings.security.allow_clear_transfer = true,
    ];
    for change in changes {
        let (now, settings) = (bus.now(), Setup::SECURE.with(change).settings);
        let results =
            [bus.cp().set_settings(now, 0, settings), bus.pd(0).set_settings(now, settings)];
        assert!(results.iter().all(|r| matches!(r, Err(Refusal::Invalid(_) | Refusal::Policy(_)))));
    }
    assert_eq!(
        (*bus.link(0).settings(), *bus.pd(0).settings()),
        (Settings::STRICT, Settings::STRICT)
    );
}

#[test]
fn extreme_times_neither_overflow_nor_spin() {
    for value in [0, u32::MAX] {
        let mut bus = changed(|s| {
            (s.renew_session_ms, s.probe_interval_ms, s.busy_retry_ms) = (value, value, value);
            (s.retry_limit, s.damage_retry_limit, s.busy_limit_ms) = (value, value, value);
            (s.queue_limit_ms, s.credential_limit_ms, s.transfer_timeout_ms) =
                (value, value, value);
            (s.poll_interval_ms, s.offline_after_ms) = (value, u32::MAX);
        });
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        bus.intercept(Passing::lose);
        let tag = bus.submit(0, UNLOCK);
        bus.run(secs(20));
        assert_eq!(bus.outcome(tag), None);
    }
}

#[test]
fn a_failed_connection_is_reported_once_when_asked() {
    for reports in [false, true] {
        let mut bus = Setup::SECURE.with(|s| s.report_failed_connects = reports).build();
        bus.devices[0].key = Some(key(9));
        bus.start();
        bus.run(secs(10));
        let outages = bus.panel.news(0).into_iter().filter(|news| *news == Notice::Online(false));
        assert_eq!(outages.count(), usize::from(reports));
    }
}

#[test]
fn a_quiet_key_change_is_no_outage() {
    let mut bus = changed(|settings| settings.quiet_handshakes = true);
    assert_eq!(bus.command(0, &keyset(&key(7))), Ok(()));
    assert_eq!(bus.command(0, UNLOCK), Ok(()));
    assert!(!bus.panel.news(0).contains(&Notice::Online(false)));
}

#[test]
fn unchecked_keys_admit_zeros_but_never_plaintext_under_enforced_security() {
    let setup = Setup::SECURE
        .with(|s| (s.security.unchecked_keys, s.security.allow_weak_keys) = (true, true));
    assert_eq!(setup.online().command(0, &keyset(&Key::new(&[0; 16]))), Ok(()));

    let mut bus = setup.build();
    bus.panel.configs[0].key = None;
    (bus.devices[0].key, bus.devices[0].settings) = (None, Settings::OPPORTUNISTIC);
    bus.start();
    bus.report(0, CARD);
    bus.run(secs(5));
    assert!(!bus.is_online(0) && bus.panel.heard().is_empty());
}

/// The poll that wakes an odd reader may bring out a card before there is any session.
#[test]
fn a_panel_that_enforces_security_without_a_key_delivers_nothing() {
    let mut bus = Setup::SECURE.with(|settings| settings.security.unchecked_keys = true).build();
    bus.panel.configs[0].key = None;
    let mut reader = ScriptedReader::facing(&mut bus);
    while reader.hear(&mut bus).message != POLL {}
    reader.reply(&mut bus, CARD);
    assert!(bus.panel.heard().is_empty());
}
