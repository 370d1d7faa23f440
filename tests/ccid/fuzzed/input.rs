//! A fuzzer's bytes as a series of choices, and what both fuzzed ends share.

use doorbus::ccid::host::Mode;
use doorbus::ccid::{Data, Key};
use doorbus::entropy::{Entropy, NoEntropy};
use doorbus::time::Duration;

pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    /// Zero once the input is used up.
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// Mostly one of the values that mean something, else any.
    pub fn likely(&mut self, values: &[u8]) -> u8 {
        if self.byte() < 240 { self.pick(values) } else { self.byte() }
    }

    /// Mostly short, and never longer than a message's data.
    pub fn bytes(&mut self) -> &'a [u8] {
        let len = match usize::from(self.byte()) {
            short @ ..224 => short % 20,
            long => long + 7,
        };
        let (taken, rest) = self.0.split_at(len.min(self.0.len()));
        self.0 = rest;
        taken
    }

    pub fn data(&mut self) -> Data {
        Data::new(self.bytes()).unwrap()
    }

    pub fn delay(&mut self) -> Duration {
        Duration::from_millis(
            self.pick(&[1, 60, 400, 800, 1100, 2100, 5000, 10_000, 61_000, 121_000]),
        )
    }

    /// Half of the time secure.
    pub fn mode(&mut self) -> Mode {
        use Mode::*;
        let others =
            [SerialHalfDuplex, SerialFullDuplex, SerialLowPower, TcpPlain, TcpAuthenticated];
        if self.byte() & 1 == 0 { TcpSecure } else { self.pick(&others) }
    }
}

pub fn key() -> Key {
    Key::new(b"known to the run")
}

pub struct Counter(pub u8);

impl Entropy for Counter {
    fn fill(&mut self, out: &mut [u8]) -> Result<(), NoEntropy> {
        self.0 = self.0.wrapping_add(1);
        out.fill(self.0);
        Ok(())
    }
}
