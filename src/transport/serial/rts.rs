//! RS-485 direction by RTS.
//!
//! The other end may answer two characters after our last stop bit, far sooner than the next
//! refresh, so a thread switches the transmitter off.

use std::boxed::Box;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::thread::Thread;

pub struct Transmitter {
    shared: Arc<Shared>,
    thread: Thread,
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    switch: Box<dyn FnMut(bool) -> io::Result<()> + Send>,
    /// While the transmitter is on: when the last byte should have left.
    on_until: Option<Instant>,
    closing: bool,
}

impl Transmitter {
    /// `switch` turns the transmitter on or off, and `drain` waits for the last stop bit.
    pub fn new(
        mut switch: impl FnMut(bool) -> io::Result<()> + Send + 'static,
        drain: impl FnMut() + Send + 'static,
    ) -> io::Result<Self> {
        // Opening a port asserts RTS, which would jam the bus.
        switch(false)?;
        let state = State { switch: Box::new(switch), on_until: None, closing: false };
        let shared = Arc::new(Shared { state: Mutex::new(state), changed: Condvar::new() });
        let theirs = Arc::clone(&shared);
        let thread = Thread::spawn("osdp-rts", move || theirs.release_loop(drain))?;
        Ok(Self { shared, thread })
    }

    /// Runs `write`, which gives its count and the time its bytes will be out, with the transmitter on.
    pub fn drive(&self, write: impl FnOnce() -> io::Result<(usize, Instant)>) -> io::Result<usize> {
        let mut state = self.shared.lock();
        if state.on_until.is_none() {
            (state.switch)(true)?;
        }
        let written = write();
        state.on_until = Some(written.as_ref().map_or_else(|_| Instant::now(), |&(_, out)| out));
        self.shared.changed.notify_one();
        written.map(|(count, _)| count)
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        // After a `fork` the lock may be held by a thread that is not there.
        if self.thread.is_running() {
            self.shared.lock().closing = true;
            self.shared.changed.notify_one();
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn release_loop(&self, mut drain: impl FnMut()) {
        while let Some(until) = self.next_transmission() {
            std::thread::sleep(until.saturating_duration_since(Instant::now()));
            drain();
            let mut state = self.lock();
            // Unless more was written meanwhile. A port that fails here fails its next read too.
            if state.on_until == Some(until) {
                let _ = (state.switch)(false);
                state.on_until = None;
            }
        }
    }

    fn next_transmission(&self) -> Option<Instant> {
        let idle = |state: &mut State| state.on_until.is_none() && !state.closing;
        self.changed.wait_while(self.lock(), idle).unwrap_or_else(PoisonError::into_inner).on_until
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};
    use std::time::Duration;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    /// A transmitter, the levels it sets, and a way to end each of its waits for the UART.
    fn transmitter() -> (Transmitter, Receiver<bool>, Sender<()>) {
        let (set, levels) = channel();
        let (drained, wait) = channel();
        let switch = move |on| set.send(on).map_err(io::Error::other);
        let transmitter = Transmitter::new(switch, move || wait.recv().unwrap_or(())).unwrap();
        assert_eq!(levels.try_recv(), Ok(false));
        (transmitter, levels, drained)
    }

    #[test]
    fn transmitter_is_on_from_before_the_write_until_the_uart_is_empty() {
        let (transmitter, levels, drained) = transmitter();
        let out_at = Instant::now() + Duration::from_millis(30);
        let write = || {
            assert_eq!(levels.try_recv(), Ok(true));
            Ok((8, Instant::now()))
        };
        assert_eq!(transmitter.drive(write).unwrap(), 8);
        assert_eq!(transmitter.drive(|| Ok((3, out_at))).unwrap(), 3);
        assert!(levels.try_recv().is_err());
        drop(drained);
        assert_eq!(levels.recv_timeout(PATIENCE), Ok(false));
        assert!(Instant::now() >= out_at);
    }

    #[test]
    fn failed_write_does_not_leave_the_bus_jammed() {
        let (transmitter, levels, drained) = transmitter();
        drop(drained);
        assert!(transmitter.drive(|| Err(io::ErrorKind::BrokenPipe.into())).is_err());
        drop(transmitter);
        assert!(levels.try_iter().eq([true, false]));
    }
}
