//! Transparent mode: sessions, PIN entry and the presence scan.

use doorbus::cp::ScanPlan;
use doorbus::link::{CardStatus, Failure, Notice, OwnedMessage, Refusal, Role};
use doorbus::wire::smartcard::CardCommand;

use crate::samples::*;
use crate::sim::*;

const SELECT: &str = "A1 01 01 00 00A40400";
const SELECTED: &str = "B1 01 02 00 00 9000";
const PIN_FIELDS: &str = "A1 01 03 00 1E 05 82 08 00 04 08 02 01 0409 00 000000";
const PLAN: ScanPlan = ScanPlan { reader: 0, normal: ms(200), transparent: ms(200), hold: ms(500) };

fn start(bus: &mut Bus) -> Result<u64, Refusal> {
    bus.try_submit(0, OwnedMessage::of_role(Role::CardStart(0), 0))
}

fn stop(bus: &mut Bus) -> Result<u64, Refusal> {
    bus.try_submit(0, OwnedMessage::of_role(Role::CardStop(0), 0))
}

fn send(bus: &mut Bus, command: &str) -> Result<u64, Refusal> {
    bus.try_submit(0, OwnedMessage { role: Role::CardCommand(0), ..message(&hex(command)) })
}

fn session(bus: &mut Bus, command: &str) -> [u64; 3] {
    [start(bus).unwrap(), send(bus, command).unwrap(), stop(bus).unwrap()]
}

fn statuses(news: Vec<Notice>) -> Vec<CardStatus> {
    let status =
        |notice| if let Notice::Card { status, .. } = notice { Some(status) } else { None };
    news.into_iter().filter_map(status).collect()
}

fn scanning(mut bus: Bus) -> Bus {
    let now = bus.now();
    bus.link_mut(0).set_scan(now, Some(PLAN)).unwrap();
    bus
}

#[test]
fn a_session_opens_carries_an_apdu_and_closes() {
    for setup in Setup::BOTH {
        let mut bus = setup.online();
        bus.devices[0].react(|_, _| Reaction::Submit(hex(SELECTED)));
        assert_eq!(session(&mut bus, SELECT).map(|tag| bus.finish(tag)), [Ok(()); 3]);
        assert_eq!(
            (bus.devices[0].ran(), bus.panel.heard()),
            (vec![hex(SELECT)], vec![hex(SELECTED)])
        );
        use CardStatus::{Closed, Opened, Released};
        assert_eq!(statuses(bus.panel.news(0)), [Opened, Closed]);
        assert_eq!(statuses(bus.devices[0].news()), [Opened, Released, Closed]);
    }
}

#[test]
fn a_session_is_these_bytes() {
    let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
    let tags = session(&mut bus, SELECT);
    for (command, reply) in [
        ("A1 00 02 01 00", "40"),
        (SELECT, SELECTED),
        ("A1 01 02 00", "40"),
        ("A1 00 02 00 00", "40"),
    ] {
        assert_eq!(reader.answer(&mut bus, 0xA1, &hex(reply)).message, hex(command));
    }
    assert_eq!(tags.map(|tag| bus.outcome(tag)), [Some(Ok(())); 3]);
}

#[test]
fn the_rules_of_a_session_hold_at_submit() {
    let mut bus = Setup::SECURE.online();
    let is_out_of_place = |result| matches!(result, Err(Refusal::WrongState(_)));
    assert!(is_out_of_place(send(&mut bus, SELECT)) && is_out_of_place(stop(&mut bus)));
    start(&mut bus).unwrap();
    assert!(
        is_out_of_place(start(&mut bus)) && is_out_of_place(bus.try_submit(0, message(UNLOCK)))
    );
    assert!(is_out_of_place(bus.try_submit(0, OwnedMessage::of_role(Role::CardStop(1), 0))));
    assert_eq!(send(&mut bus, &format!("A1 01 01 00 {}", "00".repeat(217))), Err(Refusal::TooLong));
    send(&mut bus, &format!("A1 01 01 00 {}", "00".repeat(216))).unwrap();
    stop(&mut bus).unwrap();
    assert_eq!(bus.command(0, UNLOCK), Ok(()));

    let mut bus = Setup::SECURE.build();
    bus.devices[0].capabilities = Default::default();
    bus.start();
    bus.await_online(secs(1));
    assert!(matches!(start(&mut bus), Err(Refusal::Unsupported(_))));
}

#[test]
fn an_acknowledged_apdu_holds_the_next_until_its_answer_or_five_seconds() {
    let mut bus = Setup::SECURE.online();
    start(&mut bus).unwrap();
    let tags = [(); 2].map(|()| send(&mut bus, SELECT).unwrap());
    bus.run(secs(4));
    assert_eq!(bus.devices[0].ran().len(), 1);
    bus.report(0, &hex(SELECTED));
    assert_eq!(bus.finish(tags[0]), Ok(()));
    let took = bus.expect(secs(6), |bus| bus.outcome(tags[1]) == Some(Err(Failure::Timeout)));
    assert!(took >= secs(5));
}

#[test]
fn an_error_report_or_a_nak_fails_that_command_only() {
    for (reaction, why) in [
        (Reaction::Submit(hex("B1 01 00 07")), Failure::DeviceError),
        (Reaction::Refuse(9), Failure::Nak(9)),
    ] {
        let mut bus = Setup::SECURE.online();
        bus.devices[0].react(move |_, _| reaction.clone());
        assert_eq!(
            session(&mut bus, SELECT).map(|tag| bus.finish(tag)),
            [Ok(()), Err(why), Ok(())]
        );
    }
}

#[test]
fn pin_entry_waits_for_a_person_until_a_stop() {
    for length in ["0005", "00000005"] {
        let entry = format!("{PIN_FIELDS} {length} 0020008008");
        let bytes = hex(&entry);
        let Ok(CardCommand::EnterPin(pin)) = CardCommand::parse(&bytes[1..]) else { panic!() };
        assert_eq!((pin.min_digits, pin.max_digits, pin.language), (4, 8, 0x0409));
        assert_eq!((pin.long_length, pin.apdu.len()), (length.len() == 8, 5));
        assert_eq!(CardCommand::EnterPin(pin).encode().to_vec(), bytes[1..]);

        let mut bus = Setup::SECURE.online();
        start(&mut bus).unwrap();
        let tags = [(); 2].map(|()| send(&mut bus, &entry).unwrap());
        bus.run(secs(45));
        bus.report(0, &hex("B1 01 03 00 00 03"));
        assert_eq!(bus.finish(tags[0]), Ok(()));
        bus.run(secs(1));
        let last = stop(&mut bus).unwrap();
        assert_eq!((bus.finish(tags[1]), bus.finish(last)), (Err(Failure::Flushed), Ok(())));
        assert_eq!(bus.devices[0].ran(), [bytes.clone(), bytes]);
    }
}

#[test]
fn a_refused_session_is_flushed_through_its_stop() {
    for (reply, why, status) in [
        ("41 03", Failure::Nak(3), CardStatus::Failed(Failure::Nak(3))),
        ("B1 00 00 01", Failure::DeviceError, CardStatus::Refused),
        ("B1 00 01 00", Failure::DeviceError, CardStatus::Refused),
    ] {
        let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
        let (tags, after) = (session(&mut bus, SELECT), bus.submit(0, UNLOCK));
        reader.answer(&mut bus, 0xA1, &hex(reply));
        reader.serve(&mut bus, ms(100));
        assert_eq!(
            tags.map(|tag| bus.finish(tag)),
            [why, Failure::Flushed, Failure::Flushed].map(Err)
        );
        assert_eq!((bus.outcome(after), statuses(bus.panel.news(0))), (Some(Ok(())), vec![status]));
    }
}

#[test]
fn a_restart_at_any_step_of_a_session_completes_everything_once() {
    for frames in 0..9 {
        let mut bus = Setup::SECURE.online();
        bus.devices[0].react(|_, _| Reaction::Submit(hex(SELECTED)));
        let (tags, next) = (session(&mut bus, SELECT), session(&mut bus, SELECT));
        (0..frames).for_each(|_| drop(bus.next_frame(secs(1))));
        bus.power_on(Node::Device(0));
        bus.run(secs(2));
        let outcomes = [tags, next].concat().into_iter().map(|tag| bus.outcome(tag).unwrap());
        assert!(outcomes.filter(Result::is_ok).count() >= 3);
        assert_eq!(session(&mut bus, SELECT).map(|tag| bus.finish(tag)), [Ok(()); 3]);
    }
}

#[test]
fn a_forgotten_session_ends_and_a_flushed_one_can_be_stopped() {
    let mut bus = Setup::SECURE.online();
    start(&mut bus).unwrap();
    bus.run(secs(31));
    assert_eq!(
        statuses(bus.panel.news(0)),
        [CardStatus::Opened, CardStatus::Failed(Failure::Expired)]
    );
    assert_eq!(statuses(bus.devices[0].news()), [CardStatus::Opened, CardStatus::Closed]);

    let [opening, ..] = session(&mut bus, SELECT);
    assert_eq!(bus.finish(opening), Ok(()));
    bus.link_mut(0).flush();
    let last = stop(&mut bus).unwrap();
    assert_eq!((bus.finish(last), bus.command(0, UNLOCK)), (Ok(()), Ok(())));
}

#[test]
fn our_reader_takes_card_commands_only_in_transparent_mode_which_a_restart_ends() {
    let mut bus = Setup::PLAIN.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    for (command, reply) in [
        (SELECT, "41 02"),
        ("A1 00 02 02", "41 02"),
        ("A1 00 02 01", "40"),
        ("A1 00 01", "B1 00 01 01 00"),
        ("A1 01 01 02 00A40400", "41 02"),
        (SELECT, "40"),
    ] {
        assert_eq!(panel.send(&mut bus, &hex(command)), hex(reply), "{command}");
    }
    panel.sqn = 0;
    assert_eq!(panel.send(&mut bus, &hex("A1 00 01")), hex("B1 00 01 00 00"));
}

#[test]
fn the_scan_alternates_the_modes_and_reports_only_changes() {
    let mut bus = scanning(Setup::SECURE.online());
    for status in [0, 2, 0] {
        bus.devices[0].react(move |_, _| Reaction::Submit(vec![0xB1, 1, 1, 0, status]));
        bus.run(secs(3));
    }
    assert_eq!(bus.panel.heard(), [0, 2, 0].map(|status| vec![0xB1, 1, 1, 0, status]));
    assert!((18..=23).contains(&bus.devices[0].ran().len()));
    assert!(statuses(bus.panel.news(0)).is_empty());
    assert_eq!(bus.command(0, UNLOCK), Ok(()));

    let now = bus.now();
    bus.link_mut(0).set_scan(now, None).unwrap();
    bus.run(secs(1));
    assert_eq!(statuses(bus.devices[0].news()).last(), Some(&CardStatus::Closed));
}

#[test]
fn a_session_takes_over_the_probe_that_saw_a_card() {
    let mut bus = scanning(Setup::SECURE.online());
    bus.devices[0].react(|_, data| {
        Reaction::Submit(hex(if data[1] == 4 { "B1 01 01 00 02" } else { SELECTED }))
    });
    bus.expect(secs(1), |bus| !bus.panel.heard().is_empty());
    bus.run(ms(400));
    assert_eq!(session(&mut bus, SELECT).map(|tag| bus.finish(tag)), [Ok(()); 3]);
    use CardStatus::{Closed, Opened, Released};
    assert_eq!(statuses(bus.devices[0].news()), [Opened, Released, Closed]);
}

#[test]
fn key_presses_and_transfers_hold_the_scan_off() {
    let mut bus = scanning(Setup::SECURE.online());
    for _ in 0..10 {
        bus.report(0, &hex("53 00 01 31"));
        bus.run(ms(100));
    }
    let tag = bus.submit_file(0, &pattern(10_000));
    assert_eq!(bus.finish(tag), Ok(()));
    assert!(statuses(bus.devices[0].news()).is_empty());
    bus.run(ms(100));
    assert_eq!(statuses(bus.devices[0].news()), [CardStatus::Opened]);
}

#[test]
fn a_refused_probe_doubles_the_pause_up_to_five_seconds() {
    let (bus, mut reader) = ScriptedReader::online(Setup::SECURE);
    let mut bus = scanning(bus);
    let times = [(); 7].map(|()| reader.answer(&mut bus, 0xA1, &hex("41 03")).at);
    let tenths: Vec<u64> = times.windows(2).map(|at| (at[1] - at[0]).as_millis() / 100).collect();
    assert_eq!(tenths, [4, 8, 16, 32, 50, 50]);
    assert_eq!(statuses(bus.panel.news(0)), [CardStatus::ScanSuspended(Some(3)); 7]);
}

#[test]
fn a_reader_that_cannot_be_asked_is_asked_once_and_its_own_reports_pass() {
    let mut bus = scanning(Setup::SECURE.online());
    bus.devices[0].react(|_, _| Reaction::Refuse(3));
    bus.run(secs(3));
    assert_eq!(statuses(bus.panel.news(0)), [CardStatus::ScanNoDeparture]);
    for report in ["B1 01 01 00", "B1 01 01 00", "B1 00 02 00 01 04 00 01020304"] {
        assert_eq!(bus.event(0, &hex(report)), Ok(()));
    }
    assert_eq!(bus.panel.heard().len(), 3);
}
