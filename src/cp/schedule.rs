//! Whose turn it is.
//!
//! Readers that answer are visited in a ring. Between two visits goes at most one hastened turn (a
//! command, a retry, the poll after a report), so no reader can take more than half the turns.
//! Silent readers are in a ring of their own, and get one probe for each lap.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::Readers;
use crate::link::{Payload, Refusal};
use crate::time::{Duration, Instant};

/// A long lap is split for probing, so that a reader's return is seen soon on a large bus too.
const VISITS_PER_PROBE: usize = 16;
/// Readers that get the full reply time at first contact. One that answers gives its share back.
const FIRST_CONTACT_CREDIT: u8 = 4;
/// One silent reader gets the full reply time this often.
const FULL_PROBE_INTERVAL: Duration = Duration::from_secs(60);

pub struct Schedule {
    next_visit: usize,
    next_probe: usize,
    /// Steps round the ring since the last probe.
    steps_since_probe: usize,
    visits_since_probe: usize,
    hastened: VecDeque<usize>,
    is_hastened: Vec<bool>,
    last_was_hastened: bool,
    /// Nobody is due before this.
    wake_at: Instant,
    first_contact_credit: u8,
    full_probe_at: Option<Instant>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            next_visit: 0,
            next_probe: 0,
            steps_since_probe: 0,
            visits_since_probe: 0,
            hastened: VecDeque::new(),
            is_hastened: Vec::new(),
            last_was_hastened: false,
            wake_at: Instant::ZERO,
            first_contact_credit: FIRST_CONTACT_CREDIT,
            full_probe_at: None,
        }
    }
}

impl Schedule {
    pub fn make_room(&mut self, readers: usize) -> Result<(), Refusal> {
        self.hastened.try_reserve(readers - self.hastened.len()).or(Err(Refusal::NoMemory))?;
        self.is_hastened.try_reserve(1).or(Err(Refusal::NoMemory))?;
        self.is_hastened.resize(readers, false);
        Ok(())
    }

    pub fn wake(&mut self) {
        self.wake_at = Instant::ZERO;
    }

    pub fn wake_at(&self) -> Instant {
        self.wake_at
    }

    pub fn hasten(&mut self, reader: usize) {
        if !core::mem::replace(&mut self.is_hastened[reader], true) {
            self.hastened.push_back(reader);
        }
        self.wake();
    }

    /// The reader whose turn it is, if any is due.
    pub fn pick<P: Payload>(&mut self, now: Instant, readers: &Readers<P>) -> Option<usize> {
        if now < self.wake_at {
            return None;
        }
        if !self.last_was_hastened
            && let Some(reader) = self.pick_hastened(now, readers)
        {
            return Some(reader);
        }
        self.last_was_hastened = false;
        let probe_first =
            self.steps_since_probe >= readers.len() || self.visits_since_probe >= VISITS_PER_PROBE;
        let picked = probe_first
            .then(|| self.pick_probe(now, readers))
            .flatten()
            .or_else(|| self.pick_visit(now, readers))
            .or_else(|| self.pick_hastened(now, readers))
            .or_else(|| self.pick_probe(now, readers));
        if picked.is_none() {
            let due = readers.iter().flatten().map(|reader| reader.due_at());
            self.wake_at = due.min().unwrap_or(Instant::NEVER);
        }
        picked
    }

    fn pick_hastened<P: Payload>(&mut self, now: Instant, readers: &Readers<P>) -> Option<usize> {
        while let Some(index) = self.hastened.pop_front() {
            self.is_hastened[index] = false;
            if readers[index].as_ref().is_some_and(|reader| reader.is_pressing(now)) {
                self.last_was_hastened = true;
                return Some(index);
            }
        }
        None
    }

    fn pick_visit<P: Payload>(&mut self, now: Instant, readers: &Readers<P>) -> Option<usize> {
        let (index, steps) = next_due(now, readers, &mut self.next_visit, false)?;
        self.steps_since_probe += steps;
        self.visits_since_probe += 1;
        Some(index)
    }

    fn pick_probe<P: Payload>(&mut self, now: Instant, readers: &Readers<P>) -> Option<usize> {
        (self.steps_since_probe, self.visits_since_probe) = (0, 0);
        next_due(now, readers, &mut self.next_probe, true).map(|(index, _)| index)
    }

    /// Whether the reader at `index`, which is not answering, gets the full reply time now.
    pub fn grants_full_wait<P: Payload>(
        &mut self,
        now: Instant,
        readers: &Readers<P>,
        index: usize,
    ) -> bool {
        let present = || readers.iter().flatten();
        let last_wait = readers[index].as_ref().and_then(|reader| reader.timer.last_full_wait());
        if last_wait.is_none() && self.first_contact_credit > 0 {
            self.first_contact_credit -= 1;
            return true;
        }
        // On a small bus with nobody to keep waiting, patience is free.
        if readers.len() <= FIRST_CONTACT_CREDIT.into()
            && present().all(|reader| !reader.is_answering())
        {
            return true;
        }
        let granted = now >= *self.full_probe_at.get_or_insert(now + FULL_PROBE_INTERVAL)
            && present()
                .filter(|reader| reader.is_silent())
                .all(|reader| reader.timer.last_full_wait() >= last_wait);
        if granted {
            self.full_probe_at = None;
        }
        granted
    }

    pub fn handle_first_contact(&mut self) {
        self.first_contact_credit = (self.first_contact_credit + 1).min(FIRST_CONTACT_CREDIT);
    }
}

/// The first due reader from `cursor` on that is silent or not, and the steps taken to it.
fn next_due<P: Payload>(
    now: Instant,
    readers: &Readers<P>,
    cursor: &mut usize,
    silent: bool,
) -> Option<(usize, usize)> {
    let ring = (*cursor..readers.len()).chain(0..*cursor);
    let (index, steps) = ring.zip(1..).find(|(index, _)| {
        readers[*index]
            .as_ref()
            .is_some_and(|reader| reader.is_silent() == silent && reader.due_at() <= now)
    })?;
    *cursor = index + 1;
    Some((index, steps))
}
