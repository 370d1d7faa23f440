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

use super::shared::{LinkInfo, key_or_none, line};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result};
use crate::link::{Security, Settings};

/// What `osdp_ext.h` sets a link up with.
pub const STRICT: Settings = Settings::STRICT;

/// A CP enrols with no flag, a PD only in install mode. May log.
///
/// # Safety
/// `info.scbk` is NULL, or points to 16 bytes.
pub unsafe fn link_info(info: &osdp_pd_info_t, is_cp: bool) -> Result<LinkInfo> {
    let (line, flags) = (line(info.address, info.baud_rate)?, info.flags);
    let has = |flag: u32| flags & flag != 0;
    let require_secure = has(OSDP_FLAG_ENFORCE_SECURE);
    Error::argument("flags has both ENFORCE_SECURE and INSTALL_MODE")
        .unless(!(require_secure && has(OSDP_FLAG_INSTALL_MODE)))?;
    let allow_default_key = if is_cp { !require_secure } else { has(OSDP_FLAG_INSTALL_MODE) };
    let settings = Settings {
        security: Security { require_secure, allow_default_key, ..Security::OPPORTUNISTIC },
        split_bio_templates: has(OSDP_FLAG_BIOREADR_MULTIPART),
        corrects_key_choice: true,
        ..Settings::OPPORTUNISTIC
    };
    // SAFETY: the caller's promise.
    Ok(LinkInfo { line, key: unsafe { key_or_none(info.scbk) }, settings, flags })
}
