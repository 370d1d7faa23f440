//! libosdp 4's commands, events and notifications, to and from the core's.
//!
//! Reading a union's member is sound whatever its tag says, since all members are plain integers.

#[cfg(feature = "pd")]
pub mod command_in;
#[cfg(feature = "cp")]
pub mod command_out;
#[cfg(feature = "cp")]
pub mod event_in;
#[cfg(feature = "pd")]
pub mod event_out;
pub mod notification;
mod pin_layout;

#[cfg(feature = "cp")]
pub use command_out::LentCommand;
#[cfg(feature = "pd")]
pub use event_out::LentEvent;

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::status::{Error, Result};
use crate::link::{Security, Settings};

/// What `osdp_ext.h` sets a link up with.
pub const STRICT: Settings = Settings::STRICT;

/// The settings that `OSDP_FLAG_*` stand for. A CP enrols with no flag, a PD only in install mode.
pub fn settings(flags: u32, is_cp: bool) -> Result<Settings> {
    let has = |flag: u32| flags & flag != 0;
    let require_secure = has(OSDP_FLAG_ENFORCE_SECURE);
    Error::argument("flags has both ENFORCE_SECURE and INSTALL_MODE")
        .unless(!(require_secure && has(OSDP_FLAG_INSTALL_MODE)))?;
    let allow_default_key = if is_cp { !require_secure } else { has(OSDP_FLAG_INSTALL_MODE) };
    Ok(Settings {
        security: Security { require_secure, allow_default_key, ..Security::OPPORTUNISTIC },
        split_bio_templates: has(OSDP_FLAG_BIOREADR_MULTIPART),
        corrects_key_choice: true,
        ..Settings::OPPORTUNISTIC
    })
}
