//! The receiving side of the line, and when it is free to send on.

use super::{IdleGap, Settings};
use crate::time::{ByteTime, Duration, Instant};
use crate::wire::Deframer;

/// Ticks further apart than this are slow: 5 ms, and what a sleep of 5 ms overshoots.
const QUICK_TICK: Duration = Duration::from_micros(5_500);
/// One long tick counts for twice its length, up to this.
const SLOW_TICK_MEMORY: Duration = Duration::from_millis(100);

pub struct Line {
    pub deframer: Deframer,
    baud: u32,
    byte_time: ByteTime,
    gap: Duration,
    idle_gap: IdleGap,
    frame_silence: Duration,
    last_read_at: Option<Instant>,
    /// The last byte heard had ended by then.
    quiet_from: Instant,
    /// When a read last found nothing.
    checked_at: Option<Instant>,
    slow_until: Instant,
    deadline_asked: bool,
}

impl Line {
    pub fn new(baud: u32) -> Self {
        let mut line = Self {
            deframer: Deframer::new(),
            baud,
            byte_time: ByteTime::at(baud),
            gap: Duration::ZERO,
            idle_gap: IdleGap::Auto,
            frame_silence: Duration::ZERO,
            last_read_at: None,
            quiet_from: Instant::ZERO,
            checked_at: None,
            slow_until: Instant::ZERO,
            deadline_asked: false,
        };
        line.set_baud(baud);
        line.configure(&Settings::STRICT);
        line
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.idle_gap = settings.idle_gap;
        self.frame_silence = Duration::from_millis(settings.frame_silence_ms);
    }

    pub fn baud(&self) -> u32 {
        self.baud
    }

    pub fn set_baud(&mut self, baud: u32) {
        (self.baud, self.byte_time) = (baud, ByteTime::at(baud));
        self.gap = self.wire_time(2);
    }

    pub fn wire_time(&self, bytes: usize) -> Duration {
        self.byte_time.of(bytes)
    }

    pub fn byte_time(&self) -> ByteTime {
        self.byte_time
    }

    /// The silence after which every device on the bus has dropped an unfinished frame.
    pub fn frame_silence(&self) -> Duration {
        self.frame_silence + self.gap
    }

    pub fn last_read_at(&self) -> Option<Instant> {
        self.last_read_at
    }

    /// Says how many of `bytes` were taken.
    #[inline]
    pub fn handle_bytes(&mut self, now: Instant, bytes: &[u8]) -> usize {
        let was_mid_frame = self.deframer.holds_bytes();
        let taken = self.deframer.push(bytes);
        if taken == 0 {
            return 0;
        }
        // A read only shows that its bytes ended some time before it. But the bytes of one frame
        // follow each other without a pause, so an earlier part dates the rest, which saves a tick.
        self.quiet_from = if was_mid_frame && self.deframer.holds_one_frame_at_most() {
            let unbroken = self.quiet_from + self.wire_time(taken);
            unbroken.max(self.checked_at.unwrap_or(now)).min(now)
        } else {
            now
        };
        self.last_read_at = Some(now);
        taken
    }

    /// A read at `now` found nothing.
    pub fn handle_silence(&mut self, now: Instant) {
        let tick = now - self.checked_at.unwrap_or(now);
        if core::mem::take(&mut self.deadline_asked) {
            self.slow_until = Instant::ZERO;
        } else if tick > QUICK_TICK {
            self.slow_until = now + (tick * 2).min(SLOW_TICK_MEMORY);
        }
        self.checked_at = Some(now);
    }

    /// The caller wakes when we ask, so the time between its ticks says nothing.
    pub fn note_deadline_asked(&mut self) {
        self.deadline_asked = true;
    }

    /// When the unfinished frame, if there is one, has been silent too long.
    pub fn expires_at(&self) -> Instant {
        match self.last_read_at {
            Some(read_at) if self.deframer.holds_bytes() => read_at + self.frame_silence(),
            _ => Instant::NEVER,
        }
    }

    /// Drops an unfinished frame that has gone silent, and says how many bytes it had.
    #[inline]
    pub fn expire(&mut self, now: Instant) -> usize {
        if now >= self.expires_at() { self.deframer.clear() } else { 0 }
    }

    /// When the idle gap after the last byte heard is over.
    #[inline]
    pub fn gap_ends_at(&self) -> Instant {
        let keep = match self.idle_gap {
            IdleGap::Auto => self.checked_at.is_none_or(|at| at >= self.slow_until),
            IdleGap::Always => true,
            IdleGap::Never => false,
        };
        if keep && self.last_read_at.is_some() { self.quiet_from + self.gap } else { Instant::ZERO }
    }
}
