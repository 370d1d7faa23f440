//! Multi-part messages: the PIV commands, and whatever else does not fit one frame.

use super::answer::Content;
use super::exchange::{Envelope, Purpose};
use super::{Operation, Reader};
use crate::cp::event::Outlet;
use crate::link::{
    AuthForm, Failure, Note, Notice, Outcome, Payload, Role, Transfer, TransferKind,
    TransferOutcome, TransferStage,
};
use crate::time::Instant;
use crate::transfer::{JoinError, Joined, Splitter, Style, is_headed_command, is_headed_reply};
use crate::wire::codes::{self, command, nak, reply};
use crate::wire::{Frame, Reply};

#[derive(Clone, Copy)]
enum Step {
    Start,
    Sending(Splitter),
    /// For the answer to the command with this code.
    AwaitingAnswer(u8),
    /// A reply with this code has begun.
    Receiving(u8),
}

pub struct PartsJob<P> {
    /// `None` for a reply that came unasked.
    pub payload: Option<P>,
    pub progress: Transfer,
    pub is_cancelled: bool,
    step: Step,
    is_announced: bool,
    has_switched_form: bool,
    stalls_at: Instant,
}

impl<P> PartsJob<P> {
    fn new(payload: Option<P>, progress: Transfer, step: Step) -> Self {
        let stalls_at = Instant::NEVER;
        Self {
            payload,
            progress,
            is_cancelled: false,
            step,
            is_announced: false,
            has_switched_form: false,
            stalls_at,
        }
    }

    pub fn due_at(&self) -> Instant {
        if self.is_cancelled || self.has_more_to_send() { Instant::ZERO } else { self.stalls_at }
    }

    fn has_more_to_send(&self) -> bool {
        matches!(self.step, Step::Start)
            || matches!(self.step, Step::Sending(splitter) if !splitter.is_done())
    }

    fn awaits(&self, code: u8) -> bool {
        match self.step {
            Step::AwaitingAnswer(command) => {
                codes::is_own_reply(command, code) || command::name(command).is_none()
            }
            Step::Receiving(begun) => begun == code,
            Step::Start | Step::Sending(_) => false,
        }
    }
}

impl<P: Payload> Reader<P> {
    fn parts_job(&mut self) -> Option<&mut PartsJob<P>> {
        if let Some(Operation::Parts(job)) = &mut self.operation { Some(job) } else { None }
    }

    pub(super) fn start_parts(&mut self, payload: P) {
        let message = payload.message(&self.settings);
        let (object, total) = match message.code() {
            command::PIVDATA => (message.byte(3), 0),
            code if is_headed_command(code) => (message.byte(1), message.len() - 2),
            _ => (None, message.len()),
        };
        let progress = Transfer::new(
            TransferKind::of_command(message.code()),
            object.unwrap_or(0),
            total as u32,
        );
        self.operation =
            Some(Operation::Parts(PartsJob::new(Some(payload), progress, Step::Start)));
    }

    pub(super) fn needs_legacy_fragments(&self, payload: &P) -> bool {
        self.settings.legacy_fragments
            && payload.role() == Role::Plain
            && payload.message(&self.settings).len()
                > self.peer_limit().whole_data(self.session.is_some())
    }

    /// Nothing may come between 2.1.5's fragments.
    pub(super) fn is_in_legacy_message(&self) -> bool {
        let is_sending = matches!(&self.operation, Some(Operation::Parts(job))
            if job.progress.kind == TransferKind::Other && job.has_more_to_send());
        is_sending || matches!(self.joiner.partial(), Some((_, Style::Legacy)))
    }

    /// Begins the next fragment of a command, if there is one.
    pub(super) fn begin_part(&mut self, out: &mut Outlet<P>) -> bool {
        let uncounted = match self.settings.auth_form {
            AuthForm::Auto => self.prefers_uncounted,
            form => form == AuthForm::Uncounted,
        };
        let room = self.peer_limit().fragment_data(self.session.is_some());
        let Some(job) = self.parts_job().filter(|job| job.has_more_to_send()) else { return false };
        let (Some(payload), step) = (job.payload.take(), job.step) else { return false };
        let message = payload.message(&self.settings);
        let style = match message.code() {
            code if !is_headed_command(code) => Style::Legacy,
            _ if uncounted => Style::Uncounted,
            _ => Style::Headed,
        };
        let mut splitter = if let Step::Sending(splitter) = step {
            splitter
        } else {
            Splitter::new(style, &message)
        };
        let fragment = splitter.cut(&message, room);
        self.begin_in(
            Envelope { more: splitter.sets_multi_bit(), ..Envelope::default() },
            Purpose::Part,
            &fragment,
        );
        let step = if splitter.is_done() {
            Step::AwaitingAnswer(message.code())
        } else {
            Step::Sending(splitter)
        };
        let stalls_at = out.now.after_limit(self.settings.transfer_timeout_ms);
        if let Some(job) = self.parts_job() {
            (job.payload, job.step, job.stalls_at) = (Some(payload), step, stalls_at);
            announce(out, job);
            if !splitter.is_done() {
                (job.progress.total, job.progress.offset) = (splitter.total(), splitter.offset());
                out.notify(Notice::Transfer(job.progress, TransferStage::Progress));
            }
        }
        true
    }

    pub(super) fn handle_refused_part(&mut self, out: &mut Outlet<P>, why: Failure) {
        let may_switch =
            self.settings.auth_form == AuthForm::Auto && why == Failure::Nak(nak::LENGTH);
        let Some(job) = self.parts_job() else { return };
        if may_switch && matches!(job.progress.kind, TransferKind::GenAuth | TransferKind::CrAuth) {
            let is_second_refusal = core::mem::replace(&mut job.has_switched_form, true);
            job.step = Step::Start;
            self.prefers_uncounted = !self.prefers_uncounted;
            if !is_second_refusal {
                return;
            }
        }
        self.finish_parts(out, Err(why));
    }

    /// Feeds a fragment to the joiner. `None` if the frame is a whole message.
    pub(super) fn join(
        &mut self,
        out: &mut Outlet<P>,
        frame: &Frame,
    ) -> Option<Result<Joined, Failure>> {
        let (code, data, more) = (frame.code, &out.data[..], frame.header.more);
        // 0x79 with DATA is CONT, not BUSY.
        let continues = code == command::CONT;
        let is_split_bio = code == reply::BIOREADR && self.settings.split_bio_templates;
        let added = if more || continues {
            match self.settings.legacy_fragments {
                true => self.joiner.add_legacy((!continues).then_some(code), data, more),
                false => Err(JoinError::Malformed),
            }
        } else if is_headed_reply(code)
            || (is_split_bio && self.joiner.partial() == Some((code, Style::Bio)))
        {
            self.joiner.add_headed(code, data, false)
        } else if is_split_bio && Reply::parse(code, data).is_err() {
            self.joiner.begin_bio(code, data)
        } else {
            return None;
        };
        self.joiner_stalls_at = match added {
            Ok(joined) if !joined.is_done => out.now.after_limit(self.settings.transfer_timeout_ms),
            _ => Instant::NEVER,
        };
        Some(match added {
            Ok(joined) => {
                self.note_progress(out, joined);
                Ok(joined)
            }
            Err(error) => {
                out.log(
                    Note::warning("dropped a multi-part reply that is too long or out of order")
                        .with_code(code),
                );
                let why = match error {
                    JoinError::TooLong => Failure::TooLong,
                    JoinError::Quit => Failure::DeviceError,
                    JoinError::Malformed | JoinError::OutOfOrder => Failure::BadReply,
                };
                self.pace.abort_due = error != JoinError::Quit && !self.is_sending_file();
                if self.parts_job().is_some_and(|job| continues || job.awaits(code)) {
                    self.finish_parts(out, Err(why));
                }
                Err(why)
            }
        })
    }

    fn note_progress(&mut self, out: &mut Outlet<P>, joined: Joined) {
        if joined.is_first && !joined.is_done && self.operation.is_none() {
            let object =
                out.data.first().copied().filter(|_| joined.code == reply::BIOREADR).unwrap_or(0);
            let progress = Transfer::new(TransferKind::of_reply(joined.code), object, joined.total);
            self.operation =
                Some(Operation::Parts(PartsJob::new(None, progress, Step::Receiving(joined.code))));
        }
        let Some(job) = self.parts_job().filter(|job| job.awaits(joined.code)) else { return };
        announce(out, job);
        (job.progress.total, job.progress.offset) = (joined.total, joined.offset);
        (job.step, job.stalls_at) = (Step::Receiving(joined.code), Instant::NEVER);
        if !joined.is_done {
            out.notify(Notice::Transfer(job.progress, TransferStage::Progress));
        }
    }

    /// Whether the reply that has just begun has no command yet to complete at its end.
    pub(super) fn adopts_reply(&mut self, code: u8) -> bool {
        self.parts_job().is_some_and(|job| job.payload.is_none() && job.awaits(code))
    }

    pub(super) fn await_rest_of_reply(&mut self, payload: P) {
        if let Some(job) = self.parts_job() {
            job.payload = Some(payload);
        }
    }

    pub(super) fn handle_parts_answer(&mut self, out: &mut Outlet<P>, content: Content) {
        let Some(job) = self.parts_job() else { return };
        // After 2.1.5's fragments a command is like any other, and an ACK completes it.
        let is_plain =
            matches!(job.step, Step::AwaitingAnswer(_)) && job.progress.kind == TransferKind::Other;
        match content {
            Content::Whole(reply::MFGERRR) if job.awaits(reply::MFGERRR) => {
                self.finish_parts(out, Err(Failure::DeviceError))
            }
            Content::Whole(code) if job.awaits(code) => self.finish_parts(out, Ok(())),
            Content::Ack if is_plain => self.finish_parts(out, Ok(())),
            Content::Whole(_) | Content::Unusable(_) if is_plain => {
                self.finish_parts(out, Err(Failure::BadReply))
            }
            // The last fragment's bytes made no sense.
            Content::Unusable(why)
                if matches!(job.step, Step::Receiving(_)) && self.joiner.partial().is_none() =>
            {
                self.finish_parts(out, Err(why));
            }
            _ => {}
        }
    }

    pub(super) fn tend_operation(&mut self, out: &mut Outlet<P>) {
        match &self.operation {
            Some(Operation::Parts(job)) if job.is_cancelled => {
                self.abandon_parts(out, Failure::Cancelled)
            }
            Some(Operation::Parts(job)) if out.now >= job.stalls_at => {
                self.abandon_parts(out, Failure::Timeout)
            }
            Some(Operation::File(job)) if job.is_cancelled => {
                self.abandon_file(out, Failure::Cancelled)
            }
            _ => {}
        }
    }

    /// Gives up on our side, and tells the reader to.
    pub(super) fn abandon_parts(&mut self, out: &mut Outlet<P>, why: Failure) {
        self.pace.abort_due = !self.is_sending_file();
        self.drop_partial_reply();
        self.finish_parts(out, Err(why));
    }

    pub(super) fn end_operation(&mut self, out: &mut Outlet<P>, why: Failure) {
        self.drop_partial_reply();
        self.finish_parts(out, Err(why));
        self.interrupt_file(out, why);
    }

    fn drop_partial_reply(&mut self) {
        self.joiner.reset();
        self.joiner_stalls_at = Instant::NEVER;
    }

    fn finish_parts(&mut self, out: &mut Outlet<P>, outcome: Outcome) {
        let Some(job) = self.parts_job() else { return };
        announce(out, job);
        out.notify(job.progress.done(if outcome.is_ok() {
            TransferOutcome::Ok
        } else {
            TransferOutcome::Aborted
        }));
        if let Some(payload) = job.payload.take() {
            out.complete(payload, outcome);
        }
        self.operation = None;
    }
}

/// The start is reported once, and before the end even of what never began.
fn announce<P: Payload>(out: &mut Outlet<P>, job: &mut PartsJob<P>) {
    if !core::mem::replace(&mut job.is_announced, true) {
        out.notify(Notice::Transfer(job.progress, TransferStage::Start));
    }
}
