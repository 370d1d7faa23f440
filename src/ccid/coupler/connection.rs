//! One serial line or TCP connection of a coupler.

use crate::ccid::host::Mode;
use crate::ccid::secure::CouplerChallenge;
use crate::ccid::wire::{Framing, Role};
use crate::ccid::{Error, Framer};
use crate::time::{Duration, Instant};

/// 3.5.1.
const IDLE_LIMIT: Duration = Duration::from_secs(120);

pub(super) enum State {
    Unused,
    /// Connected; it may read descriptors and ask to start.
    Stopped,
    /// Step 1 is sent.
    Challenged(CouplerChallenge, Mode),
    Running,
    /// To be closed once its outbox is empty.
    Closing,
}

pub(super) struct Connection {
    pub framer: Framer,
    pub state: State,
    pub heard_at: Instant,
}

impl Connection {
    pub fn new(framing: Framing) -> Self {
        let state = if framing == Framing::Serial { State::Stopped } else { State::Unused };
        Self { framer: Framer::new(framing, Role::Coupler), state, heard_at: Instant::ZERO }
    }

    pub fn open(&mut self, now: Instant) {
        self.framer.reset();
        self.state = State::Stopped;
        self.heard_at = now;
    }

    pub fn close_now(&mut self) {
        self.framer.reset();
        self.state = State::Closing;
    }

    pub fn is_in_use(&self) -> bool {
        !matches!(self.state, State::Unused)
    }

    pub fn is_open(&self) -> bool {
        !matches!(self.state, State::Unused | State::Closing)
    }

    pub fn is_ready_to_close(&self) -> bool {
        matches!(self.state, State::Closing) && self.framer.unsent().is_empty()
    }

    /// The lowest is the first to make room for a newcomer.
    pub fn priority(&self) -> (bool, bool, Instant) {
        (self.is_in_use(), self.is_open(), self.heard_at)
    }

    pub fn next_failure(&self) -> (Instant, Error) {
        let can_idle_out = self.framer.framing == Framing::Tcp && self.is_in_use();
        match self.framer.block_deadline() {
            Instant::NEVER if can_idle_out => (self.heard_at + IDLE_LIMIT, Error::Idle),
            deadline => (deadline, Error::BlockTimeout),
        }
    }
}
