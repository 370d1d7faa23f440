//! How long to wait for one PD.
//!
//! One that is answering always gets the standard's 200 ms (2.1.5, 2.7), and what the driver may
//! hold back. A silent one is probed with a short wait, so that it costs its neighbours little.

use crate::link::{Line, Settings};
use crate::time::{Duration, Instant};

/// A silent PD gets the full wait this often, in case it has come back as a slow one.
const FULL_PROBE_INTERVAL: Duration = Duration::from_secs(300);

#[derive(Default)]
pub struct ReplyTimer {
    /// The longest recent delay, which fades towards the usual one.
    delay: Duration,
    /// Probes have the short wait until then.
    short_until: Instant,
}

impl ReplyTimer {
    pub fn full_wait(settings: &Settings, line: &Line) -> Duration {
        Duration::from_millis(settings.reply_timeout_ms) + line.hold_back()
    }

    /// `None` if the next probe is to have the full wait.
    pub fn short_wait(&self, now: Instant, settings: &Settings, line: &Line) -> Option<Duration> {
        let wait = self.delay + line.short_reply_time();
        (settings.short_probes && now < self.short_until && wait < Self::full_wait(settings, line))
            .then_some(wait)
    }

    #[inline]
    pub fn handle_reply(&mut self, delay: Duration) {
        self.delay = delay.max(self.delay - (self.delay - delay) / 16);
    }

    /// The PD has let a full wait pass.
    pub fn shorten_probes(&mut self, now: Instant) {
        self.short_until = now + FULL_PROBE_INTERVAL;
    }

    /// There are signs that the PD answers too late for a short wait.
    pub fn lengthen_probes(&mut self) {
        self.short_until = Instant::ZERO;
    }
}
