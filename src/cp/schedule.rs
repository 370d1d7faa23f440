//! Whose turn it is.
//!
//! PDs that answer are visited in a ring. Between two visits goes at most one hastened turn (a
//! command, a retry, the poll after a report), so no PD can take more than half the turns.
//! Silent PDs, and those not heard yet, are in a ring of their own and get one probe a lap.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::{Link, Links};
use crate::link::{Payload, Refusal};
use crate::time::{Duration, Instant};

/// A long lap is split for probing, so that a PD's return is seen soon on a large bus too.
const VISITS_PER_PROBE: usize = 16;
/// After a probe in vain, the PDs that answer have the bus for this many times its full wait.
/// libosdp's repeats leave them as much.
const PAUSE_PER_FULL_WAIT: u32 = 4;
/// And for this many times what the driver then spent waiting inside `recv`, which no short wait
/// can cut. libosdp spends a thirtieth of its time on a dead PD.
const PAUSE_PER_RECV_TIME: u32 = 32;
/// The longest pause, reached with VTIME at 10.
const LONGEST_PAUSE: Duration = Duration::from_secs(32);

#[derive(Default)]
pub struct Schedule {
    next_visit: usize,
    next_probe: usize,
    /// Steps round the ring since the last probe.
    steps_since_probe: usize,
    visits_since_probe: usize,
    hastened: VecDeque<u32>,
    is_hastened: Vec<bool>,
    last_was_hastened: bool,
    /// Nobody is due before this.
    wake_at: Instant,
    /// Until then a PD is probed only if it never has been.
    probes_resume_at: Instant,
}

impl Schedule {
    pub fn make_room(&mut self, links: usize) -> Result<(), Refusal> {
        self.hastened.try_reserve(links - self.hastened.len()).or(Err(Refusal::NoMemory))?;
        self.is_hastened.try_reserve(1).or(Err(Refusal::NoMemory))?;
        self.is_hastened.resize(links, false);
        Ok(())
    }

    pub fn wake(&mut self) {
        self.wake_at = Instant::ZERO;
    }

    pub fn wake_at(&self) -> Instant {
        self.wake_at
    }

    pub fn hasten(&mut self, link: usize) {
        if !core::mem::replace(&mut self.is_hastened[link], true) {
            self.hastened.push_back(link as u32);
        }
        self.wake();
    }

    /// The PD whose turn it is, if any is due.
    pub fn pick<P: Payload>(&mut self, now: Instant, links: &Links<P>) -> Option<usize> {
        if now < self.wake_at {
            return None;
        }
        if !self.last_was_hastened
            && let Some(link) = self.pick_hastened(now, links)
        {
            return Some(link);
        }
        self.last_was_hastened = false;
        let probe_first =
            self.steps_since_probe >= links.len() || self.visits_since_probe >= VISITS_PER_PROBE;
        let picked = probe_first
            .then(|| self.pick_probe(now, links))
            .flatten()
            .or_else(|| self.pick_visit(now, links))
            .or_else(|| self.pick_hastened(now, links))
            .or_else(|| self.pick_probe(now, links));
        if picked.is_none() {
            let due = links.iter().flatten().map(|link| link.due_at(self.probes_resume_at));
            self.wake_at = due.min().unwrap_or(Instant::NEVER);
        }
        picked
    }

    fn pick_hastened<P: Payload>(&mut self, now: Instant, links: &Links<P>) -> Option<usize> {
        while let Some(index) = self.hastened.pop_front().map(|link| link as usize) {
            self.is_hastened[index] = false;
            if links[index].as_ref().is_some_and(|link| link.is_pressing(now)) {
                self.last_was_hastened = true;
                return Some(index);
            }
        }
        None
    }

    fn pick_visit<P: Payload>(&mut self, now: Instant, links: &Links<P>) -> Option<usize> {
        let (index, steps) = next_due(links, &mut self.next_visit, |link| {
            !link.is_probed() && link.due_at(Instant::ZERO) <= now
        })?;
        self.steps_since_probe += steps;
        self.visits_since_probe += 1;
        Some(index)
    }

    fn pick_probe<P: Payload>(&mut self, now: Instant, links: &Links<P>) -> Option<usize> {
        (self.steps_since_probe, self.visits_since_probe) = (0, 0);
        let is_due = |link: &Link<P>| link.is_probed() && link.due_at(self.probes_resume_at) <= now;
        next_due(links, &mut self.next_probe, is_due).map(|(index, _)| index)
    }

    /// A probe was answered. PDs tend to come back together, so the next follows at once.
    pub fn probe_on(&mut self) {
        self.visits_since_probe = VISITS_PER_PROBE;
    }

    pub fn pause_probes(&mut self, now: Instant, full_wait: Duration, time_in_recv: Duration) {
        let pause = (full_wait * PAUSE_PER_FULL_WAIT).max(time_in_recv * PAUSE_PER_RECV_TIME);
        self.probes_resume_at = now + pause.min(LONGEST_PAUSE);
    }
}

/// The first PD from `cursor` on that `is_due`, and the steps taken to it.
fn next_due<P: Payload>(
    links: &Links<P>,
    cursor: &mut usize,
    is_due: impl Fn(&Link<P>) -> bool,
) -> Option<(usize, usize)> {
    let mut index = *cursor;
    for steps in 1..=links.len() {
        index = if index < links.len() { index + 1 } else { 1 };
        if links[index - 1].as_deref().is_some_and(&is_due) {
            *cursor = index;
            return Some((index - 1, steps));
        }
    }
    None
}
