//! The types and constants of libosdp 3.2.9, under their C names.

mod channel;
mod hooks;
mod message;

pub use channel::*;
pub use hooks::*;
pub use message::*;

pub const API_LEVEL: &core::ffi::CStr = c"3.2.9";
