//! The types and constants of libosdp 4.0.0, under their C names.

#![allow(non_camel_case_types)]

mod admin;
mod biometric;
mod channel;
mod device;
mod diagnostics;
mod door;
mod fields;
mod message;
mod notification;
mod transfer;
mod transparent;

pub use admin::*;
pub use biometric::*;
pub use channel::*;
pub use device::*;
pub use diagnostics::*;
pub use door::*;
pub use fields::*;
pub use message::*;
pub use notification::*;
pub use transfer::*;
pub use transparent::*;

pub use crate::ffi::common::types::*;
