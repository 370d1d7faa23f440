//! Runs each core on a channel: read, tick, send, hand out events.

#[cfg(any(feature = "cp", feature = "pd"))]
mod application;
mod channel;
#[cfg(feature = "cp")]
mod cp;
#[cfg(feature = "cp")]
mod discovery;
#[cfg(feature = "pd")]
mod pd;
mod shared;

#[cfg(any(feature = "cp", feature = "pd"))]
pub use application::{Application, Buffer, Data};
pub use channel::{Channel, Fault};
#[cfg(feature = "cp")]
pub use cp::{CpApplication, refresh_cp};
#[cfg(feature = "cp")]
pub use discovery::step_discovery;
#[cfg(feature = "pd")]
pub use pd::{PdApplication, PdEngine};
pub use shared::Shared;
