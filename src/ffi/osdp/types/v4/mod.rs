//! The types and constants of libosdp 4.0.0, under their C names.

mod admin;
mod biometric;
mod channel;
mod device;
mod diagnostics;
mod message;
mod notification;
mod transfer;
mod transparent;

pub use admin::*;
pub use biometric::*;
pub use channel::*;
pub use device::*;
pub use diagnostics::*;
pub use message::*;
pub use notification::*;
pub use transfer::*;
pub use transparent::*;

pub const API_LEVEL: &core::ffi::CStr = c"4.0.0";
