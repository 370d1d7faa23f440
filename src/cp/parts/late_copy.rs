//! A reply that may still arrive a second time.
//!
//! When a command was repeated after a silence, the reply to the first copy may only be late. It
//! has the same bytes as the one that was accepted, and three commands later the same sequence
//! number is current again.

use crate::time::{Duration, Instant};
use crate::wire::Frame;
use crate::wire::codes::reply;

/// Longer than any link stays up without hearing its PD.
const MEMORY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct LateCopy {
    fingerprint: u64,
    sqn: u8,
    until: Instant,
}

impl LateCopy {
    pub fn of(now: Instant, accepted: &Frame) -> Self {
        Self { fingerprint: accepted.fingerprint(), sqn: accepted.header.sqn, until: now + MEMORY }
    }

    /// Whether `frame` is taken for the copy. Clear ACKs are all alike, so none of them is. A clear
    /// report is only once, since the same card may be shown again.
    #[inline]
    pub fn claims(&mut self, now: Instant, frame: &Frame) -> bool {
        let is_sealed = !frame.mac.is_empty();
        let is_copy = now < self.until
            && (is_sealed || frame.code != reply::ACK)
            && frame.fingerprint() == self.fingerprint;
        if is_copy && !is_sealed {
            self.fingerprint = 0;
        }
        is_copy
    }

    /// Whether a command under `sqn` could be misjudged by it.
    pub fn threatens(&self, now: Instant, sqn: u8) -> bool {
        now < self.until && sqn == self.sqn
    }
}
