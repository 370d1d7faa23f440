//! The byte stream that a core runs on.

use crate::time::Duration;

/// The driver reported an error. The engine leaves it alone for the rest of that refresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault;

/// A vendor's driver, or one of our transports. The defaults describe a driver of which nothing is
/// known.
pub trait Channel {
    /// Reads what has arrived: 0 if nothing has.
    fn recv(&mut self, buffer: &mut [u8]) -> Result<usize, Fault>;

    /// Writes what fits: 0 if nothing does. `bytes` is the driver's to scribble on.
    fn send(&mut self, bytes: &mut [u8]) -> Result<usize, Fault>;

    /// Drops unread input.
    fn flush(&mut self) {}

    /// Whether `recv` may wait for input, as on a terminal with VMIN or VTIME set.
    fn may_wait(&self) -> bool {
        true
    }

    /// What a network between us and the bus adds, at worst, to a reply or inside one.
    fn delay(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether [`set_baud`](Self::set_baud) changes the speed of the bus.
    fn follows_baud(&self) -> bool {
        false
    }

    /// False if the port is known not to run at `baud`.
    fn supports_baud(&mut self, _baud: u32) -> bool {
        true
    }

    /// Changes speed once pending output has left. False if it cannot.
    fn set_baud(&mut self, _baud: u32) -> bool {
        false
    }

    /// A number that differs for each connection, or opening of the port. `None` while it is down.
    fn connection(&self) -> Option<u32> {
        Some(1)
    }

    /// Drops the present connection, which then restores itself as after a cut.
    fn disconnect(&mut self) {}

    /// The time within which `recv` should be called even if no input comes.
    fn wake_in(&self) -> Option<Duration> {
        None
    }
}
