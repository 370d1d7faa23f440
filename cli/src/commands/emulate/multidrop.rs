//! One emulated reader's share of the port.

use std::collections::VecDeque;
use std::io::Read;

use doorbus::engine::{Channel, Fault};
use doorbus::time::Duration;
use doorbus::transport::Transport;

/// Each reader hears all that the port receives, and sends straight to it.
pub struct Multidrop<'a> {
    pub inbox: &'a mut VecDeque<u8>,
    pub port: &'a mut dyn Transport,
    pub may_send: bool,
}

impl Channel for Multidrop<'_> {
    fn recv(&mut self, buffer: &mut [u8]) -> Result<usize, Fault> {
        self.inbox.make_contiguous();
        self.inbox.read(buffer).or(Err(Fault))
    }

    fn send(&mut self, bytes: &mut [u8]) -> Result<usize, Fault> {
        if self.may_send { self.port.send(bytes) } else { Ok(0) }
    }

    fn may_wait(&self) -> bool {
        false
    }

    fn delay(&self) -> Duration {
        self.port.delay()
    }

    fn supports_baud(&mut self, baud: u32) -> bool {
        self.port.supports_baud(baud)
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.port.set_baud(baud)
    }
}
