//! The panel's side of transparent mode: sessions, and the scan that looks for a card between them.

mod scan;

use self::scan::Scan;
pub use self::scan::ScanPlan;
use super::Reader;
use super::answer::Content;
use super::exchange::Purpose;
use crate::cp::event::Outlet;
use crate::link::{CardStatus, Failure, Notice, Payload, Refusal, Role, TRANSPARENT};
use crate::time::{Duration, Instant};
use crate::wire::codes::{command, reply};
use crate::wire::smartcard::{CardCommand, CardReply, NO_CARD, NORMAL_MODE, TRANSPARENT_MODE};
use crate::wire::{Frame, Message};

/// How long a card may take over an APDU that the reader has acknowledged.
const ANSWER_LIMIT: Duration = Duration::from_secs(5);
/// A forgotten session would keep the reader from reading cards.
const IDLE_LIMIT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CardStep {
    Start(u8),
    Command,
    Release,
    Stop(u8),
    Probe,
    Ask,
    Restore,
}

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

/// What an XRD says, as far as the link cares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum News {
    Error,
    Mode(u8),
    Info,
    Presence(u8),
    Result,
    Other,
}

impl News {
    /// Whether it may answer a mode switch or a question of our own.
    pub fn steers_the_link(self) -> bool {
        matches!(self, Self::Mode(_) | Self::Presence(_) | Self::Error)
    }

    pub fn of(report: &CardReply) -> Self {
        match *report {
            CardReply::Error { .. } => Self::Error,
            CardReply::Mode { mode, .. } => Self::Mode(mode),
            CardReply::Info { .. } => Self::Info,
            CardReply::Present { status, .. } => Self::Presence(status),
            CardReply::Apdu { .. } | CardReply::PinDone { .. } => Self::Result,
            CardReply::Unknown { .. } => Self::Other,
        }
    }
}

/// A card command whose answer has not come.
struct Awaited<P> {
    payload: P,
    is_scan: bool,
    fails_at: Instant,
}

pub struct CardLink<P> {
    mode: Mode,
    /// The reader of the session that a command added to the queue would be in.
    pub session_at_tail: Option<u8>,
    awaited: Option<Awaited<P>>,
    last_news: Option<News>,
    /// The application has sent XWR outside our sessions, so all reports are its business.
    is_used_raw: bool,
    scan: Scan,
}

impl<P> Default for CardLink<P> {
    fn default() -> Self {
        Self {
            mode: Mode::Normal,
            session_at_tail: None,
            awaited: None,
            last_news: None,
            is_used_raw: false,
            scan: Scan::default(),
        }
    }
}

impl<P> CardLink<P> {
    pub fn is_unused(&self) -> bool {
        self.mode == Mode::Normal
    }

    pub fn take_held(&mut self) -> Option<P> {
        self.awaited.take().map(|awaited| awaited.payload)
    }

    pub fn handle_plain_command(&mut self, code: u8) {
        self.is_used_raw |= code == command::XWR;
    }

    pub fn handle_credential(&mut self, now: Instant) {
        self.scan.handle_credential(now);
    }
}

fn set_mode(mode: u8) -> Message<'static> {
    CardCommand::SetMode { mode, config: 0 }.encode()
}

impl<P: Payload> Reader<P> {
    /// Checks a command against the tail of the queue, and gives the session that would follow it.
    pub(super) fn admit_to_card_session(
        &self,
        role: Role,
        message: &Message,
    ) -> Result<Option<u8>, Refusal> {
        let session = self.card.session_at_tail;
        let (Role::CardStart(reader) | Role::CardCommand(reader) | Role::CardStop(reader)) = role
        else {
            Refusal::WrongState("only card commands go inside a transparent session")
                .unless(session.is_none())?;
            return Ok(None);
        };
        Refusal::Unsupported("this build has no transparent mode").unless(TRANSPARENT)?;
        Refusal::Unsupported("the reader has no transparent mode")
            .unless(self.capabilities.has_transparent_mode())?;
        if let Role::CardStart(_) = role {
            Refusal::WrongState("a transparent session is already open")
                .unless(session.is_none())?;
            return Ok(Some(reader));
        }
        Refusal::WrongState("no transparent session is open on that reader")
            .unless(session == Some(reader))?;
        // Mode, sub-code and reader come before the APDU.
        Refusal::TooLong
            .unless(role == Role::CardStop(reader) || message.len() <= 3 + self.longest_apdu())?;
        Ok(session.filter(|_| role != Role::CardStop(reader)))
    }

    /// The session that is open or opening, whatever is queued.
    pub(super) fn card_session_under_way(&self) -> Option<u8> {
        match (self.exchange.as_ref().map(|exchange| exchange.purpose), self.card.mode) {
            (Some(Purpose::Card(CardStep::Stop(_))), _) => None,
            (Some(Purpose::Card(CardStep::Start(reader))), _) | (_, Mode::Open { reader, .. }) => {
                Some(reader)
            }
            _ => None,
        }
    }

    fn next_role(&self) -> Option<Role> {
        self.queue.head().map(Payload::role)
    }

    pub(super) fn card_holds_queue(&self) -> bool {
        self.card.awaited.is_some() && !matches!(self.next_role(), Some(Role::CardStop(_)))
    }

    pub(super) fn card_due_at(&self) -> Instant {
        match (self.card.mode, &self.card.awaited) {
            _ if !TRANSPARENT || self.is_in_clear_transfer() => Instant::NEVER,
            (_, Some(awaited)) => awaited.fails_at,
            (Mode::Open { idle_at, .. }, None) => idle_at,
            (Mode::Abandoned, None) => Instant::ZERO,
            (Mode::Normal | Mode::Probing, None) => self.scan_due_at(),
        }
    }

    pub(super) fn tend_card(&mut self, out: &mut Outlet<P>) {
        let Mode::Open { reader, idle_at, .. } = self.card.mode else { return };
        let is_stopping = matches!(self.next_role(), Some(Role::CardStop(_)));
        if let Some(awaited) =
            self.card.awaited.take_if(|awaited| is_stopping || out.now >= awaited.fails_at)
        {
            out.complete(
                awaited.payload,
                Err(if is_stopping { Failure::Flushed } else { Failure::Timeout }),
            );
            self.keep_session_open(out.now);
        } else if self.card.awaited.is_none() && self.queue.is_empty() && out.now >= idle_at {
            self.fail_session(
                out,
                reader,
                CardStatus::Failed(Failure::Expired),
                None,
                Failure::Expired,
            );
        }
    }

    fn keep_session_open(&mut self, now: Instant) {
        if let Mode::Open { idle_at, .. } = &mut self.card.mode {
            *idle_at = now + IDLE_LIMIT;
        }
    }

    /// Takes the turn for a step of a session or of the scan, if one is due.
    pub(super) fn begin_card_step(&mut self, out: &mut Outlet<P>) -> bool {
        if !TRANSPARENT {
            return false;
        }
        if self.card.mode == Mode::Abandoned {
            self.begin(Purpose::Card(CardStep::Restore), &set_mode(NORMAL_MODE));
            return true;
        }
        if !self.has_sendable_command() {
            return self.begin_scan_step(out.now);
        }
        match (self.next_role(), self.card.mode) {
            (Some(Role::CardStop(_)), Mode::Open { reader, is_released: false, .. }) => {
                self.begin(
                    Purpose::Card(CardStep::Release),
                    &CardCommand::Release { reader }.encode(),
                );
            }
            (Some(role @ (Role::CardStart(_) | Role::CardCommand(_) | Role::CardStop(_))), _) => {
                self.queue
                    .pop()
                    .into_iter()
                    .for_each(|payload| self.begin_session_command(out, role, payload));
            }
            _ => return false,
        }
        self.pace.is_idle = false;
        true
    }

    fn begin_session_command(&mut self, out: &mut Outlet<P>, role: Role, payload: P) {
        match (role, self.card.mode) {
            (Role::CardStart(reader), Mode::Probing) => {
                return self.open_session(out, reader, payload);
            }
            (Role::CardStart(reader), _) => {
                self.begin(Purpose::Card(CardStep::Start(reader)), &set_mode(TRANSPARENT_MODE))
            }
            (Role::CardStop(reader), Mode::Open { .. }) => {
                self.begin(Purpose::Card(CardStep::Stop(reader)), &set_mode(NORMAL_MODE))
            }
            (_, Mode::Open { .. }) => {
                let message = payload.message(&self.settings);
                if message.len() > self.peer_limit().whole_data(self.session.is_some()) {
                    return out.complete(payload, Err(Failure::TooLong));
                }
                self.begin(Purpose::Card(CardStep::Command), &message);
            }
            _ => return out.complete(payload, Err(Failure::Flushed)),
        }
        self.carry(payload);
    }

    fn open_session(&mut self, out: &mut Outlet<P>, reader: u8, start: P) {
        self.card.mode = Mode::Open { reader, is_released: false, idle_at: out.now + IDLE_LIMIT };
        out.complete(start, Ok(()));
        out.notify(Notice::Card { reader, status: CardStatus::Opened });
    }

    pub(super) fn handle_card_answer(
        &mut self,
        out: &mut Outlet<P>,
        step: CardStep,
        payload: Option<P>,
        frame: &Frame,
    ) {
        if step == CardStep::Command {
            return payload
                .into_iter()
                .for_each(|command| self.await_card_answer(out, command, frame));
        }
        self.card.last_news = None;
        self.card.scan.is_asking = step == CardStep::Ask;
        let content = self.pass_on(out, frame, false);
        self.card.scan.is_asking = false;
        let wanted_mode = u8::from(matches!(step, CardStep::Start(_) | CardStep::Probe));
        let is_done = match (step, self.card.last_news) {
            (CardStep::Ask, news) => matches!(news, Some(News::Presence(_))),
            (_, Some(news)) => {
                news == News::Mode(wanted_mode) || matches!(news, News::Info | News::Presence(_))
            }
            (_, None) => content == Content::Ack,
        };
        if !is_done {
            return self.handle_card_refusal(out, step, payload, Failure::DeviceError);
        }
        match (step, payload) {
            (CardStep::Start(reader), Some(start)) => self.open_session(out, reader, start),
            (CardStep::Stop(reader), Some(stop)) => {
                self.handle_normal_mode(out.now);
                out.notify(Notice::Card { reader, status: CardStatus::Closed });
                out.complete(stop, Ok(()));
            }
            (CardStep::Probe, _) => self.handle_probe_began(out.now),
            (step, _) => self.handle_card_step_over(out.now, step),
        }
    }

    /// The answer is in `frame`, or comes on a later poll.
    fn await_card_answer(&mut self, out: &mut Outlet<P>, payload: P, frame: &Frame) {
        const PIN_ENTRY: Option<u8> = Some(3);
        const SCAN: Option<u8> = Some(4);
        let sub_code = payload.message(&self.settings).byte(1);
        // PIN entry waits for a person.
        let fails_at = if sub_code == PIN_ENTRY { Instant::NEVER } else { out.now + ANSWER_LIMIT };
        self.card.awaited = Some(Awaited { payload, is_scan: sub_code == SCAN, fails_at });
        if let Content::Unusable(why) = self.pass_on(out, frame, frame.code == reply::XRD) {
            self.card.take_held().into_iter().for_each(|command| out.complete(command, Err(why)));
        }
    }

    /// For the steps whose refusal leaves nothing to be done differently.
    fn handle_card_step_over(&mut self, now: Instant, step: CardStep) {
        match (step, &mut self.card.mode) {
            (CardStep::Release, Mode::Open { is_released, .. }) => *is_released = true,
            (CardStep::Restore, _) => self.handle_normal_mode(now),
            _ => {}
        }
    }

    pub(super) fn handle_card_refusal(
        &mut self,
        out: &mut Outlet<P>,
        step: CardStep,
        payload: Option<P>,
        why: Failure,
    ) {
        match step {
            CardStep::Start(reader) | CardStep::Stop(reader) => {
                let status = if why == Failure::DeviceError {
                    CardStatus::Refused
                } else {
                    CardStatus::Failed(why)
                };
                if step == CardStep::Stop(reader) {
                    self.card.mode = Mode::Abandoned;
                    out.notify(Notice::Card { reader, status });
                    payload.into_iter().for_each(|stop| out.complete(stop, Err(why)));
                } else {
                    self.fail_session(out, reader, status, payload, why);
                }
            }
            CardStep::Command => {
                payload.into_iter().for_each(|command| out.complete(command, Err(why)));
                self.keep_session_open(out.now);
            }
            CardStep::Probe => self.handle_probe_refused(out, why),
            CardStep::Ask => self.handle_question_refused(out),
            CardStep::Release | CardStep::Restore => self.handle_card_step_over(out.now, step),
        }
    }

    /// Whether a report is for the application.
    pub(super) fn card_wants(&self, news: News) -> bool {
        let is_in_session = matches!(self.card.mode, Mode::Open { .. });
        match news {
            _ if !TRANSPARENT => false,
            News::Presence(status) => !self.card.scan.is_old_news(status),
            News::Info => true,
            News::Error | News::Result => self.card.is_used_raw || is_in_session,
            News::Mode(_) | News::Other => self.card.is_used_raw,
        }
    }

    pub(super) fn handle_card_news(&mut self, out: &mut Outlet<P>, news: News) {
        self.card.last_news = Some(news);
        match news {
            News::Presence(status) => {
                self.card.scan.handle_presence(out.now, status != NO_CARD, Some(status))
            }
            News::Info => self.card.scan.handle_presence(out.now, true, None),
            _ => {}
        }
        let answers = |awaited: &mut Awaited<P>| match news {
            News::Presence(_) => awaited.is_scan,
            _ => matches!(news, News::Error | News::Result),
        };
        if let Some(awaited) = self.card.awaited.take_if(answers) {
            out.complete(
                awaited.payload,
                if news == News::Error { Err(Failure::DeviceError) } else { Ok(()) },
            );
            self.keep_session_open(out.now);
        }
    }

    /// The queue is flushed through the session's STOP.
    fn fail_session(
        &mut self,
        out: &mut Outlet<P>,
        reader: u8,
        status: CardStatus,
        pending: Option<P>,
        why: Failure,
    ) {
        if self.card.mode != Mode::Normal {
            self.card.mode = Mode::Abandoned;
        }
        out.notify(Notice::Card { reader, status });
        pending
            .into_iter()
            .chain(self.card.take_held())
            .for_each(|payload| out.complete(payload, Err(why)));
        if !self.queue.flush_through(|queued| matches!(queued.role(), Role::CardStop(_))).1 {
            self.card.session_at_tail = None;
        }
    }

    /// The link has gone, and with it the reader's transparent mode.
    pub(super) fn drop_card_link(
        &mut self,
        out: &mut Outlet<P>,
        in_flight: Option<P>,
        why: Failure,
    ) {
        let status = CardStatus::Failed(why);
        match (in_flight.as_ref().map(Payload::role), self.card.mode) {
            (Some(Role::CardStop(reader)), _) => {
                out.notify(Notice::Card { reader, status });
                in_flight.into_iter().for_each(|stop| out.complete(stop, Err(why)));
            }
            (Some(Role::CardStart(reader)), _) | (_, Mode::Open { reader, .. }) => {
                self.fail_session(out, reader, status, in_flight, why);
            }
            _ => in_flight.into_iter().for_each(|payload| out.complete(payload, Err(why))),
        }
        self.card.mode = Mode::Normal;
        self.card.scan.handle_link_down();
    }
}
