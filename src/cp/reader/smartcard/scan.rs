//! The presence scan. Many readers see smart cards only in transparent mode and badges only outside
//! it, so the two modes take turns.

use super::{CardStep, Mode, Reader, set_mode};
use crate::cp::event::Outlet;
use crate::cp::reader::exchange::Purpose;
use crate::link::{CardStatus, Failure, Notice, Payload, Refusal, TRANSPARENT};
use crate::time::{Duration, Instant};
use crate::wire::smartcard::{CardCommand, NORMAL_MODE, TRANSPARENT_MODE};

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
    /// The reply being handled answers our own question.
    pub is_asking: bool,
    last_status: Option<u8>,
}

impl Scan {
    pub fn is_old_news(&self, status: u8) -> bool {
        self.is_asking && self.last_status == Some(status)
    }

    pub fn handle_presence(&mut self, now: Instant, is_present: bool, status: Option<u8>) {
        let Some(plan) = self.plan else { return };
        if is_present && self.is_probing && !status.is_some_and(|status| self.is_old_news(status)) {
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
        self.restart(self.plan);
    }

    fn restart(&mut self, plan: Option<ScanPlan>) {
        *self = Self {
            plan,
            pause: plan.map_or(Duration::ZERO, |plan| plan.normal),
            ..Self::default()
        };
    }
}

impl<P: Payload> Reader<P> {
    /// Starts, changes or stops the scan. A reader without transparent mode is never probed.
    pub fn set_scan(&mut self, now: Instant, plan: Option<ScanPlan>) -> Result<(), Refusal> {
        Refusal::Unsupported("this build has no transparent mode").unless(TRANSPARENT)?;
        let cannot_be_asked = self.card.scan.cannot_be_asked;
        self.card.scan.restart(plan);
        self.card.scan.cannot_be_asked = cannot_be_asked;
        if self.card.mode != Mode::Probing {
            self.card.scan.switch_at = now + self.card.scan.pause;
        }
        Ok(())
    }

    pub(super) fn scan_due_at(&self) -> Instant {
        let scan = &self.card.scan;
        let may_scan = scan.plan.is_some()
            && self.operation.is_none()
            && self.capabilities.has_transparent_mode();
        match self.card.mode {
            Mode::Probing if !may_scan || scan.question_due => Instant::ZERO,
            Mode::Probing | Mode::Normal if may_scan => scan.switch_at,
            _ => Instant::NEVER,
        }
    }

    pub(super) fn begin_scan_step(&mut self, now: Instant) -> bool {
        if now < self.scan_due_at() {
            return false;
        }
        let question =
            self.card.scan.plan.filter(|_| core::mem::take(&mut self.card.scan.question_due));
        let (step, message) = match (self.card.mode, question) {
            (Mode::Probing, Some(ScanPlan { reader, .. })) => {
                (CardStep::Ask, CardCommand::Scan { reader }.encode())
            }
            (Mode::Probing, None) => (CardStep::Restore, set_mode(NORMAL_MODE)),
            _ => (CardStep::Probe, set_mode(TRANSPARENT_MODE)),
        };
        self.begin(Purpose::Card(step), &message);
        true
    }

    pub(super) fn handle_probe_began(&mut self, now: Instant) {
        self.card.mode = Mode::Probing;
        let scan = &mut self.card.scan;
        if let Some(plan) = scan.plan {
            (scan.switch_at, scan.pause) = (now + plan.transparent, plan.normal);
            (scan.is_probing, scan.question_due) = (true, !scan.cannot_be_asked);
        }
    }

    pub(super) fn handle_normal_mode(&mut self, now: Instant) {
        self.card.mode = Mode::Normal;
        let scan = &mut self.card.scan;
        (scan.switch_at, scan.is_probing, scan.question_due) = (now + scan.pause, false, false);
    }

    pub(super) fn handle_probe_refused(&mut self, out: &mut Outlet<P>, why: Failure) {
        let scan = &mut self.card.scan;
        scan.pause = (scan.pause * 2).min(LONGEST_PAUSE).max(scan.pause);
        self.handle_normal_mode(out.now);
        self.notify_scan(out, CardStatus::ScanSuspended(why.nak_code()));
    }

    pub(super) fn handle_question_refused(&mut self, out: &mut Outlet<P>) {
        self.card.scan.cannot_be_asked = true;
        self.notify_scan(out, CardStatus::ScanNoDeparture);
    }

    fn notify_scan(&self, out: &mut Outlet<P>, status: CardStatus) {
        if let Some(ScanPlan { reader, .. }) = self.card.scan.plan {
            out.notify(Notice::Card { reader, status });
        }
    }
}
