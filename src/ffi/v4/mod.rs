//! `osdp.h` as libosdp 4.0.0 has it.
//!
//! The contexts reach their ABI through the names here: `LentCommand`, `LentEvent`, `FileOps`, `STRICT`,
//! and the `deliver_*` functions of `panel` and `reader`.

#[cfg(any(feature = "cp", feature = "pd"))]
mod convert;
#[cfg(any(feature = "cp", feature = "pd"))]
mod files;
mod info;
pub mod logging;
#[cfg(feature = "cp")]
pub mod panel;
#[cfg(feature = "pd")]
pub mod reader;
pub mod types;

#[cfg(any(feature = "cp", feature = "pd"))]
pub use super::common::files::FileOps;
#[cfg(feature = "cp")]
pub use panel::LentCommand;
#[cfg(feature = "pd")]
pub use reader::LentEvent;
pub use types::*;

pub const API_LEVEL: &core::ffi::CStr = c"4.0.0";

/// What `osdp_ext.h` sets a link up with.
pub const STRICT: crate::link::Settings = crate::link::Settings::STRICT;
