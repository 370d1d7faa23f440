//! What serial ports and TCP links have in common.

use std::io;
use std::time::Duration;

/// A byte stream that never blocks, and restores itself after a cut as long as it is called.
pub trait Line: Send {
    /// Reads what has arrived: 0 if nothing has. An error means that the line is down.
    fn recv(&mut self, buf: &mut [u8]) -> io::Result<usize>;

    /// Writes what fits: 0 if nothing does. An error means that the line is down.
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize>;

    /// A number that differs for each connection, or opening of the port. `None` while down.
    fn connection(&self) -> Option<u32>;

    /// Drops the present connection. The line then restores itself as after a cut.
    fn disconnect(&mut self);

    /// What to wait on for input. It changes with the connection, so ask before each wait.
    fn descriptor(&self) -> Option<Descriptor>;

    /// The time within which `recv` should be called even if the descriptor stays silent.
    fn wake_in(&self) -> Option<Duration>;

    /// Blocks until input may have arrived, `limit` has passed or the line needs attention.
    fn wait(&self, limit: Duration) {
        wait_for_input(self.descriptor(), self.wake_in().map_or(limit, |soon| soon.min(limit)));
    }
}

/// A file descriptor. Systems without them never give one.
pub type Descriptor = core::ffi::c_int;

#[cfg(unix)]
pub(super) fn descriptor_of(source: &impl std::os::fd::AsRawFd) -> Option<Descriptor> {
    Some(source.as_raw_fd())
}

#[cfg(not(unix))]
pub(super) fn descriptor_of<T>(_source: &T) -> Option<Descriptor> {
    None
}

#[cfg(unix)]
pub fn wait_for_input(descriptor: Option<Descriptor>, limit: Duration) {
    // poll() passes over a negative descriptor, and then only sleeps.
    let mut wanted =
        libc::pollfd { fd: descriptor.unwrap_or(-1), events: libc::POLLIN, revents: 0 };
    let millis = limit.as_micros().div_ceil(1000).try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: `wanted` is the one entry that the count announces.
    unsafe { libc::poll(&mut wanted, 1, millis) };
}

#[cfg(not(unix))]
pub fn wait_for_input(_descriptor: Option<Descriptor>, limit: Duration) {
    std::thread::sleep(limit.min(Duration::from_millis(1)));
}

pub(super) fn down() -> io::Error {
    io::ErrorKind::NotConnected.into()
}

/// Maps the result of a non-blocking read or write of `wanted` bytes to that of [`Line`].
pub(super) fn progress(result: io::Result<usize>, wanted: usize) -> io::Result<usize> {
    use io::ErrorKind::{ConnectionReset, Interrupted, WouldBlock};
    match result {
        // A bare kind, since an error with words of its own would allocate during a refresh.
        Ok(0) if wanted > 0 => Err(ConnectionReset.into()),
        Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => Ok(0),
        other => other,
    }
}
