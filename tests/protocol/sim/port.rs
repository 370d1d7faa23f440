//! One node's UART and driver, and when the node runs.

use std::collections::VecDeque;

use doorbus::engine::{Channel, Fault};

use super::faults::Medium;
use super::{Duration, Instant, Node, ms};

/// More wake-ups in a row than this for "at once" are a busy loop.
const SPIN_LIMIT: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tick {
    Every(Duration),
    /// When the library asks, and when bytes arrive.
    Deadline,
}

pub struct Port {
    pub node: Node,
    pub baud: u32,
    pub tick: Tick,
    /// How long each frame takes to begin.
    pub latency: Duration,
    /// The driver takes nothing.
    pub is_jammed: bool,
    /// The fastest that the UART runs.
    pub fastest: u32,
    pub wake_at: Instant,
    pub(super) hangs_until: Instant,
    /// How far the line has been read.
    pub(super) position: usize,
    unread: VecDeque<u8>,
    /// What the faults left of the frame being sent, and is not yet on the line.
    outgoing: Vec<u8>,
    /// The rest of the frame as its sender made it.
    owed: Vec<u8>,
    free_at: Instant,
    spins: u32,
}

impl Port {
    pub fn new(node: Node, baud: u32, tick: Tick) -> Self {
        Self {
            node,
            baud,
            tick,
            latency: Duration::ZERO,
            is_jammed: false,
            fastest: u32::MAX,
            wake_at: Instant::NEVER,
            hangs_until: Instant::ZERO,
            unread: VecDeque::new(),
            position: 0,
            outgoing: Vec::new(),
            owed: Vec::new(),
            free_at: Instant::ZERO,
            spins: 0,
        }
    }

    pub(super) fn power_on(&mut self, medium: &mut Medium) {
        (self.position, self.unread) = (medium.line.position(medium.now), VecDeque::new());
        self.wake_at = medium.now + medium.up_to(ms(1));
    }

    pub(super) fn power_off(&mut self, medium: &mut Medium) {
        (self.wake_at, self.free_at) = (Instant::NEVER, Instant::ZERO);
        medium.line.cut_off(medium.now, self.node);
    }

    pub(super) fn is_on(&self) -> bool {
        self.wake_at != Instant::NEVER
    }

    /// The application has called the library, so one that sleeps asks for its deadline anew.
    pub(super) fn rouse(&mut self, now: Instant) {
        if self.tick == Tick::Deadline && self.is_on() {
            self.wake_at = now;
        }
    }

    pub(super) fn sleep(&mut self, now: Instant, deadline: impl FnOnce() -> Instant) {
        self.wake_at = match self.tick {
            Tick::Every(period) => now + period,
            Tick::Deadline => {
                let deadline = deadline();
                self.spins = if deadline <= now { self.spins + 1 } else { 0 };
                assert!(self.spins < SPIN_LIMIT, "{:?} keeps asking to run at once", self.node);
                deadline.clamp(now + Duration::from_micros(1), now + ms(1_000))
            }
        };
    }

    pub(super) fn read(&mut self, medium: &Medium) -> Vec<u8> {
        let end = medium.line.position(medium.now);
        let unread = std::mem::replace(&mut self.position, end)..end;
        medium.line.read(unread, self.baud, (!medium.faults.echo).then_some(self.node)).collect()
    }

    /// Says how many of `bytes` the driver took.
    pub(super) fn write(&mut self, medium: &mut Medium, bytes: &[u8], begins_frame: bool) -> usize {
        if self.is_jammed || medium.rng.chance(medium.faults.busy_write) {
            return 0;
        }
        let (sender, mut start) = ((self.node, self.baud), self.free_at.max(medium.now));
        if begins_frame {
            start = start.max(medium.now + self.latency);
            let passing = medium.pass(sender, start, bytes);
            (start, self.outgoing) = (start + passing.delay, passing.bytes);
        } else {
            assert_eq!(bytes, self.owed, "{:?} did not go on where it left off", self.node);
        }
        let is_short = medium.rng.chance(medium.faults.short_write);
        let taken = if is_short { 1 + medium.rng.below(bytes.len()) } else { bytes.len() };
        self.owed = bytes[taken..].to_vec();
        let mut count = self.outgoing.len();
        if !self.owed.is_empty() {
            count = count.min(taken);
        }
        let mut part = &self.outgoing[..count];
        if count > 1 && medium.rng.chance(medium.faults.split) {
            let first = part.split_off(..1 + medium.rng.below(count - 1)).expect("within the part");
            start = medium.line.put(&mut medium.rng, sender, start, first) + medium.up_to(ms(10));
        }
        self.free_at = medium.line.put(&mut medium.rng, sender, start, part);
        self.outgoing.drain(..count);
        taken
    }
}

/// A port on the line, for the length of a refresh. Like a ready channel it never waits.
pub struct Driver<'a> {
    pub port: &'a mut Port,
    pub medium: &'a mut Medium,
    begins_frame: bool,
    is_full: bool,
}

impl<'a> Driver<'a> {
    pub fn new(port: &'a mut Port, medium: &'a mut Medium) -> Self {
        let arrived = port.read(medium);
        port.unread.extend(arrived);
        Self { port, medium, begins_frame: false, is_full: false }
    }
}

impl Channel for Driver<'_> {
    fn recv(&mut self, buffer: &mut [u8]) -> Result<usize, Fault> {
        self.port.unread.make_contiguous();
        std::io::Read::read(&mut self.port.unread, buffer).or(Err(Fault))
    }

    fn send(&mut self, bytes: &mut [u8]) -> Result<usize, Fault> {
        if std::mem::replace(&mut self.is_full, true) {
            return Ok(0);
        }
        Ok(self.port.write(self.medium, bytes, self.begins_frame))
    }

    fn flush(&mut self) {
        self.begins_frame = true;
    }

    fn may_wait(&self) -> bool {
        false
    }

    fn follows_baud(&self) -> bool {
        true
    }

    fn supports_baud(&mut self, baud: u32) -> bool {
        baud <= self.port.fastest
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.port.baud = baud;
        true
    }
}
