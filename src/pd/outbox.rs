//! The reply on its way to the driver, and the stored copy for a CP that asks again.

use alloc::vec::Vec;

use super::Transmit;
use crate::link::{DRIVER_RETRY, TransferOutcome};
use crate::time::{Duration, Instant};
use crate::wire::records::LineSettings;
use crate::wire::{Header, MAX_FRAME, Message, frame};

/// By then the CP has moved on, and the reply would only collide.
const DRIVER_PATIENCE: Duration = Duration::from_secs(2);

/// What must wait until the reply is out, because it may end our ability to send it.
#[derive(Clone, Copy, Debug)]
pub enum AfterReply {
    SwitchLine(LineSettings),
    EndFile(TransferOutcome),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Fresh,
    /// The ACK to a poll for which there was no report.
    Idle,
    Replay,
    Aside,
}

struct Sending {
    source: Source,
    sent: usize,
    /// The idle gap's end, fixed when first asked so that later noise cannot hold the reply back.
    start_at: Option<Instant>,
    progress_at: Instant,
    offered_at: Option<Instant>,
}

pub struct Outbox {
    pub stored: Vec<u8>,
    /// For BUSY and the NAKs that leave the stored reply alone.
    aside: Vec<u8>,
    sending: Option<Sending>,
    pub after_reply: Option<AfterReply>,
}

impl Outbox {
    pub fn new() -> Self {
        let (stored, aside) = (Vec::with_capacity(MAX_FRAME + 1), Vec::with_capacity(16));
        Self { stored, aside, sending: None, after_reply: None }
    }

    pub fn is_sending(&self) -> bool {
        self.sending.is_some()
    }

    pub fn was_offered(&self) -> bool {
        self.sending.as_ref().is_some_and(|sending| sending.offered_at.is_some())
    }

    pub fn send_stored(&mut self, now: Instant, replay: bool) {
        self.begin(now, if replay { Source::Replay } else { Source::Fresh });
    }

    /// Says that the reply just stored tells the panel nothing.
    pub fn mark_idle(&mut self) {
        self.sending.iter_mut().for_each(|sending| sending.source = Source::Idle);
    }

    /// Whether such a reply is still waiting for the idle gap.
    pub fn holds_idle_reply(&self) -> bool {
        self.sending.as_ref().is_some_and(|it| it.source == Source::Idle && it.offered_at.is_none())
    }

    pub fn send_aside(&mut self, now: Instant, header: Header, message: &Message) {
        frame::emit(&mut self.aside, header, None, message);
        self.begin(now, Source::Aside);
    }

    fn begin(&mut self, now: Instant, source: Source) {
        self.sending =
            Some(Sending { source, sent: 0, start_at: None, progress_at: now, offered_at: None });
    }

    pub fn poll(&mut self, now: Instant, gap_ends_at: Instant) -> Option<Transmit<'_>> {
        let sending = self.sending.as_mut()?;
        if now < *sending.start_at.get_or_insert(gap_ends_at) {
            return None;
        }
        let is_first_offer = sending.offered_at.replace(now).is_none();
        if is_first_offer {
            sending.progress_at = now;
        }
        let frame = if sending.source == Source::Aside { &self.aside } else { &self.stored };
        Some(Transmit {
            bytes: &frame[sending.sent..],
            begins_frame: sending.sent == 0,
            is_first_offer,
        })
    }

    /// Once the whole frame is out, says whether it was a replay.
    pub fn handle_sent(&mut self, now: Instant, count: usize) -> Option<bool> {
        let sending = self.sending.as_mut()?;
        if count > 0 {
            sending.sent += count;
            sending.progress_at = now;
        }
        let source = sending.source;
        let frame = if source == Source::Aside { &self.aside } else { &self.stored };
        (sending.sent >= frame.len()).then(|| {
            self.sending = None;
            source == Source::Replay
        })
    }

    pub fn due_at(&self, gap_ends_at: Instant) -> Instant {
        self.sending.as_ref().map_or(Instant::NEVER, |sending| match sending.offered_at {
            Some(at) => at + DRIVER_RETRY,
            None => sending.start_at.unwrap_or(gap_ends_at),
        })
    }

    pub fn is_stuck(&self, now: Instant) -> bool {
        let overdue = |sending: &Sending| now >= sending.progress_at + DRIVER_PATIENCE;
        self.sending
            .as_ref()
            .is_some_and(|sending| sending.offered_at.is_some() && overdue(sending))
    }

    /// The stored reply stays, for the CP's repeat.
    pub fn abandon(&mut self) {
        self.sending = None;
    }
}
