//! Runs each core on a channel: read, tick, send, hand out events.

mod channel;
mod shared;

pub use channel::{Channel, Fault};
pub use shared::Shared;
