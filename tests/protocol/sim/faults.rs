//! What happens to a frame between its sender and the line.

use super::line::{Line, Node, Sent};
use super::{Duration, Instant, Rng, ms, unmarked};

/// Chances from 0 to 1, for each frame unless said otherwise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    pub drop: f64,
    /// One bit is flipped.
    pub damage: f64,
    /// The same, for each byte.
    pub byte_errors: f64,
    /// The frame breaks off.
    pub truncate: f64,
    /// A pause of up to 10 ms falls inside it.
    pub split: f64,
    /// A reply starts up to 300 ms late, whatever is on the line then.
    pub delay: f64,
    /// A reply is kept for up to 5 s, and then goes out just ahead of another.
    pub hold_back: f64,
    /// For each write: the driver takes nothing.
    pub busy_write: f64,
    /// For each write: the driver takes a part.
    pub short_write: f64,
    /// For each command: the reader's application answers BUSY.
    pub busy_reader: f64,
    /// Every node hears what it sends.
    pub echo: bool,
}

/// A frame in the hands of the device in the middle, which may change it as it likes.
pub struct Passing {
    pub at: Instant,
    pub from: Node,
    pub bytes: Vec<u8>,
    pub delay: Duration,
    /// Put on the line this long after the frame's own end, even if that is dropped.
    pub followers: Vec<(Duration, Vec<u8>)>,
}

impl Passing {
    pub fn is_reply(&self) -> bool {
        self.from != Node::Panel
    }

    pub fn address(&self) -> u8 {
        unmarked(&self.bytes)[1] & 0x7F
    }

    pub fn sqn(&self) -> u8 {
        unmarked(&self.bytes)[4] & 3
    }

    pub fn code(&self) -> u8 {
        let frame = unmarked(&self.bytes);
        frame[5 + if frame[4] & 8 == 0 { 0 } else { usize::from(frame[5]) }]
    }

    pub fn is_command(&self, code: u8) -> bool {
        !self.is_reply() && self.code() == code
    }

    pub fn lose(&mut self) {
        self.bytes.clear();
    }

    /// Spoils the check code.
    pub fn damage(&mut self) {
        *self.bytes.last_mut().expect("a frame") ^= 0x10;
    }

    /// Keeps a command from its reader, and answers in its place.
    pub fn answer_with(&mut self, reply: &[u8]) {
        self.lose();
        self.followers.push((ms(1), reply.to_vec()));
    }
}

pub type Middle = Box<dyn FnMut(&mut Passing)>;

/// All that the nodes share.
pub struct Medium {
    pub now: Instant,
    pub rng: Rng,
    pub line: Line,
    pub faults: Faults,
    pub middle: Option<Middle>,
    pub trace: Vec<Sent>,
    pub held_back: Vec<(Instant, Vec<u8>)>,
}

impl Medium {
    /// Records a frame that would start at `at`, and gives what is left of it.
    pub fn pass(&mut self, (from, baud): (Node, u32), at: Instant, bytes: &[u8]) -> Passing {
        let ends_at = at + Duration::on_wire(bytes.len(), baud);
        let bytes = bytes.to_vec();
        self.trace.push(Sent { at, ends_at, from, baud, bytes: bytes.clone() });
        let mut passing = Passing { at, from, bytes, delay: Duration::ZERO, followers: Vec::new() };
        if let Some(middle) = &mut self.middle {
            middle(&mut passing);
        }
        for (pause, bytes) in passing.followers.drain(..) {
            self.line.put(&mut self.rng, (Node::Stranger, baud), ends_at + pause, &bytes);
        }
        if passing.is_reply() {
            self.make_late(&mut passing);
        }
        self.harm(&mut passing.bytes);
        passing
    }

    pub fn up_to(&mut self, longest: Duration) -> Duration {
        Duration::from_micros(self.rng.number() % longest.as_micros())
    }

    fn make_late(&mut self, reply: &mut Passing) {
        if self.rng.chance(self.faults.hold_back) {
            let until = self.now + self.up_to(ms(5_000));
            self.held_back.push((until, std::mem::take(&mut reply.bytes)));
        } else if self.rng.chance(self.faults.delay) {
            reply.delay = reply.delay + self.up_to(ms(300));
        }
        if let Some(due) = self.held_back.iter().position(|(until, _)| *until <= self.now) {
            reply.bytes.splice(..0, self.held_back.remove(due).1);
        }
    }

    fn harm(&mut self, bytes: &mut Vec<u8>) {
        let (rng, faults) = (&mut self.rng, &self.faults);
        if bytes.is_empty() || rng.chance(faults.drop) {
            return bytes.clear();
        }
        let damaged = rng.chance(faults.damage).then(|| rng.below(bytes.len()));
        for (at, byte) in bytes.iter_mut().enumerate() {
            if damaged == Some(at) || rng.chance(faults.byte_errors) {
                *byte ^= 1 << rng.below(8);
            }
        }
        if rng.chance(faults.truncate) {
            bytes.truncate(rng.below(bytes.len()));
        }
    }
}
