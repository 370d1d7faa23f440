//! The types and constants that both ABIs have, under their C names.

mod admin;
mod channel;
mod device;
mod diagnostics;
mod door;
mod transfer;

pub use admin::*;
pub use channel::*;
pub use device::*;
pub use diagnostics::*;
pub use door::*;
pub use transfer::*;
