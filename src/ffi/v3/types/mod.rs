//! The types and constants of libosdp 3.2.9, under their C names.

#![allow(non_camel_case_types)]

mod channel;
mod fields;
mod hooks;
mod message;

pub use channel::*;
pub use fields::*;
pub use hooks::*;
pub use message::*;

pub use crate::ffi::common::types::*;
