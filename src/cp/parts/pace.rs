//! When to poll, and how polls, commands and fragments share a link's turns.

use crate::link::Settings;
use crate::time::{Duration, Instant};

/// Commands go ahead of polls until both this many have gone and the poll is this late.
const COMMANDS_PER_POLL: (u8, Duration) = (8, Duration::from_millis(80));

#[derive(Default)]
pub struct Pace {
    poll_at: Instant,
    /// The PD has reported, or has more to say: its next poll is pressing.
    follows_up: bool,
    /// The next frame is a poll, whatever is queued.
    polls_first: bool,
    /// The next frame is ACURXSIZE.
    announces_size: bool,
    commands_since_poll: u8,
    /// Keeps a PD that always has a report from starving its own transfer.
    last_was_poll: bool,
    is_idle: bool,
}

impl Pace {
    pub fn on_connecting(settings: &Settings) -> Self {
        let announces_size = settings.announce_size;
        Self { announces_size, polls_first: !announces_size, follows_up: true, ..Self::default() }
    }

    /// A wait that began under other settings lasts no longer than these allow.
    pub fn apply_settings(&mut self, now: Instant, settings: &Settings) {
        self.poll_at = self.poll_at.min(now + Duration::from_millis(settings.poll_interval_ms));
    }

    pub fn poll_at(&self) -> Instant {
        self.poll_at
    }

    pub fn owes_frame(&self) -> bool {
        self.announces_size || self.polls_first
    }

    pub fn take_announcement(&mut self) -> bool {
        core::mem::take(&mut self.announces_size)
    }

    /// Whether commands must let a poll pass that was `due_at` then.
    pub fn must_poll(&self, now: Instant, due_at: impl Fn() -> Instant) -> bool {
        let (commands, lateness) = COMMANDS_PER_POLL;
        self.polls_first || (self.commands_since_poll >= commands && now >= due_at() + lateness)
    }

    pub fn poll_is_pressing(&self) -> bool {
        self.follows_up
    }

    pub fn poll_precedes_fragment(&self) -> bool {
        self.follows_up && !self.last_was_poll
    }

    /// The last poll brought nothing, so the PD has no report that is waiting to be confirmed.
    pub fn is_idle(&self) -> bool {
        self.is_idle
    }

    pub fn set_idle(&mut self, is_idle: bool) {
        self.is_idle = is_idle;
    }

    pub fn poll_first(&mut self) {
        self.polls_first = true;
    }

    pub fn follow_up(&mut self) {
        self.follows_up = true;
    }

    pub fn poll_soon(&mut self) {
        (self.poll_at, self.follows_up) = (Instant::ZERO, true);
    }

    pub fn handle_poll(&mut self, now: Instant, settings: &Settings) {
        let poll_at = now + Duration::from_millis(settings.poll_interval_ms);
        *self = Self { poll_at, last_was_poll: true, ..Self::default() };
    }

    pub fn handle_command(&mut self) {
        self.commands_since_poll = self.commands_since_poll.saturating_add(1);
    }

    pub fn handle_fragment(&mut self) {
        self.last_was_poll = false;
    }
}
