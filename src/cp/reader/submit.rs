//! Taking the application's commands, and taking them back.

use super::{Operation, Reader};
use crate::link::{Payload, Refusal, Role, Settings, TRANSPARENT, TransferKind};
use crate::secure::{Key, sealed_len};
use crate::time::Instant;
use crate::transfer::LONGEST_MESSAGE;
use crate::wire::codes::command;
use crate::wire::records::PartHeader;
use crate::wire::{MAX_FRAME, Message};

pub fn is_keyset<P: Payload>(payload: &P, settings: &Settings) -> bool {
    matches!(payload.role(), Role::Plain | Role::Broadcast)
        && payload.message(settings).code() == command::KEYSET
}

impl<P: Payload> Reader<P> {
    /// An accepted command completes exactly once, in a later tick.
    pub fn submit(&mut self, now: Instant, payload: P) -> Result<(), Refusal> {
        Refusal::Offline.unless(self.is_online())?;
        let role = payload.role();
        if let Role::File { file_type, size } = role {
            self.check_no_operation()?;
            Refusal::Invalid("the file is empty").unless(size > 0)?;
            self.make_frame_room(MAX_FRAME)?;
            self.start_file(payload, file_type, size);
            return Ok(());
        }
        let message = payload.message(&self.settings);
        let is_plain = matches!(role, Role::Plain | Role::Broadcast);
        if is_plain {
            self.check_command(&message, role)?;
        }
        self.make_frame_room(sealed_len(PartHeader::LEN + message.len()))?;
        if is_plain && TransferKind::of_command(message.code()) != TransferKind::Other {
            self.check_no_operation()?;
            self.start_parts(payload);
            return Ok(());
        }
        let session_after = self.admit_to_card_session(role, &message)?;
        self.queue.push(
            payload,
            now.after_limit(if is_plain { self.settings.queue_limit_ms } else { 0 }),
        )?;
        self.card.session_at_tail = session_after;
        Ok(())
    }

    /// How many commands are waiting to be sent.
    pub fn backlog(&self) -> usize {
        self.queue.len()
    }

    /// Files and the PIV commands go past the queue, one at a time.
    pub fn check_no_operation(&self) -> Result<(), Refusal> {
        Refusal::Busy.unless(self.operation.is_none())
    }

    fn check_command(&self, message: &Message, role: Role) -> Result<(), Refusal> {
        use command::{CHLNG, CONT, FILETRANSFER, SCRYPT};
        Refusal::Invalid("code is one that only the library may send")
            .unless(!matches!(message.code(), CHLNG | SCRYPT | CONT | FILETRANSFER))?;
        Refusal::TooLong.unless(message.len() <= LONGEST_MESSAGE)?;
        Refusal::Policy("a broadcast cannot be sent under enforced security")
            .unless(role != Role::Broadcast || !self.settings.security.require_secure)?;
        match message.code() {
            command::KEYSET => {
                self.key_in(message)?;
                Refusal::Policy("a key can only be changed in Secure Channel")
                    .unless(self.is_secure())?;
                Refusal::Busy.unless(!self.has_key_change_outstanding())
            }
            command::GENAUTH | command::CRAUTH => {
                Refusal::Invalid("length is 0").unless(message.len() > 2)
            }
            command::XWR => {
                Refusal::Unsupported("this build has no transparent mode").unless(TRANSPARENT)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn key_in(&self, keyset: &Message) -> Result<Key, Refusal> {
        Refusal::Invalid("keyset type is not 1").unless(keyset.byte(0) == Some(1))?;
        Refusal::Invalid("keyset length is not 16").unless(keyset.len() == 2 + Key::LEN)?;
        let bytes = zeroize::Zeroizing::new(keyset.array::<{ Key::LEN }>(2).unwrap_or_default());
        self.settings.security.admit_key(&*bytes)
    }

    /// Here, so that no tick has to.
    fn make_frame_room(&mut self, frame_len: usize) -> Result<(), Refusal> {
        let more = (1 + frame_len.min(MAX_FRAME)).saturating_sub(self.frame.len());
        self.frame.try_reserve_exact(more).or(Err(Refusal::NoMemory))
    }

    /// Marks the queue as flushed, and says how many entries that was. They complete through
    /// [`take_flushed`](Self::take_flushed), or else as events.
    pub fn flush(&mut self) -> usize {
        self.card.session_at_tail = self.card_session_under_way();
        self.queue.flush_through(|_| false).0
    }

    pub fn take_flushed(&mut self) -> Option<P> {
        self.queue.take_flushed()
    }

    /// A later tick ends the operation, and tells the reader to abort.
    pub fn cancel(&mut self, kind: TransferKind) -> Result<(), Refusal> {
        Refusal::WrongState("no such transfer is under way")
            .unless(self.transfer_kind() == Some(kind))?;
        match &mut self.operation {
            Some(Operation::File(job)) => job.is_cancelled = true,
            Some(Operation::Parts(job)) => job.is_cancelled = true,
            None => {}
        }
        Ok(())
    }

    pub fn transfer_kind(&self) -> Option<TransferKind> {
        self.operation.as_ref().map(|operation| match operation {
            Operation::File(_) => TransferKind::File,
            Operation::Parts(job) => job.progress.kind,
        })
    }
}
