//! Sends a file, one fragment a turn.

use super::exchange::{Exchange, Purpose};
use super::keys::KeyChoice;
use super::{Operation, Reader, Turn};
use crate::cp::Event;
use crate::cp::event::Outlet;
use crate::link::{
    Failure, Note, Notice, Outcome, Payload, Transfer, TransferOutcome, TransferStage,
};
use crate::time::{Duration, Instant};
use crate::transfer::{FileSender, FileStep};
use crate::wire::codes::nak;
use crate::wire::records::FileStatus;
use crate::wire::{Frame, Reply};

/// How often, and how many times in a row, to ask again for data that is not ready.
const NOT_READY: (Duration, u8) = (Duration::from_millis(100), 10);
/// A reader that asked not to be interrupted is still polled after this, to keep the link up.
const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// A reader that is finishing and names no delay is asked this often.
const FINISHING_PACE: Duration = Duration::from_millis(20);
/// A reader that has announced a reboot may still answer for a moment.
const REBOOT_PAUSE: Duration = Duration::from_millis(500);
/// A file that makes its reader crash must not be sent for ever.
const MOST_REWINDS: u8 = 3;

pub struct FileJob<P> {
    pub payload: P,
    pub is_cancelled: bool,
    sender: FileSender,
    is_announced: bool,
    /// How many bytes the application was last asked for.
    asked: usize,
    times_not_ready: u8,
    /// The last byte has gone out, so the reader may have acted on the file.
    is_all_sent: bool,
    rewinds: u8,
    /// The session was left at the reader's request, and nothing but the file may cross.
    is_in_clear: bool,
}

impl<P> FileJob<P> {
    pub fn due_at(&self) -> Instant {
        if self.is_cancelled { Instant::ZERO } else { self.sender.not_before }
    }
}

impl<P: Payload> Reader<P> {
    fn file_job(&self) -> Option<&FileJob<P>> {
        if let Some(Operation::File(job)) = &self.operation { Some(job) } else { None }
    }

    fn file_job_mut(&mut self) -> Option<&mut FileJob<P>> {
        if let Some(Operation::File(job)) = &mut self.operation { Some(job) } else { None }
    }

    pub(super) fn start_file(&mut self, payload: P, file_type: u8, size: u32) {
        self.operation = Some(Operation::File(FileJob {
            payload,
            is_cancelled: false,
            sender: FileSender::new(file_type, size),
            is_announced: false,
            asked: 0,
            times_not_ready: 0,
            is_all_sent: false,
            rewinds: 0,
            is_in_clear: false,
        }));
    }

    pub(in crate::cp) fn is_sending_file(&self) -> bool {
        self.file_job().is_some()
    }

    pub(super) fn is_in_clear_transfer(&self) -> bool {
        self.file_job().is_some_and(|job| job.is_in_clear)
    }

    pub(super) fn file_is_due(&self, now: Instant) -> bool {
        self.file_job().is_some_and(|job| now >= job.sender.not_before)
    }

    pub(super) fn file_bars_polls_until(&self) -> Instant {
        const ASKS_FOR_POLLS: u8 = FileStatus::MAY_INTERLEAVE | FileStatus::POLL_WAITING;
        match self.file_job() {
            Some(job) if job.is_in_clear => Instant::NEVER,
            Some(job)
                if job.sender.progress.offset > 0 && job.sender.action & ASKS_FOR_POLLS == 0 =>
            {
                self.contact.heard_at.unwrap_or_default() + KEEP_ALIVE
            }
            _ => Instant::ZERO,
        }
    }

    /// True if the application must read first.
    pub(super) fn begin_file_fragment(&mut self, out: &mut Outlet<P>, bus_limit: usize) -> bool {
        let (peer_limit, secure) = (self.peer_limit().fragment_frame(), self.session.is_some());
        self.pace.is_idle = false;
        let Some(job) = self.file_job_mut().filter(|job| out.now >= job.sender.not_before) else {
            return false;
        };
        announce(out, job);
        job.asked = job.sender.wanted(peer_limit, bus_limit, secure);
        if job.asked == 0 {
            let idle = job.sender.fragment(&[]);
            self.begin(Purpose::File(0), &idle.encode());
            return false;
        }
        out.raise(Event::ReadFile {
            reader: out.reader,
            offset: job.sender.progress.offset,
            len: job.asked,
        });
        true
    }

    pub(in crate::cp) fn handle_file_data(
        &mut self,
        out: &mut Outlet<P>,
        data: Option<&[u8]>,
    ) -> Turn {
        let (pause, limit) = NOT_READY;
        let Some(job) = self.file_job_mut() else { return Turn::Pass };
        match data.filter(|data| data.len() <= job.asked) {
            Some([]) if job.times_not_ready < limit => {
                job.times_not_ready += 1;
                job.sender.not_before = out.now + pause;
                Turn::Pass
            }
            Some([]) | None => {
                self.abandon_file(out, Failure::File);
                Turn::Pass
            }
            Some(data) => {
                job.times_not_ready = 0;
                let progress = job.sender.progress;
                job.is_all_sent |= progress.offset + data.len() as u32 == progress.total;
                let fragment = job.sender.fragment(data);
                self.begin(Purpose::File(data.len()), &fragment.encode());
                Turn::Send
            }
        }
    }

    pub(super) fn handle_file_answer(
        &mut self,
        out: &mut Outlet<P>,
        exchange: &Exchange<P>,
        sent: usize,
        frame: &Frame,
    ) {
        let status = match Reply::parse(frame.code, &out.data) {
            Ok(Reply::File(status)) => status,
            Ok(Reply::Ack) => FileStatus::default(),
            _ => {
                if !self.is_in_clear_transfer() {
                    self.pass_on(out, frame, false);
                }
                return self.abandon_file(out, Failure::BadReply);
            }
        };
        let Some(job) = self.file_job_mut() else { return };
        job.sender.handle_delivery(exchange.was_repeated);
        match job.sender.handle_status(out.now, sent, status) {
            FileStep::Advanced => {
                out.notify(Notice::Transfer(job.sender.progress, TransferStage::Progress))
            }
            FileStep::Finishing => {
                job.sender.not_before = job.sender.not_before.max(out.now + FINISHING_PACE)
            }
            FileStep::Done(result) => return self.handle_file_result(out, result),
        }
        // Fragments take the reader's turn in the ring, so its own cards need a turn besides.
        self.pace.follow_up = true;
        if status.action & FileStatus::POLL_WAITING != 0 {
            self.pace.poll_soon();
        }
        if status.action & FileStatus::WANTS_CLEAR != 0
            && self.settings.security.allow_clear_transfer
            && self.session.is_some()
        {
            self.leave_session_for_file(out);
        }
    }

    fn leave_session_for_file(&mut self, out: &mut Outlet<P>) {
        out.log(Note::warning("leaving Secure Channel for a file transfer, as the reader asks"));
        self.end_session(out, false);
        self.sqn = 0;
        self.pace = super::turn::Pace::default();
        if let Some(job) = self.file_job_mut() {
            job.is_in_clear = true;
        }
    }

    fn handle_file_result(&mut self, out: &mut Outlet<P>, result: TransferOutcome) {
        let is_taken = matches!(result, TransferOutcome::Ok | TransferOutcome::Rebooting);
        self.finish_file(out, result, if is_taken { Ok(()) } else { Err(Failure::DeviceError) });
        if result == TransferOutcome::Rebooting {
            self.restart_after(out, Failure::LinkRestarted, REBOOT_PAUSE);
        }
    }

    pub(super) fn handle_refused_fragment(&mut self, out: &mut Outlet<P>, why: Failure) {
        let is_noise = why == Failure::Nak(nak::CHECK);
        if is_noise && self.file_job_mut().is_some_and(|job| job.sender.handle_delivery(true)) {
            return;
        }
        if is_noise || why == Failure::Busy {
            self.abandon_file(out, why);
        } else {
            self.finish_file(out, TransferOutcome::Aborted, Err(why));
        }
    }

    /// The link has gone. What the reader still has of the file is unknown, so it is never resumed.
    pub(super) fn interrupt_file(&mut self, out: &mut Outlet<P>, why: Failure) {
        let may_wait = self.settings.files_outlast_outages
            && !matches!(why, Failure::Disabled | Failure::Aborted);
        let Some(Operation::File(job)) = &mut self.operation else { return };
        // Further failures in the same outage find nothing to rewind.
        job.rewinds += u8::from(job.asked > 0);
        self.contact.owes_abort = true;
        let is_over =
            job.is_cancelled || job.is_all_sent || job.is_in_clear || job.rewinds > MOST_REWINDS;
        if is_over || !may_wait {
            return self.finish_file(out, TransferOutcome::Aborted, Err(why));
        }
        let Transfer { object, total, .. } = job.sender.progress;
        (job.sender, job.asked) = (FileSender::new(object, total), 0);
        announce(out, job);
        out.notify(Notice::Transfer(job.sender.progress, TransferStage::Progress));
    }

    /// Gives up on our side, and tells the reader to.
    pub(super) fn abandon_file(&mut self, out: &mut Outlet<P>, why: Failure) {
        self.pace.abort_due = true;
        self.finish_file(out, TransferOutcome::Aborted, Err(why));
    }

    pub(super) fn finish_file(
        &mut self,
        out: &mut Outlet<P>,
        result: TransferOutcome,
        outcome: Outcome,
    ) {
        let Some(Operation::File(mut job)) =
            self.operation.take_if(|operation| matches!(operation, Operation::File(_)))
        else {
            return;
        };
        announce(out, &mut job);
        out.notify(job.sender.progress.done(result));
        out.complete(job.payload, outcome);
        out.raise(Event::CloseFile { reader: out.reader });
        if job.is_in_clear && self.contact.is_up {
            self.handshake_again(out, KeyChoice::Own);
        }
    }
}

fn announce<P: Payload>(out: &mut Outlet<P>, job: &mut FileJob<P>) {
    if !core::mem::replace(&mut job.is_announced, true) {
        out.notify(Notice::Transfer(job.sender.progress, TransferStage::Start));
    }
}
