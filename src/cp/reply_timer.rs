//! How long to wait for one reader.
//!
//! The standard allows 200 ms and most readers take two. So the wait follows what the reader has
//! shown, and the full time is given where a slow reader could be hiding.

use crate::link::Settings;
use crate::time::{Duration, Instant};

/// On top of the silence that makes the other readers drop a broken frame, for their ticks.
const MARGIN: Duration = Duration::from_millis(4);
const FIRST_HINT_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_HINT_PAUSE: Duration = Duration::from_secs(64);

#[derive(Default)]
pub struct ReplyTimer {
    /// The longest recent delay, which fades towards the usual one.
    delay: Duration,
    /// When it last had the full time and did not answer; `None` if it never had it.
    last_full_wait: Option<Instant>,
    /// The line was disturbed when a slow reply would have come.
    hinted: bool,
    next_hint_at: Instant,
    hint_pause: Duration,
}

impl ReplyTimer {
    pub fn full(settings: &Settings, frame_silence: Duration) -> Duration {
        Duration::from_millis(settings.reply_timeout_ms) + frame_silence
    }

    pub fn learned(&self, settings: &Settings, frame_silence: Duration) -> Duration {
        let full = Self::full(settings, frame_silence);
        if settings.learn_reply_delay {
            full.min(self.delay * 2 + frame_silence + MARGIN)
        } else {
            full
        }
    }

    pub fn learn(&mut self, delay: Duration) {
        self.delay = delay.max(self.delay - (self.delay - delay) / 16);
        (self.hinted, self.hint_pause, self.next_hint_at) = (false, Duration::ZERO, Instant::ZERO);
    }

    pub fn last_full_wait(&self) -> Option<Instant> {
        self.last_full_wait
    }

    pub fn handle_full_wait(&mut self, now: Instant) {
        self.last_full_wait = Some(now);
    }

    pub fn handle_hint(&mut self) {
        self.hinted = true;
    }

    /// Whether a hint has earned the full time. Noise hints all day, so each earns it less often.
    pub fn take_hint(&mut self, now: Instant) -> bool {
        let earned = core::mem::take(&mut self.hinted) && now >= self.next_hint_at;
        if earned {
            self.hint_pause = (self.hint_pause * 2).clamp(FIRST_HINT_PAUSE, LONGEST_HINT_PAUSE);
            self.next_hint_at = now + self.hint_pause;
        }
        earned
    }
}
