//! Our reader against a panel that holds the key and says anything, a forger who does not, and an
//! application that answers and calls anything.

use doorbus::link::TransferOutcome;
use doorbus::pd::Answer;
use doorbus::secure::{Handshake, Key, KeyKind, Session};
use doorbus::time::{Duration, Instant};
use doorbus::wire::codes::{command, reply, scs};
use doorbus::wire::frame::{self, SecurityBlock, next_sqn};
use doorbus::wire::{Command, Frame, Header, Message, Reply};

use super::input::Input;
use super::reader_rig::ReaderRig;
use super::rig::first_key;
use super::samples::{COMMANDS, REPLIES};

pub fn run(bytes: &[u8]) {
    let mut input = Input(bytes);
    let key = (!input.flags()[0]).then(first_key);
    let Some(rig) = ReaderRig::new(Instant::ZERO, key, input.settings(), 2) else { return };
    let keys = vec![first_key()];
    let mut trial = Trial { rig, input, keys, sqn: 0, rnd_a: 0, session: None, last: None };
    while !trial.input.is_spent() {
        trial.step();
    }
    trial.rig.tear_down();
}

struct Trial<'a> {
    rig: ReaderRig,
    input: Input<'a>,
    /// Each key that the panel has held or sent.
    keys: Vec<Key>,
    sqn: u8,
    rnd_a: u64,
    session: Option<(KeyKind, Session)>,
    /// The last sealed command, and the key that vouches for it if it was not yet taken.
    last: Option<(Vec<u8>, Option<KeyKind>)>,
}

impl Trial<'_> {
    fn step(&mut self) {
        match self.input.below(16) {
            0 => {
                self.shake_hands();
            }
            1 => self.send(&[command::POLL], false),
            choice @ 2..=6 => {
                let message = self.input.message(COMMANDS);
                self.send(&message, choice == 6);
            }
            7 => {
                let forgery = self.input.forgery(self.header(), COMMANDS);
                self.exchange(&forgery, None);
            }
            8 => {
                let junk = self.input.bytes();
                self.exchange(&junk, None);
                self.wait(Duration::from_millis(30));
            }
            9 => {
                if let Some((frame, voucher)) = self.last.take() {
                    self.send_sealed(frame, voucher);
                }
            }
            10 => {
                let pause = self.input.pause();
                self.wait(pause);
            }
            11 | 12 => {
                self.rig.submit(&self.input.message(REPLIES));
            }
            13 => self.rig.inline_event = Some(self.input.message(REPLIES)),
            14 => self.choose_answer(),
            _ => self.call(),
        }
    }

    fn header(&self) -> Header {
        Header::command(self.rig.pd.line_settings().address, self.sqn)
    }

    fn wait(&mut self, pause: Duration) {
        self.rig.run_until(self.rig.now + pause);
        assert!(self.rig.asked.is_empty(), "a command came out of silence");
    }

    fn send(&mut self, message: &[u8], more: bool) {
        let (header, mut bytes) = (Header { more, ..self.header() }, Vec::new());
        if let Ok(Command::SetKey { key, .. }) = Command::parse(message[0], &message[1..]) {
            self.keys.extend(Key::usable(key));
        }
        let message = Message::raw(message[0], &message[1..]);
        if let Some((kind, session)) = &mut self.session {
            session.seal(&mut bytes, header, &message);
            let voucher = Some(*kind);
            self.send_sealed(bytes, voucher);
        } else {
            frame::emit(&mut bytes, header, None, &message);
            self.exchange(&bytes, None);
        }
    }

    fn send_sealed(&mut self, frame: Vec<u8>, voucher: Option<KeyKind>) {
        let is_busy = self.exchange(&frame, voucher).is_some_and(|said| said == [reply::BUSY]);
        self.last = Some((frame, voucher.filter(|_| is_busy)));
    }

    /// Gives the reply's code and DATA. `voucher` is the key that a fresh command is sealed with.
    fn exchange(&mut self, bytes: &[u8], voucher: Option<KeyKind>) -> Option<Vec<u8>> {
        let policy = self.rig.pd.settings().security;
        let repeats_before = self.rig.pd.counters().repeats;
        let answer = self.rig.receive(bytes);
        let is_trusted = !policy.require_secure || voucher == Some(KeyKind::Own);
        for asked in self.rig.asked.drain(..) {
            let may_set_key =
                voucher.is_some_and(|kind| kind == KeyKind::Own || policy.allow_default_key);
            let is_allowed = if asked[0] == command::KEYSET { may_set_key } else { is_trusted };
            assert!(is_allowed, "{asked:02X?} reached the application unauthenticated");
        }
        for (event, outcome) in self.rig.completed.drain(..) {
            assert!(outcome.is_err() || is_trusted, "a forgery confirmed {event:?}");
        }
        let answer = answer?;
        let frame = Frame::parse(&answer).expect("a whole frame");
        let is_fresh = self.rig.pd.counters().repeats == repeats_before;
        assert!(is_trusted || !is_fresh || is_public(frame.code), "a report went to a stranger");
        assert!(frame.security_kind() != Some(scs::REPLY_MAC) || frame.data.is_empty());
        let mut data = frame.data.to_vec();
        match &mut self.session {
            Some((_, session)) if is_fresh && voucher.is_some() && !frame.mac.is_empty() => {
                session.open(&frame, &mut data).expect("the reader's MAC holds");
            }
            _ => {}
        }
        if is_fresh && (frame.code != reply::BUSY || !frame.data.is_empty()) {
            self.sqn = if data == [4] && frame.code == reply::NAK {
                0
            } else {
                next_sqn(frame.header.sqn)
            };
        }
        Some([vec![frame.code], data].concat())
    }

    fn shake_hands(&mut self) -> Option<()> {
        let [uses_default, keeps_sqn, is_interrupted, uses_older, ..] = self.input.flags();
        let kind = if uses_default { KeyKind::Default } else { KeyKind::Own };
        let own = &self.keys[self.keys.len().saturating_sub(1 + usize::from(uses_older))];
        let key = if uses_default { Key::DEFAULT } else { own.clone() };
        (self.session, self.last, self.rnd_a) = (None, None, self.rnd_a + 1);
        self.sqn = if keeps_sqn { self.sqn } else { 0 };
        let rnd_a = self.rnd_a.to_le_bytes();
        let said = self.handshake_step(scs::CHALLENGE, kind, Command::Challenge { rnd_a })?;
        let Ok(Reply::ClientCryptogram { rnd_b, .. }) = Reply::parse(said[0], &said[1..]) else {
            return None;
        };
        if is_interrupted {
            let message = self.input.message(COMMANDS);
            self.send(&message, false);
        }
        let handshake = Handshake::new(&key, rnd_a, rnd_b);
        let proof = Command::ServerCryptogram(handshake.server_cryptogram());
        let said = self.handshake_step(scs::SERVER_CRYPTOGRAM, kind, proof)?;
        self.session = handshake.is_initial_mac(&said[1..]).then(|| (kind, handshake.session()));
        Some(())
    }

    fn handshake_step(&mut self, kind: u8, key: KeyKind, step: Command) -> Option<Vec<u8>> {
        let (block, mut bytes) = (SecurityBlock { kind, data: key.selector() }, Vec::new());
        frame::emit(&mut bytes, self.header(), Some(block), &step.encode());
        self.exchange(&bytes, None)
    }

    fn choose_answer(&mut self) {
        use TransferOutcome::{Invalid, Rebooting};
        self.rig.answer = match self.input.below(10) {
            0 => Answer::Busy,
            1 => Answer::Refuse(9),
            2 => Answer::Finishing { delay_ms: 50 },
            3 => Answer::Finished { outcome: Rebooting, delay_ms: 0 },
            4 => Answer::Finished { outcome: Invalid, delay_ms: 0 },
            5 => Answer::AcceptWith(Message::raw(reply::ISTATR, &[0, 1, 0, 1])),
            6 => Answer::AcceptWith(Message::raw(reply::MFGREP, &[0xA5; 300])),
            _ => Answer::Accept,
        };
    }

    fn call(&mut self) {
        let (now, pd) = (self.rig.now, &mut self.rig.pd);
        // A refusal is as good an outcome as any.
        let _ = match self.input.below(3) {
            0 => pd.set_settings(now, self.input.settings()),
            1 => pd.lend_buffer(None),
            _ => {
                pd.flush();
                return;
            }
        };
    }
}

/// What a reader may say to anyone.
fn is_public(code: u8) -> bool {
    use reply::{ACK, BUSY, CCRYPT, NAK, PDCAP, PDID, RMAC_I};
    matches!(code, ACK | NAK | BUSY | PDID | PDCAP | CCRYPT | RMAC_I)
}
