//! `osdp.h` as libosdp 3.2.9 has it, under the same names as `v4` gives the contexts.
//!
//! libosdp 3 is built either to copy what is submitted, or to borrow it and hand it back. Copying
//! and handing back the pointer serves the programs of both.

#[cfg(any(feature = "cp", feature = "pd"))]
mod files;
#[cfg(any(feature = "cp", feature = "pd"))]
mod link;
pub mod logging;
#[cfg(feature = "cp")]
pub mod panel;
#[cfg(feature = "pd")]
pub mod reader;
pub mod types;

#[cfg(feature = "cp")]
pub use panel::LentCommand;
#[cfg(feature = "pd")]
pub use reader::LentEvent;
pub use types::*;

#[cfg(any(feature = "cp", feature = "pd"))]
pub use super::common::files::FileOps;
use crate::link::Settings;

pub const API_LEVEL: &core::ffi::CStr = c"3.2.9";

/// What `osdp_ext.h` sets a link up with.
pub const STRICT: Settings = Settings {
    check_values: false,
    inline_replies: false,
    report_failed_connects: true,
    quiet_handshakes: true,
    files_outlast_outages: true,
    ..Settings::STRICT
};
