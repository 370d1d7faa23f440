//! The pair of wires: ten bit times a byte, and bytes that overlap destroy each other.

use std::collections::VecDeque;

use doorbus::wire::Frame;

use super::{Duration, Instant, Rng};

/// A sleeping node is woken by the end of a burst, or by this many bytes in its UART.
const FIFO_LEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Panel,
    Device(usize),
    /// The test itself.
    Stranger,
}

/// A frame as its sender made it, before any fault.
#[derive(Clone, Debug)]
pub struct Sent {
    pub at: Instant,
    pub ends_at: Instant,
    pub from: Node,
    pub baud: u32,
    pub bytes: Vec<u8>,
}

impl Sent {
    pub fn frame(&self) -> Frame<'_> {
        Frame::parse(&self.bytes).expect("a whole frame")
    }
}

#[derive(Clone, Copy)]
struct Symbol {
    ends_at: Instant,
    from: Node,
    baud: u32,
    byte: u8,
    wakes: bool,
}

#[derive(Default)]
pub struct Line {
    /// In order of time.
    symbols: VecDeque<Symbol>,
    /// How many have been dropped from the front.
    forgotten: usize,
    pub collisions: u64,
}

impl Line {
    /// Sends `bytes` from `start`, which is not in the past, and says when they end.
    pub fn put(
        &mut self,
        rng: &mut Rng,
        (from, baud): (Node, u32),
        start: Instant,
        bytes: &[u8],
    ) -> Instant {
        let mut collided = false;
        for (count, &byte) in (1..).zip(bytes) {
            let begins_at = start + Duration::on_wire(count - 1, baud);
            let ends_at = start + Duration::on_wire(count, baud);
            let wakes = count == bytes.len() || count % FIFO_LEN == 0;
            let slack = Duration::from_micros(2);
            let at = self.symbols.partition_point(|other| other.ends_at <= begins_at + slack);
            match self.symbols.get_mut(at) {
                Some(other)
                    if other.ends_at + slack < ends_at + Duration::on_wire(1, other.baud) =>
                {
                    other.byte ^= 1 + rng.below(255) as u8;
                    other.wakes |= wakes;
                    collided = true;
                }
                _ => self.symbols.insert(at, Symbol { ends_at, from, baud, byte, wakes }),
            }
        }
        self.collisions += u64::from(collided);
        start + Duration::on_wire(bytes.len(), baud)
    }

    /// The position of the first byte that has not ended by `now`.
    pub fn position(&self, now: Instant) -> usize {
        self.forgotten + self.symbols.partition_point(|symbol| symbol.ends_at <= now)
    }

    /// What a UART at `baud` makes of the bytes in `range`, leaving out those from `deaf_to`.
    pub fn read(
        &self,
        range: std::ops::Range<usize>,
        baud: u32,
        deaf_to: Option<Node>,
    ) -> impl Iterator<Item = u8> {
        self.symbols
            .range(range.start - self.forgotten..range.end - self.forgotten)
            .filter(move |symbol| Some(symbol.from) != deaf_to)
            .map(move |symbol| if symbol.baud == baud { symbol.byte } else { symbol.byte & 0xF8 })
    }

    /// When sleeping nodes are next woken by bytes, and whose they are.
    pub fn next_wake(&self, now: Instant) -> Option<(Instant, Node)> {
        let future = self.symbols.range(self.position(now) - self.forgotten..);
        future.filter(|symbol| symbol.wakes).map(|symbol| (symbol.ends_at, symbol.from)).next()
    }

    /// A node that loses power sends no more.
    pub fn cut_off(&mut self, now: Instant, node: Node) {
        self.symbols.retain(|symbol| symbol.ends_at <= now || symbol.from != node);
    }

    pub fn forget_before(&mut self, position: usize) {
        self.symbols.drain(..position - self.forgotten);
        self.forgotten = position;
    }
}
