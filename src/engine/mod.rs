//! Runs each core on a channel: read, tick, send, hand out events.

#[cfg(any(feature = "cp", feature = "pd"))]
mod application;
mod channel;
#[cfg(feature = "ccid")]
mod coupler;
#[cfg(feature = "cp")]
mod cp;
#[cfg(feature = "cp")]
mod discovery;
#[cfg(feature = "ccid")]
mod host;
#[cfg(feature = "pd")]
mod pd;
mod shared;
#[cfg(feature = "ccid")]
mod stream;

#[cfg(any(feature = "cp", feature = "pd"))]
pub use application::{Application, Buffer, Data};
pub use channel::{Channel, Fault};
#[cfg(feature = "ccid")]
pub use coupler::{Connections, CouplerApplication, OneChannel, coupler_due_at, refresh_coupler};
#[cfg(feature = "cp")]
pub use cp::{CpApplication, refresh_cp};
#[cfg(feature = "cp")]
pub use discovery::step_discovery;
#[cfg(feature = "ccid")]
pub use host::{HostApplication, host_due_at, refresh_host, stop_host};
#[cfg(feature = "pd")]
pub use pd::{PdApplication, PdEngine};
pub use shared::Shared;
