//! Sends a file, one fragment a turn.

use crate::cp::event::{Context, Event};
use crate::link::{Failure, Notice, Payload, Transfer, TransferOutcome, TransferStage};
use crate::time::{Duration, Instant};
use crate::transfer::{FileSender, FileStep};
use crate::wire::Message;
use crate::wire::codes::nak;
use crate::wire::records::FileStatus;

/// How often, and how many times in a row, to ask again for data that is not ready.
const NOT_READY: (Duration, u8) = (Duration::from_millis(100), 10);
/// A PD that asked not to be interrupted is still polled after this, to keep the link up.
const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// A PD that is finishing and names no delay is asked this often.
const FINISHING_PACE: Duration = Duration::from_millis(20);
/// A file that makes its PD crash must not be sent for ever.
const MOST_REWINDS: u8 = 3;

#[derive(Clone, Copy)]
pub enum Ending {
    /// By the PD's status.
    Reported(TransferOutcome),
    Failed(Failure),
    /// The PD is told to abort.
    Abandoned(Failure),
}

pub enum FileNext<'a> {
    Wait,
    /// The application has been asked for the bytes.
    Read,
    Send(Message<'a>),
    End(Ending),
}

pub struct FileJob<P> {
    payload: P,
    sender: FileSender,
    is_announced: bool,
    /// How many bytes the application was last asked for, and how many the last fragment held.
    asked: u16,
    sent: u16,
    times_not_ready: u8,
    /// The last byte has gone out, so the PD may have acted on the file.
    is_all_sent: bool,
    rewinds: u8,
    is_in_clear: bool,
}

impl<P: Payload> FileJob<P> {
    pub(super) fn new(payload: P, file_type: u8, size: u32) -> Self {
        Self {
            payload,
            sender: FileSender::new(file_type, size),
            is_announced: false,
            asked: 0,
            sent: 0,
            times_not_ready: 0,
            is_all_sent: false,
            rewinds: 0,
            is_in_clear: false,
        }
    }

    pub(super) fn into_payload(self) -> P {
        self.payload
    }

    pub fn due_at(&self) -> Instant {
        self.sender.not_before
    }

    /// The session was left at the PD's request, and nothing but the file may cross.
    pub fn is_in_clear(&self) -> bool {
        self.is_in_clear
    }

    pub fn handle_session_left(&mut self) {
        self.is_in_clear = true;
    }

    pub fn bars_polls_until(&self, heard_at: Instant) -> Instant {
        const ASKS_FOR_POLLS: u8 = FileStatus::MAY_INTERLEAVE | FileStatus::POLL_WAITING;
        if self.is_in_clear {
            Instant::NEVER
        } else if self.sender.progress.offset > 0 && self.sender.action & ASKS_FOR_POLLS == 0 {
            heard_at + KEEP_ALIVE
        } else {
            Instant::ZERO
        }
    }

    /// The frame is to be no longer than the PD takes, nor than the bus can spare the time for.
    pub fn begin_fragment(
        &mut self,
        cx: &mut Context<P>,
        peer_frame: usize,
        bus_frame: usize,
        is_sealed: bool,
    ) -> FileNext<'static> {
        if cx.now < self.due_at() {
            return FileNext::Wait;
        }
        self.announce(cx);
        let len = self.sender.wanted(peer_frame, bus_frame, is_sealed);
        self.asked = len as u16;
        if len == 0 {
            return self.send(&[]);
        }
        cx.raise(Event::ReadFile { link: cx.link, offset: self.sender.progress.offset, len });
        FileNext::Read
    }

    pub fn handle_data<'a>(&mut self, now: Instant, data: Option<&'a [u8]>) -> FileNext<'a> {
        let (pause, limit) = NOT_READY;
        match data.filter(|data| data.len() <= self.asked.into()) {
            Some([]) if self.times_not_ready < limit => {
                self.times_not_ready += 1;
                self.sender.not_before = now + pause;
                FileNext::Wait
            }
            Some([]) | None => FileNext::End(Ending::Abandoned(Failure::File)),
            Some(data) => {
                self.times_not_ready = 0;
                let progress = self.sender.progress;
                self.is_all_sent |= progress.offset + data.len() as u32 == progress.total;
                self.send(data)
            }
        }
    }

    fn send<'a>(&mut self, data: &'a [u8]) -> FileNext<'a> {
        self.sent = data.len() as u16;
        FileNext::Send(self.sender.fragment(data).encode())
    }

    pub fn handle_status(
        &mut self,
        cx: &mut Context<P>,
        status: FileStatus,
        was_repeated: bool,
    ) -> Option<Ending> {
        self.sender.handle_delivery(was_repeated);
        match self.sender.handle_status(cx.now, self.sent.into(), status) {
            FileStep::Advanced => self.report(cx, TransferStage::Progress),
            FileStep::Finishing => {
                self.sender.not_before = self.sender.not_before.max(cx.now + FINISHING_PACE);
            }
            FileStep::Done(result) => return Some(Ending::Reported(result)),
        }
        None
    }

    /// The file goes on if a smaller fragment is worth trying.
    pub fn handle_refusal(&mut self, why: Failure) -> FileNext<'static> {
        match why {
            Failure::Nak(nak::CHECK) if self.sender.handle_delivery(true) => FileNext::Wait,
            Failure::Nak(nak::CHECK) | Failure::Busy => FileNext::End(Ending::Abandoned(why)),
            _ => FileNext::End(Ending::Failed(why)),
        }
    }

    /// The link has gone. What the PD still has of the file is unknown, so it is never resumed.
    /// Says whether it will be sent again from the start.
    pub(super) fn rewind(&mut self, cx: &mut Context<P>) -> bool {
        // Further failures in the same outage find nothing to rewind.
        self.rewinds += u8::from(self.asked > 0);
        if self.is_all_sent || self.is_in_clear || self.rewinds > MOST_REWINDS {
            return false;
        }
        let Transfer { object, total, .. } = self.sender.progress;
        (self.sender, self.asked) = (FileSender::new(object, total), 0);
        self.announce(cx);
        self.report(cx, TransferStage::Progress);
        true
    }

    pub(super) fn finish(mut self, cx: &mut Context<P>, ending: Ending) {
        use TransferOutcome::{Aborted, Rebooting};
        let (result, outcome) = match ending {
            Ending::Reported(result @ (TransferOutcome::Ok | Rebooting)) => (result, Ok(())),
            Ending::Reported(result) => (result, Err(Failure::DeviceError)),
            Ending::Failed(why) | Ending::Abandoned(why) => (Aborted, Err(why)),
        };
        self.announce(cx);
        self.report(cx, TransferStage::Done(result));
        cx.complete(self.payload, outcome);
        cx.raise(Event::CloseFile { link: cx.link });
    }

    fn announce(&mut self, cx: &mut Context<P>) {
        if !core::mem::replace(&mut self.is_announced, true) {
            self.report(cx, TransferStage::Start);
        }
    }

    fn report(&self, cx: &mut Context<P>, stage: TransferStage) {
        cx.notify(Notice::Transfer(self.sender.progress, stage));
    }
}
