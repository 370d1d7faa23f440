//! The functions of `ccid.h`.
//!
//! Every one has the same safety contract: a handle is NULL or came from our set-up and is not
//! torn down, and any other pointer is NULL or valid for its type and length.

#![allow(non_camel_case_types, clippy::missing_safety_doc)]

mod channel;
pub mod common;
pub mod coupler;
pub mod coupler_calls;
mod coupler_events;
pub mod error;
mod handle;
pub mod host;
pub mod host_calls;
mod host_events;
pub mod setting;
