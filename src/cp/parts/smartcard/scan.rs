//! The presence scan. Many readers see smart cards only in transparent mode and badges only outside
//! it, so the two modes take turns.

use super::CardStep;
use crate::cp::event::Context;
use crate::link::{CardStatus, Failure, Notice, Payload};
use crate::time::{Duration, Instant};

const LONGEST_PAUSE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScanPlan {
    pub reader: u8,
    pub normal: Duration,
    pub transparent: Duration,
    /// How long transparent mode is kept after a sighting, for a session to take over.
    pub hold: Duration,
}

#[derive(Default)]
pub struct Scan {
    plan: Option<ScanPlan>,
    /// When the mode is next switched.
    switch_at: Instant,
    /// The normal-mode period, lengthened by refusals.
    pause: Duration,
    is_probing: bool,
    question_due: bool,
    cannot_be_asked: bool,
    last_status: Option<u8>,
}

impl Scan {
    fn new(plan: Option<ScanPlan>) -> Self {
        Self { plan, pause: plan.map_or(Duration::ZERO, |plan| plan.normal), ..Self::default() }
    }

    /// `is_transparent`: the scan has the PD in that mode.
    pub fn set_plan(&mut self, now: Instant, plan: Option<ScanPlan>, is_transparent: bool) {
        *self = Self { cannot_be_asked: self.cannot_be_asked, ..Self::new(plan) };
        if !is_transparent {
            self.switch_at = now + self.pause;
        }
    }

    pub fn due_at(&self, is_transparent: bool, may_scan: bool) -> Instant {
        match may_scan && self.plan.is_some() {
            goes_on if is_transparent && (!goes_on || self.question_due) => Instant::ZERO,
            true => self.switch_at,
            false => Instant::NEVER,
        }
    }

    pub fn next_step(&mut self, is_transparent: bool) -> CardStep {
        match self.plan.filter(|_| core::mem::take(&mut self.question_due)) {
            _ if !is_transparent => CardStep::Probe,
            Some(plan) => CardStep::Ask(plan.reader),
            None => CardStep::Restore,
        }
    }

    pub fn has_seen(&self, status: u8) -> bool {
        self.last_status == Some(status)
    }

    pub fn handle_presence(&mut self, now: Instant, is_sighting: bool, status: Option<u8>) {
        let Some(plan) = self.plan else { return };
        if is_sighting && self.is_probing {
            self.switch_at = self.switch_at.max(now + plan.hold);
        }
        self.last_status = status.or(self.last_status);
    }

    /// Someone is using the reader in normal mode.
    pub fn handle_credential(&mut self, now: Instant) {
        if !self.is_probing {
            self.switch_at = now + self.pause;
        }
    }

    pub fn handle_link_down(&mut self) {
        *self = Self::new(self.plan);
    }

    pub fn handle_probe_began(&mut self, now: Instant) {
        if let Some(plan) = self.plan {
            (self.switch_at, self.pause) = (now + plan.transparent, plan.normal);
            (self.is_probing, self.question_due) = (true, !self.cannot_be_asked);
        }
    }

    pub fn handle_normal_mode(&mut self, now: Instant) {
        (self.switch_at, self.is_probing, self.question_due) = (now + self.pause, false, false);
    }

    pub fn handle_probe_refused<P: Payload>(&mut self, cx: &mut Context<P>, why: Failure) {
        self.pause = (self.pause * 2).min(LONGEST_PAUSE).max(self.pause);
        self.handle_normal_mode(cx.now);
        self.notify(cx, CardStatus::ScanSuspended(why.nak_code()));
    }

    pub fn handle_question_refused<P: Payload>(&mut self, cx: &mut Context<P>) {
        self.cannot_be_asked = true;
        self.notify(cx, CardStatus::ScanNoDeparture);
    }

    fn notify<P: Payload>(&self, cx: &mut Context<P>, status: CardStatus) {
        if let Some(ScanPlan { reader, .. }) = self.plan {
            cx.notify(Notice::Card { reader, status });
        }
    }
}
