//! The PD's mode, and the session with a card that runs through the link's queue.

use super::scan::{Scan, ScanPlan};
use super::{CardReport, CardStep};
use crate::cp::event::Context;
use crate::cp::parts::Content;
use crate::cp::parts::profile::Profile;
use crate::link::{CardStatus, Failure, Notice, Payload, Queue, Refusal, Role, Settings};
use crate::time::{Duration, Instant};
use crate::wire::smartcard::NO_CARD;

/// How long a card may take over an APDU that the PD has acknowledged.
const ANSWER_LIMIT: Duration = Duration::from_secs(5);
/// A forgotten session would keep the reader from reading cards.
const IDLE_LIMIT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Normal,
    /// Transparent, for the scan.
    Probing,
    Open {
        reader: u8,
        is_released: bool,
        idle_at: Instant,
    },
    /// Possibly transparent, and of no more use.
    Abandoned,
}

/// A card command whose answer has not come.
struct Awaited<P> {
    payload: P,
    is_scan: bool,
    fails_at: Instant,
}

/// What is done with a turn.
pub enum CardTurn<P> {
    /// A step that nothing in the queue asked for.
    Own(CardStep),
    Queued(CardStep, Option<P>),
    /// The head of the queue has completed without a frame.
    Completed,
}

pub struct CardSession<P> {
    mode: Mode,
    /// The reader of the session that a command added to the queue would be in.
    session_at_tail: Option<u8>,
    awaited: Option<Awaited<P>>,
    last_report: Option<CardReport>,
    /// The reply being handled answers the scan's question.
    is_asking: bool,
    /// The application has sent XWR outside our sessions, so all reports are its business.
    is_used_raw: bool,
    scan: Scan,
}

fn is_stop<P: Payload>(payload: &P) -> bool {
    matches!(payload.role(), Role::CardStop(_))
}

impl<P: Payload> CardSession<P> {
    pub(super) fn new() -> Self {
        Self {
            mode: Mode::Normal,
            session_at_tail: None,
            awaited: None,
            last_report: None,
            is_asking: false,
            is_used_raw: false,
            scan: Scan::default(),
        }
    }

    pub fn is_in_normal_mode(&self) -> bool {
        self.mode == Mode::Normal
    }

    pub fn take_held(&mut self) -> Option<P> {
        self.awaited.take().map(|awaited| awaited.payload)
    }

    pub fn handle_raw_command(&mut self) {
        self.is_used_raw = true;
    }

    pub fn handle_credential(&mut self, now: Instant) {
        self.scan.handle_credential(now);
    }

    pub fn set_scan(&mut self, now: Instant, plan: Option<ScanPlan>) {
        self.scan.set_plan(now, plan, self.mode == Mode::Probing);
    }

    /// Checks a command of `len` bytes against the tail of the queue.
    pub fn admit(&self, role: Role, len: usize, profile: &Profile) -> Result<(), Refusal> {
        let session = self.session_at_tail;
        let (Role::CardStart(reader) | Role::CardCommand(reader) | Role::CardStop(reader)) = role
        else {
            return Refusal::WrongState("only card commands go inside a transparent session")
                .unless(session.is_none());
        };
        Refusal::Unsupported("the reader has no transparent mode")
            .unless(profile.capabilities().has_transparent_mode())?;
        if let Role::CardStart(_) = role {
            return Refusal::WrongState("a transparent session is already open")
                .unless(session.is_none());
        }
        Refusal::WrongState("no transparent session is open on that reader")
            .unless(session == Some(reader))?;
        // Mode, sub-code and reader come before the APDU (2.1.5, E.1.2).
        let fits = len <= 3 + profile.peer_limit().longest_apdu();
        Refusal::TooLong.unless(role == Role::CardStop(reader) || fits)
    }

    pub fn handle_queued(&mut self, role: Role) {
        self.session_at_tail = match role {
            Role::CardStart(reader) | Role::CardCommand(reader) => Some(reader),
            _ => None,
        };
    }

    /// The tail is now the session that is open or opening.
    pub fn handle_flush(&mut self, in_flight: Option<CardStep>) {
        self.session_at_tail = match (in_flight, self.mode) {
            (Some(CardStep::Stop(_)), _) => None,
            (Some(CardStep::Start(reader)), _) | (_, Mode::Open { reader, .. }) => Some(reader),
            _ => None,
        };
    }

    pub fn holds_back(&self, head: &P) -> bool {
        self.awaited.is_some() && !is_stop(head)
    }

    pub fn due_at(&self, may_scan: bool) -> Instant {
        match (self.mode, &self.awaited) {
            (_, Some(awaited)) => awaited.fails_at,
            (Mode::Open { idle_at, .. }, None) => idle_at,
            (Mode::Abandoned, None) => Instant::ZERO,
            (mode, None) => self.scan.due_at(mode == Mode::Probing, may_scan),
        }
    }

    /// Does what is due that needs no frame.
    pub fn tend(&mut self, cx: &mut Context<P>, queue: &mut Queue<P>) {
        let Mode::Open { reader, idle_at, .. } = self.mode else { return };
        let is_stopping = queue.head().is_some_and(is_stop);
        if let Some(awaited) = self.awaited.take_if(|it| is_stopping || cx.now >= it.fails_at) {
            let why = if is_stopping { Failure::Flushed } else { Failure::Timeout };
            cx.complete(awaited.payload, Err(why));
            self.keep_open(cx.now);
        } else if self.awaited.is_none() && queue.is_empty() && cx.now >= idle_at {
            let why = Failure::Expired;
            cx.notify(Notice::Card { reader, status: CardStatus::Failed(why) });
            self.fail(cx, queue, None, why);
        }
    }

    fn keep_open(&mut self, now: Instant) {
        if let Mode::Open { idle_at, .. } = &mut self.mode {
            *idle_at = now + IDLE_LIMIT;
        }
    }

    /// `queue` is given if its head may be sent. `None` if the turn is not needed.
    pub fn take_turn(
        &mut self,
        cx: &mut Context<P>,
        queue: Option<&mut Queue<P>>,
        may_scan: bool,
    ) -> Option<CardTurn<P>> {
        let is_probing = self.mode == Mode::Probing;
        let queue = match (self.mode, queue) {
            (Mode::Abandoned, _) => return Some(CardTurn::Own(CardStep::Restore)),
            (_, Some(queue)) => queue,
            (Mode::Open { .. }, None) => return None,
            (_, None) if cx.now < self.scan.due_at(is_probing, may_scan) => return None,
            (_, None) => return Some(CardTurn::Own(self.scan.next_step(is_probing))),
        };
        let step = match (queue.head()?.role(), self.mode) {
            (Role::CardStart(reader), Mode::Probing) => {
                self.open(cx, reader, queue.pop());
                return Some(CardTurn::Completed);
            }
            (Role::CardStart(reader), _) => CardStep::Start(reader),
            (Role::CardCommand(_), Mode::Open { .. }) => CardStep::Command,
            (Role::CardStop(_), Mode::Open { reader, is_released: false, .. }) => {
                return Some(CardTurn::Queued(CardStep::Release(reader), None));
            }
            (Role::CardStop(reader), Mode::Open { .. }) => CardStep::Stop(reader),
            (Role::CardCommand(_) | Role::CardStop(_), _) => {
                cx.complete_any(queue.pop(), Err(Failure::Flushed));
                return Some(CardTurn::Completed);
            }
            _ => return None,
        };
        Some(CardTurn::Queued(step, queue.pop()))
    }

    fn open(&mut self, cx: &mut Context<P>, reader: u8, start: Option<P>) {
        self.mode = Mode::Open { reader, is_released: false, idle_at: cx.now + IDLE_LIMIT };
        cx.complete_any(start, Ok(()));
        cx.notify(Notice::Card { reader, status: CardStatus::Opened });
    }

    /// The reply to `step` is about to be passed on. A command's answer is in it, or comes on a
    /// later poll, so that command is taken out of `payload`.
    pub fn expect_answer(
        &mut self,
        now: Instant,
        step: CardStep,
        payload: &mut Option<P>,
        settings: &Settings,
    ) {
        const PIN_ENTRY: Option<u8> = Some(3);
        const SCAN: Option<u8> = Some(4);
        (self.last_report, self.is_asking) = (None, matches!(step, CardStep::Ask(_)));
        let Some(payload) = payload.take_if(|_| step == CardStep::Command) else { return };
        let sub_code = payload.message(settings).byte(1);
        // PIN entry waits for a person.
        let fails_at = if sub_code == PIN_ENTRY { Instant::NEVER } else { now + ANSWER_LIMIT };
        self.awaited = Some(Awaited { payload, is_scan: sub_code == SCAN, fails_at });
    }

    /// It has been passed on, and had this `content`.
    pub fn handle_answer(
        &mut self,
        cx: &mut Context<P>,
        queue: &mut Queue<P>,
        step: CardStep,
        payload: Option<P>,
        content: Content,
    ) {
        self.is_asking = false;
        let wanted_mode = u8::from(matches!(step, CardStep::Start(_) | CardStep::Probe));
        let is_done = match (step, self.last_report) {
            (_, Some(CardReport::Presence(_))) => true,
            (CardStep::Ask(_), _) => false,
            (_, Some(report)) => {
                [CardReport::Mode(wanted_mode), CardReport::Info].contains(&report)
            }
            (_, None) => content == Content::Ack,
        };
        match (step, content) {
            (CardStep::Command, Content::Unusable(why)) => {
                cx.complete_any(self.take_held(), Err(why));
            }
            (CardStep::Command, _) => {}
            _ if !is_done => self.handle_refusal(cx, queue, step, payload, Failure::DeviceError),
            (CardStep::Start(reader), _) => self.open(cx, reader, payload),
            (CardStep::Stop(reader), _) => {
                self.handle_step_over(cx.now, CardStep::Restore);
                cx.notify(Notice::Card { reader, status: CardStatus::Closed });
                cx.complete_any(payload, Ok(()));
            }
            (CardStep::Probe, _) => {
                self.mode = Mode::Probing;
                self.scan.handle_probe_began(cx.now);
            }
            _ => self.handle_step_over(cx.now, step),
        }
    }

    /// For the steps whose refusal leaves nothing to be done differently.
    fn handle_step_over(&mut self, now: Instant, step: CardStep) {
        match (step, &mut self.mode) {
            (CardStep::Release(_), Mode::Open { is_released, .. }) => *is_released = true,
            (CardStep::Restore, mode) => {
                *mode = Mode::Normal;
                self.scan.handle_normal_mode(now);
            }
            _ => {}
        }
    }

    pub fn handle_refusal(
        &mut self,
        cx: &mut Context<P>,
        queue: &mut Queue<P>,
        step: CardStep,
        payload: Option<P>,
        why: Failure,
    ) {
        let status =
            if why == Failure::DeviceError { CardStatus::Refused } else { CardStatus::Failed(why) };
        match step {
            CardStep::Start(reader) => {
                cx.notify(Notice::Card { reader, status });
                self.fail(cx, queue, payload, why);
            }
            CardStep::Stop(reader) => {
                self.mode = Mode::Abandoned;
                cx.notify(Notice::Card { reader, status });
                cx.complete_any(payload, Err(why));
            }
            CardStep::Command => {
                cx.complete_any(payload, Err(why));
                self.keep_open(cx.now);
            }
            CardStep::Probe => {
                self.mode = Mode::Normal;
                self.scan.handle_probe_refused(cx, why);
            }
            CardStep::Ask(_) => self.scan.handle_question_refused(cx),
            CardStep::Release(_) | CardStep::Restore => self.handle_step_over(cx.now, step),
        }
    }

    fn is_old_news(&self, status: u8) -> bool {
        self.is_asking && self.scan.has_seen(status)
    }

    pub(super) fn wants(&self, report: CardReport) -> bool {
        let is_open = matches!(self.mode, Mode::Open { .. });
        match report {
            CardReport::Presence(status) => !self.is_old_news(status),
            CardReport::Info => true,
            CardReport::Error | CardReport::Result => self.is_used_raw || is_open,
            CardReport::Mode(_) | CardReport::Other => self.is_used_raw,
        }
    }

    pub fn handle_report(&mut self, cx: &mut Context<P>, report: CardReport) {
        self.last_report = Some(report);
        match report {
            CardReport::Presence(status) => {
                let is_sighting = status != NO_CARD && !self.is_old_news(status);
                self.scan.handle_presence(cx.now, is_sighting, Some(status));
            }
            CardReport::Info => self.scan.handle_presence(cx.now, true, None),
            _ => {}
        }
        let answers = |awaited: &mut Awaited<P>| match report {
            CardReport::Presence(_) => awaited.is_scan,
            _ => matches!(report, CardReport::Error | CardReport::Result),
        };
        if let Some(awaited) = self.awaited.take_if(answers) {
            let is_error = report == CardReport::Error;
            cx.complete(awaited.payload, if is_error { Err(Failure::DeviceError) } else { Ok(()) });
            self.keep_open(cx.now);
        }
    }

    /// The queue is flushed through the session's STOP.
    fn fail(&mut self, cx: &mut Context<P>, queue: &mut Queue<P>, sent: Option<P>, why: Failure) {
        if self.mode != Mode::Normal {
            self.mode = Mode::Abandoned;
        }
        cx.complete_any(sent, Err(why));
        cx.complete_any(self.take_held(), Err(why));
        if !queue.flush_through(is_stop).1 {
            self.session_at_tail = None;
        }
    }

    /// The link has gone, and with it the PD's transparent mode.
    pub fn handle_link_down(
        &mut self,
        cx: &mut Context<P>,
        queue: &mut Queue<P>,
        in_flight: Option<P>,
        why: Failure,
    ) {
        let status = CardStatus::Failed(why);
        match (in_flight.as_ref().map(Payload::role), self.mode) {
            (Some(Role::CardStop(reader)), _) => {
                cx.notify(Notice::Card { reader, status });
                cx.complete_any(in_flight, Err(why));
            }
            (Some(Role::CardStart(reader)), _) | (_, Mode::Open { reader, .. }) => {
                cx.notify(Notice::Card { reader, status });
                self.fail(cx, queue, in_flight, why);
            }
            _ => cx.complete_any(in_flight, Err(why)),
        }
        self.mode = Mode::Normal;
        self.scan.handle_link_down();
    }
}
