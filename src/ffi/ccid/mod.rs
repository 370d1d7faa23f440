//! The functions of `ccid.h`.
//!
//! Every one has the same safety contract: a handle is NULL or came from our set-up and is not
//! torn down, and any other pointer is NULL or valid for its type and length.

#![allow(non_camel_case_types, clippy::missing_safety_doc)]

pub mod common;
pub mod coupler;
mod coupler_link;
pub mod error;
mod handle;
pub mod host;
pub mod host_calls;
mod host_link;
#[cfg(feature = "std")]
mod server;
pub mod setting;
mod stream;
