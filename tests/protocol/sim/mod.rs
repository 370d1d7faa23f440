//! A half-duplex bus in virtual time, with our panel and any number of our readers on it.
//!
//! [`Setup`] makes a [`Bus`]. Its [`Panel`] and [`Device`]s are the applications, and record all
//! that they are told. [`Faults`] harm frames at random, [`Bus::intercept`] does so by design, and
//! [`ScriptedPanel`] and [`ScriptedReader`] stand in for a peer. All chance comes from one seed,
//! which a failing test prints with the last frames.
//!
//! The module names nothing outside itself, so another crate can take it with `#[path]`.

#![allow(dead_code, unused_imports, reason = "each crate that takes the module uses a part")]

mod bus;
mod bytes;
mod device;
mod faults;
mod line;
mod panel;
mod port;
mod rng;
mod script;
mod setup;

pub use bus::Bus;
pub use bytes::{clear_frame, hex, message, to_hex, unmarked, with_crc};
pub use device::{Device, Reaction};
pub use doorbus::time::{Duration, Instant};
pub use faults::{Faults, Passing};
pub use line::{Node, Sent};
pub use panel::Panel;
pub use port::Tick;
pub use rng::{Randomness, Rng};
pub use script::{Said, ScriptedPanel, ScriptedReader};
pub use setup::{Setup, key};

use doorbus::link::{KeyRecord, Outcome};

pub const fn ms(millis: u32) -> Duration {
    Duration::from_millis(millis)
}

pub const fn secs(seconds: u32) -> Duration {
    Duration::from_secs(seconds)
}

/// A command or reply that reached an application.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Delivery {
    pub at: Instant,
    pub reader: usize,
    pub code: u8,
    pub data: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Completion {
    pub at: Instant,
    pub reader: usize,
    pub tag: u64,
    pub outcome: Outcome,
}

/// A key store, which outlasts its node's restarts.
#[derive(Default)]
pub struct Store {
    pub record: KeyRecord,
    /// How many more writes succeed; `None` for all.
    pub room: Option<usize>,
}

impl Store {
    fn write(&mut self, record: &KeyRecord) -> bool {
        let has_room = self.room != Some(0);
        if has_room {
            (self.record, self.room) = (record.clone(), self.room.map(|room| room - 1));
        }
        has_room
    }
}

fn bytes_of(data: doorbus::engine::Data<'_>) -> Vec<u8> {
    match data {
        doorbus::engine::Data::Copied(bytes) => bytes.to_vec(),
        // SAFETY: the tests leak the buffers that they lend, and the core is not running.
        doorbus::engine::Data::Lent(bytes) => unsafe { &*bytes }.to_vec(),
    }
}
