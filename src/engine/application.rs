//! What the two OSDP engines ask of whoever runs them, and the steps that they have in common.

use zeroize::Zeroize;

use super::{Channel, Fault, Shared};
use crate::time::{Duration, Instant};
use crate::transfer::OWN_BUFFER_LEN;
use crate::wire::MAX_FRAME;

/// Callbacks that keep submitting what fails at once must not keep a refresh from returning.
pub const STEP_BUDGET: usize = 10_000;
/// Nor must a driver that never runs dry.
const READ_BUDGET: usize = 16 * 1024;
/// A `recv` that takes this long has waited for input.
const WAIT: Duration = Duration::from_millis(1);
/// More than a frame and its marks, so that one frame alone never fills a read.
const BUFFER_LEN: usize = 8 + if MAX_FRAME > OWN_BUFFER_LEN { MAX_FRAME } else { OWN_BUFFER_LEN };

/// The owner of a core. No method but [`Shared::with`] is called while the core is held.
pub trait Application<Core>: Shared<Core> {
    type Channel: Channel + ?Sized;

    fn now(&mut self) -> Instant;

    fn channel(&mut self) -> &mut Self::Channel;

    /// For a packet capture: bytes as they were read.
    fn trace_received(&mut self, _bytes: &[u8]) {}

    /// For a packet capture: a whole frame, before the driver sees it.
    fn trace_sent(&mut self, _frame: &[u8]) {}
}

/// The DATA of a command or reply, which lasts until the call that is given it returns.
#[derive(Clone, Copy, Debug)]
pub enum Data<'a> {
    Copied(&'a [u8]),
    /// Longer than a frame. It lies in the buffer that the application lent to the core.
    Lent(*const [u8]),
}

/// Where bytes stay while the core is not held.
pub struct Buffer(pub(super) [u8; BUFFER_LEN]);

/// Where [`Buffer::keep`] left some DATA.
#[derive(Clone, Copy)]
pub(super) enum Kept {
    Copied(usize),
    Lent(*const [u8]),
}

impl Default for Buffer {
    fn default() -> Self {
        Self([0; BUFFER_LEN])
    }
}

impl Drop for Buffer {
    #[inline(never)]
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl Buffer {
    /// `bytes` must be no longer than a frame.
    #[inline]
    pub(super) fn copy(&mut self, bytes: &[u8]) -> usize {
        self.0[..bytes.len()].copy_from_slice(bytes);
        bytes.len()
    }

    #[inline]
    pub(super) fn keep(&mut self, data: &[u8]) -> Kept {
        if data.len() <= BUFFER_LEN { Kept::Copied(self.copy(data)) } else { Kept::Lent(data) }
    }

    #[inline]
    pub(super) fn data(&self, kept: Kept) -> Data<'_> {
        match kept {
            Kept::Copied(len) => Data::Copied(&self.0[..len]),
            Kept::Lent(data) => Data::Lent(data),
        }
    }
}

/// The reads of one refresh.
pub(super) struct Reading {
    began_at: Instant,
    /// When the last one ended.
    pub now: Instant,
    total: usize,
    /// The driver has run dry, or has had its share of the refresh.
    pub is_over: bool,
    pub failed: bool,
}

/// How one read went.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "pd"), expect(dead_code, reason = "a CP needs only the count"))]
pub(super) struct Read {
    pub count: usize,
    pub filled: bool,
    pub waited: bool,
}

impl Reading {
    #[inline]
    pub fn new(now: Instant) -> Self {
        Self { began_at: now, now, total: 0, is_over: false, failed: false }
    }

    /// Reads up to `room` bytes into `buffer`.
    #[inline]
    pub fn read<Core>(
        &mut self,
        application: &mut impl Application<Core>,
        buffer: &mut Buffer,
        room: usize,
    ) -> Read {
        let room = &mut buffer.0[..room.min(BUFFER_LEN)];
        let result = application.channel().recv(room);
        let (count, before) = (result.unwrap_or(0), self.now);
        (self.now, self.total) = (application.now(), self.total + count);
        if count > 0 {
            application.trace_received(&room[..count]);
        }
        // A driver that waits would keep the application from its own work for as long as bytes come.
        let has_waited = self.now - self.began_at >= WAIT && application.channel().may_wait();
        let filled = count == room.len();
        self.is_over = count == 0 || self.total >= READ_BUDGET || (has_waited && !filled);
        self.failed = result.is_err();
        Read { count, filled, waited: self.now - before >= WAIT }
    }
}

/// Gives the driver `frame` for as long as it takes some. Says how much it took, and if it failed.
#[inline]
pub(super) fn send(
    channel: &mut (impl Channel + ?Sized),
    frame: &mut [u8],
    begins_frame: bool,
) -> (usize, bool) {
    // libosdp's programs drop their pending input here.
    if begins_frame {
        channel.flush();
    }
    let mut sent = 0;
    while sent < frame.len() {
        match channel.send(&mut frame[sent..]) {
            Ok(0) => break,
            Ok(count) => sent += count,
            Err(Fault) => return (sent, true),
        }
    }
    (sent, false)
}
