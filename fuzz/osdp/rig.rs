//! What the rigs of the two roles share.

use std::collections::BTreeSet;

use doorbus::entropy::{Entropy, NoEntropy};
use doorbus::link::{KeyRecord, OwnedMessage, Refusal};
use doorbus::secure::Key;
use doorbus::time::Duration;
use doorbus::wire::Message;
use doorbus::wire::records::LineSettings;

pub const LINE: LineSettings = LineSettings { address: 0, baud: 115_200 };
/// More events than this in one tick, or ticks at one instant, are an endless loop.
pub const STEP_LIMIT: usize = 2_000;

pub fn first_key() -> Key {
    Key::generate(&mut Counter(7)).expect("not a weak key")
}

/// From the start of a frame until its receiver may answer.
pub fn passage(frame: &[u8]) -> Duration {
    Duration::on_wire(frame.len() + 4, LINE.baud)
}

pub fn payload(message: &[u8]) -> OwnedMessage {
    OwnedMessage::new(&Message::raw(message[0], &message[1..]), 0)
}

/// Numbers that do not repeat, and are the same in every run.
pub struct Counter(pub u64);

impl Entropy for Counter {
    fn fill(&mut self, out: &mut [u8]) -> Result<(), NoEntropy> {
        out.fill_with(|| {
            self.0 = self.0.wrapping_mul(0x5851_F42D_4C95_7F2D).wrapping_add(1);
            (self.0 >> 56) as u8
        });
        Ok(())
    }
}

/// Holds a role to exactly one completion for each thing that it accepts.
#[derive(Default)]
pub struct Ledger {
    last_tag: u64,
    open: BTreeSet<u64>,
}

impl Ledger {
    /// Says whether `submit` accepted it.
    pub fn offer(
        &mut self,
        mut payload: OwnedMessage,
        submit: impl FnOnce(OwnedMessage) -> Result<(), Refusal>,
    ) -> bool {
        self.last_tag += 1;
        payload.tag = self.last_tag;
        submit(payload).is_ok() && self.open.insert(self.last_tag)
    }

    pub fn complete(&mut self, payload: &OwnedMessage) {
        assert!(self.open.remove(&payload.tag), "{payload:?} completed, but was not open");
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    pub fn is_settled(&self) -> bool {
        self.open.is_empty()
    }
}

/// A buffer to lend. It must be dropped after its borrower.
pub struct Loan(*mut [u8]);

impl Loan {
    pub fn new(len: usize) -> (Self, &'static mut [u8]) {
        let bytes = Box::into_raw(vec![0; len].into_boxed_slice());
        // SAFETY: the one reference to a fresh allocation.
        (Self(bytes), unsafe { &mut *bytes })
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        // SAFETY: from `Box::into_raw`, and the borrower is gone.
        drop(unsafe { Box::from_raw(self.0) });
    }
}

/// A key store. When it is full it takes no second key.
#[derive(Clone, Default)]
pub struct Store {
    pub record: KeyRecord,
    pub is_full: bool,
}

impl Store {
    pub fn write(&mut self, record: KeyRecord) -> bool {
        let has_room = !self.is_full || record.new_key.is_none();
        if has_room {
            self.record = record;
        }
        has_room
    }
}
