//! Input that piled up in the driver while the application did not refresh.

use crate::link::Settings;
use crate::time::{Duration, Instant};

/// Past the reply timeout by this much, a CP has moved on. A tick of 250 ms is no stall.
const MARGIN: Duration = Duration::from_millis(100);
/// A driver that waits may never be seen to run dry. Its backlog is read in less than this.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(1);

pub struct Backlog {
    /// When the last read ended. Time spent waiting inside `recv` is no stall.
    listened_until: Instant,
    /// What is read before this may have piled up.
    old_until: Instant,
    /// The stall outlasted the link.
    is_dead: bool,
    /// What is being taken from the deframer was read as part of a backlog.
    was_piled_up: bool,
}

impl Backlog {
    pub fn new(now: Instant) -> Self {
        Self { listened_until: now, old_until: Instant::ZERO, is_dead: false, was_piled_up: false }
    }

    /// Says whether this tick ends a stall.
    #[inline]
    pub fn handle_tick(&mut self, now: Instant, settings: &Settings) -> bool {
        let away = now - self.listened_until;
        let has_stalled = away > Duration::from_millis(settings.reply_timeout_ms) + MARGIN;
        if has_stalled {
            self.is_dead = away >= Duration::from_millis(settings.offline_after_ms)
                || (self.is_dead && self.has_piled_up());
            self.old_until = self.old_until.max(now + LONGEST_CATCH_UP);
        }
        has_stalled
    }

    /// Says whether the bytes of this read may be acted on.
    #[inline]
    pub fn handle_read(&mut self, now: Instant) -> bool {
        self.listened_until = now;
        self.was_piled_up = self.has_piled_up();
        !(self.was_piled_up && self.is_dead)
    }

    #[inline]
    pub fn handle_caught_up(&mut self, now: Instant) {
        (self.listened_until, self.old_until) = (now, Instant::ZERO);
    }

    #[inline]
    pub fn has_piled_up(&self) -> bool {
        self.listened_until < self.old_until
    }

    pub fn was_piled_up(&self) -> bool {
        self.was_piled_up
    }
}
