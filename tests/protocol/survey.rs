//! The status that a panel fetches at each connection.

use doorbus::link::Notice;
use doorbus::wire::codes::command::{ISTAT, LSTAT, POLL};

use crate::samples::{ACK, CARD};
use crate::sim::*;

const TAMPERED: &[u8] = &[0x48, 1, 0];
const DOOR_OPEN: &[u8] = &[0x49, 1, 0, 0, 0];

fn fetching(setup: Setup) -> Bus {
    let mut bus = setup.build();
    bus.devices[0].react(|code, _| {
        Reaction::AcceptWith(if code == LSTAT { TAMPERED } else { DOOR_OPEN }.to_vec())
    });
    bus.start();
    bus.cp().fetch_status();
    bus
}

fn questions(bus: &Bus) -> [usize; 2] {
    [LSTAT, ISTAT].map(|code| bus.sent(Node::Panel, code).len())
}

fn outages(bus: &Bus) -> usize {
    bus.panel.news(0).iter().filter(|notice| **notice == Notice::Online(false)).count()
}

#[test]
fn status_is_fetched_once_in_each_connection() {
    for setup in Setup::BOTH {
        let mut bus = fetching(setup.with(|it| it.renew_session_ms = 1_000));
        bus.run(secs(5));
        assert_eq!(bus.panel.heard(), [TAMPERED, DOOR_OPEN]);
        bus.power_on(Node::Device(0));
        bus.run(secs(5));
        assert_eq!(bus.panel.heard(), [TAMPERED, DOOR_OPEN, TAMPERED, DOOR_OPEN]);
    }
}

#[test]
fn nothing_is_fetched_until_it_is_wanted() {
    let mut bus = Setup::SECURE.online();
    bus.run(secs(5));
    assert_eq!(questions(&bus), [0, 0]);
    bus.cp().fetch_status();
    bus.run(secs(1));
    assert_eq!(questions(&bus), [1, 1]);
}

#[test]
fn waiting_cards_go_first() {
    let mut bus = fetching(Setup::SECURE);
    (0..3).for_each(|_| _ = bus.report(0, CARD));
    bus.run(secs(1));
    assert_eq!(bus.panel.heard(), [CARD, CARD, CARD, TAMPERED, DOOR_OPEN]);
}

#[test]
fn a_lost_question_or_answer_is_made_good() {
    for (setup, code) in Setup::BOTH.into_iter().flat_map(|it| [(it, LSTAT), (it, ISTAT)]) {
        for (loses_answer, mut losses) in [(false, 1), (false, 2), (true, 1), (true, 2)] {
            let (mut bus, mut was_asked) = (fetching(setup), false);
            bus.intercept(move |passing| {
                let is_answer = std::mem::replace(&mut was_asked, passing.is_command(code));
                if losses > 0 && if loses_answer { is_answer } else { was_asked } {
                    losses -= 1;
                    passing.lose();
                }
            });
            bus.run(secs(3));
            let heard = bus.panel.heard();
            assert!(heard.contains(&TAMPERED.to_vec()) && heard.contains(&DOOR_OPEN.to_vec()));
        }
    }
}

/// Serves for 20 s, and leaves the two questions to `answer`.
fn serve(
    setup: Setup,
    capabilities: &str,
    answer: impl Fn(&mut Bus, &mut ScriptedReader, &Said),
) -> Bus {
    let mut bus = setup.build();
    let mut reader = ScriptedReader::facing(&mut bus);
    reader.capabilities = hex(capabilities);
    bus.cp().fetch_status();
    let (end, mut polled_at) = (bus.now() + secs(20), bus.now());
    while bus.now() < end {
        let said = reader.hear(&mut bus);
        match said.message[0] {
            LSTAT | ISTAT => answer(&mut bus, &mut reader, &said),
            _ => reader.reply_as_usual(&mut bus, &said),
        }
        // Two full waits for a reply, and no more.
        assert!(said.at - polled_at < ms(750) || outages(&bus) > 0, "a card would have waited");
        polled_at = if said.message == [POLL] { said.at } else { polled_at };
    }
    assert!(bus.is_online(0));
    bus
}

const WITH_INPUTS: &str = "010104 080100 090100";

#[test]
fn a_reader_that_refuses_is_asked_once_and_keeps_its_link() {
    for setup in Setup::BOTH {
        for reply in [ACK, &[0x41, 3], &[0x41, 5], &[0x41, 6], &[0x41, 9]] {
            let bus = serve(setup, WITH_INPUTS, |bus, reader, _| reader.reply(bus, reply));
            assert_eq!((questions(&bus), outages(&bus), bus.panel.heard().len()), ([1, 1], 0, 0));
        }
    }
}

#[test]
fn a_reader_without_inputs_is_not_asked_for_them() {
    let bus = serve(Setup::SECURE, "080100 090100", |bus, reader, _| reader.reply(bus, TAMPERED));
    assert_eq!(questions(&bus), [1, 0]);
}

#[test]
fn a_reader_that_ignores_the_questions_keeps_its_link() {
    for setup in Setup::BOTH {
        let bus = serve(setup, WITH_INPUTS, |_, _, _| {});
        assert_eq!((questions(&bus), outages(&bus)), ([6, 6], 0));
    }
}

#[test]
fn a_reader_that_leaves_its_session_over_them_is_left_in_peace() {
    let bus = serve(Setup::SECURE, WITH_INPUTS, |bus, reader, said| {
        reader.send(bus, &clear_frame(0x80, said.header.sqn, &[0x41, 3]));
    });
    assert!(outages(&bus) <= 9, "{} outages", outages(&bus));
}
