//! The types and constants that both ABIs have, under their C names.

#![allow(non_camel_case_types)]

mod admin;
mod channel;
mod device;
mod diagnostics;
mod door;
mod message;
mod transfer;

pub use admin::*;
pub use channel::*;
pub use device::*;
pub use diagnostics::*;
pub use door::*;
pub use message::*;
pub use transfer::*;
