//! Runs each core on a channel: read, tick, send, hand out events.

mod channel;

pub use channel::{Channel, Fault};
