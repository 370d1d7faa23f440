//! Replies that may still arrive a second time.
//!
//! When a command was repeated after a silence, the reply to the first copy may only be late. It
//! has the same bytes as the one that was accepted, and three commands later the same sequence
//! number is current again.

use crate::time::{Duration, Instant};

/// Longer than any link stays up without hearing its reader.
const MEMORY: Duration = Duration::from_secs(10);

/// Packed, since every reader has six.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed)]
struct Doubt {
    fingerprint: u64,
    sqn: u8,
    until: Instant,
}

#[derive(Default)]
pub struct Doubts {
    entries: [Doubt; 6],
    /// None lasts past this.
    all_end_at: Instant,
    /// Answers still to come before, on a line that keeps order, no reply can be outstanding.
    answers_to_settle: u8,
    /// A reply has been overtaken by a later one, so until then any reply may be an old one.
    reorders_until: Instant,
}

impl Doubts {
    pub fn add(&mut self, now: Instant, sqn: u8, fingerprint: u64) {
        let rank = |doubt: &&mut Doubt| (doubt.fingerprint != fingerprint, doubt.until);
        if let Some(slot) = self.entries.iter_mut().min_by_key(rank) {
            *slot = Doubt { fingerprint, sqn, until: now + MEMORY };
            self.all_end_at = slot.until;
        }
    }

    pub fn handle_silence(&mut self) {
        self.answers_to_settle = 2;
    }

    pub fn handle_answer(&mut self) {
        self.answers_to_settle = self.answers_to_settle.saturating_sub(1);
    }

    /// A reply came that answers nothing being asked.
    pub fn handle_stray(&mut self, now: Instant) {
        if self.answers_to_settle == 0 {
            self.reorders_until = now + MEMORY;
        }
    }

    pub fn line_reorders(&self, now: Instant) -> bool {
        now < self.reorders_until
    }

    pub fn covers(&self, now: Instant, fingerprint: u64) -> bool {
        self.any(now, |doubt| doubt.fingerprint == fingerprint)
    }

    /// Whether a command had better wait for another sequence number than `sqn`.
    pub fn advise_against(&self, now: Instant, sqn: u8) -> bool {
        let is_doubted = |sqn: u8| self.any(now, |doubt| doubt.sqn == sqn);
        is_doubted(sqn) && !(1..=3).all(is_doubted)
    }

    fn any(&self, now: Instant, matches: impl Fn(&Doubt) -> bool) -> bool {
        now < self.all_end_at
            && self.entries.iter().any(|doubt| now < { doubt.until } && matches(doubt))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u32) -> Instant {
        Instant::ZERO + Duration::from_secs(seconds)
    }

    #[test]
    fn a_doubt_is_renewed_in_its_place_and_only_a_seventh_drives_out_the_oldest() {
        let mut doubts = Doubts::default();
        (1..=6).chain([6]).for_each(|number| doubts.add(at(number), 1, number.into()));
        assert!((1..=6).all(|number| doubts.covers(at(7), number)));
        doubts.add(at(7), 1, 7);
        assert!(!doubts.covers(at(7), 1) && doubts.covers(at(7), 2));
        assert!(!doubts.covers(at(12), 2) && doubts.covers(at(12), 3));
    }

    #[test]
    fn a_stray_shows_reordering_only_once_two_answers_have_followed_a_silence() {
        let mut doubts = Doubts::default();
        doubts.handle_silence();
        for _ in 0..2 {
            doubts.handle_stray(at(1));
            assert!(!doubts.line_reorders(at(1)));
            doubts.handle_answer();
        }
        doubts.handle_stray(at(1));
        assert!(doubts.line_reorders(at(10)) && !doubts.line_reorders(at(11)));
    }
}
