//! Our reader's change of key, against panels that go about it otherwise than ours.

use doorbus::link::Notice;
use doorbus::secure::Key;

use crate::samples::*;
use crate::sim::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    /// It has one key, which the ACK replaces.
    BelievesTheAck,
    /// The same, and it sends two challenges, as OSDP.Net does.
    ChallengesTwice,
    /// The same as the first, but it handshakes only once the session has failed.
    StaysInTheSession,
    /// It tries the two keys in turn, until one carries a command.
    Alternates,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    CommandLost,
    ReplyLost,
    ReaderRestarts,
    PanelRestarts,
}

/// It never repeats a frame, so that each loss costs it the whole attempt.
struct OtherPanel {
    script: ScriptedPanel,
    habit: Habit,
    /// The first is tried next.
    keys: Vec<Key>,
    /// What strikes, and after how many more exchanges.
    mishap: Option<(usize, Mishap)>,
}

impl OtherPanel {
    /// `None` if the exchange is not `work`'s to finish.
    fn step<R>(
        &mut self,
        bus: &mut Bus,
        work: impl FnOnce(&mut ScriptedPanel, &mut Bus) -> R,
    ) -> Option<R> {
        let mishap = self.mishap.take_if(|(after, _)| *after == 0).map(|(_, mishap)| mishap);
        self.mishap.iter_mut().for_each(|(after, _)| *after -= 1);
        let result = (mishap != Some(Mishap::CommandLost)).then(|| work(&mut self.script, bus));
        match mishap {
            None => return result,
            Some(Mishap::ReaderRestarts) => bus.power_on(Node::Device(0)),
            Some(_) => {}
        }
        self.script = ScriptedPanel::default();
        result.filter(|_| mishap != Some(Mishap::ReplyLost))
    }

    fn poll(&mut self, bus: &mut Bus) -> bool {
        self.script.session.is_some()
            && self.step(bus, |it, bus| it.send(bus, POLL) == ACK) == Some(true)
    }

    fn attempt(&mut self, bus: &mut Bus) -> Option<()> {
        let key = self.keys[0].clone();
        self.script = ScriptedPanel::default();
        if self.habit == Habit::ChallengesTwice {
            self.step(bus, |it, bus| it.challenge(bus, &key))??;
        }
        let handshake = self.step(bus, |it, bus| it.challenge(bus, &key))??;
        self.step(bus, |it, bus| it.answer(bus, &key, &handshake))?;
        self.poll(bus).then_some(())
    }

    /// Gives the number of attempts that failed.
    fn change_key(&mut self, bus: &mut Bus) -> usize {
        if self.habit == Habit::Alternates {
            self.keys.insert(0, key(7));
        }
        let is_acknowledged = self.step(bus, |it, bus| it.send(bus, &keyset(&key(7))) == ACK);
        if is_acknowledged == Some(true) {
            self.keys[0] = key(7);
        }
        if self.habit == Habit::StaysInTheSession && self.poll(bus) && self.poll(bus) {
            return 0;
        }
        let gets_in = |_: &usize| self.attempt(bus).or_else(|| self.try_other_key()).is_some();
        (0..10).find(gets_in).expect("the panel is locked out")
    }

    fn try_other_key(&mut self) -> Option<()> {
        self.keys.rotate_left(1);
        None
    }
}

fn connect(has_store: bool) -> (Bus, ScriptedPanel) {
    let mut bus = Setup::SECURE.build();
    bus.devices[0].store = has_store.then(Store::default);
    let panel = ScriptedPanel::connect(&mut bus);
    (bus, panel)
}

#[test]
fn every_panel_meets_our_reader_again_whatever_goes_wrong() {
    use {Habit::*, Mishap::*};
    for habit in [BelievesTheAck, ChallengesTwice, StaysInTheSession, Alternates] {
        for mishap in [CommandLost, ReplyLost, ReaderRestarts, PanelRestarts] {
            // Without a store, a restart takes a key that the application has not been given.
            let stores = [true, false].into_iter().filter(|it| *it || mishap != ReaderRestarts);
            for (has_store, step) in stores.flat_map(|it| (0..6).map(move |step| (it, step))) {
                let case = format!("{habit:?}, {mishap:?} at {step}, store: {has_store}");
                let (mut bus, script) = connect(has_store);
                let mut panel =
                    OtherPanel { script, habit, keys: vec![key(0)], mishap: Some((step, mishap)) };
                assert!(panel.change_key(&mut bus) <= 3, "{case}");
                bus.power_on(Node::Device(0));
                for each in [key(0), key(7)].iter().cycle().take(10) {
                    let gets_in = ScriptedPanel::default().handshake(&mut bus, each);
                    assert_eq!(gets_in, *each == panel.keys[0], "{case}");
                }
            }
        }
    }
}

#[test]
fn the_old_session_goes_on_and_its_next_command_has_the_key_stored() {
    for key_on_arrival in [false, true] {
        let mut bus =
            Setup::SECURE.with(|settings| settings.key_on_arrival = key_on_arrival).build();
        let mut panel = ScriptedPanel::connect(&mut bus);
        assert_eq!(panel.send(&mut bus, &keyset(&key(7))), ACK);
        assert_eq!(bus.devices[0].key, Some(key(if key_on_arrival { 7 } else { 0 })));
        assert_eq!(panel.send(&mut bus, UNLOCK), ACK);
        assert_eq!(bus.devices[0].ran(), [keyset(&key(7)), UNLOCK.to_vec()]);
    }
}

#[test]
fn only_a_command_on_the_old_key_drops_the_new_one_and_with_a_warning() {
    for (strangers, held) in (0..7).flat_map(|count| [(count, 0), (count, 7)]) {
        let (mut bus, mut panel) = connect(false);
        assert_eq!(panel.send(&mut bus, &keyset(&key(7))), ACK);
        (0..strangers).for_each(|_| assert!(!panel.handshake(&mut bus, &key(3))));
        assert!((0..4).any(|_| panel.handshake(&mut bus, &key(held))));
        assert_eq!(panel.send(&mut bus, POLL), ACK);
        assert_eq!(bus.devices[0].key, Some(key(held)));
        let warns = |(_, notice): &(Instant, Notice)| matches!(notice, Notice::Log(note) if note.text.contains("dropped the new one"));
        assert_eq!(bus.devices[0].notices.iter().any(warns), held == 0);
    }
}

#[test]
fn a_key_that_the_application_once_refused_is_offered_again_to_a_panel_without_the_old_one() {
    let (mut bus, mut panel) = connect(false);
    assert_eq!(panel.send(&mut bus, &keyset(&key(7))), ACK);
    bus.devices[0].react(|_, _| Reaction::Refuse(9));
    assert_eq!(panel.send(&mut bus, POLL), hex("41 06"));
    bus.devices[0].react(|_, _| Reaction::Accept);
    assert!((0..3).any(|_| panel.handshake(&mut bus, &key(7))));
    assert_eq!(
        (panel.send(&mut bus, POLL), bus.devices[0].key.clone()),
        (ACK.to_vec(), Some(key(7)))
    );
}
