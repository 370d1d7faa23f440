//! libosdp 3's structs, to the core's.
//!
//! libosdp 3 is built either to copy what is submitted, or to borrow it and hand it back. Copying
//! and handing back the pointer serves the programs of both.

#[cfg(feature = "cp")]
mod command_out;
#[cfg(feature = "pd")]
pub mod event_out;

#[cfg(feature = "cp")]
pub use command_out::LentCommand;
#[cfg(feature = "pd")]
pub use event_out::LentEvent;

use super::shared::{self, LinkInfo};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, OSDP_EXT_ERR_BUSY, Result};
use crate::link::{Security, Settings};
use crate::secure::Key;

/// libosdp's copying build has room for a few, and programs count on -1 to stop them.
const BACKLOG_LIMIT: usize = if cfg!(feature = "std") { 1024 } else { 8 };

/// What `osdp_ext.h` sets a link up with.
pub const STRICT: Settings = Settings {
    check_values: false,
    inline_replies: false,
    report_failed_connects: true,
    quiet_handshakes: true,
    files_outlast_outages: true,
    ..Settings::STRICT
};

/// A CP enrols with no flag. A PD takes the default key in install mode, or if it has no other.
///
/// # Safety
/// `info.scbk` is NULL, or points to 16 bytes.
pub unsafe fn link_info(info: &osdp_pd_info_t, is_cp: bool) -> Result<LinkInfo> {
    let flags = info.flags.cast_unsigned();
    // SAFETY: the caller's promise.
    let key = unsafe { info.scbk.cast::<[u8; Key::LEN]>().as_ref() }.map(Key::new);
    let require_secure = flags & OSDP_FLAG_ENFORCE_SECURE != 0;
    Error::argument("ENFORCE_SECURE needs a key").unless(key.is_some() || !require_secure)?;
    let is_installing = key.is_none() || flags & OSDP_FLAG_INSTALL_MODE != 0;
    let security = Security {
        require_secure,
        allow_default_key: if is_cp { !require_secure } else { is_installing },
        unchecked_keys: true,
        ..Security::OPPORTUNISTIC
    };
    let settings = Settings {
        security,
        announce_size: false,
        key_on_arrival: true,
        corrects_key_choice: true,
        ..STRICT
    };
    let line = shared::line(info.address, info.baud_rate.try_into().unwrap_or(0))?;
    Ok(LinkInfo { line, key, settings, flags })
}

/// A program that takes completions keeps its own count, and libosdp sets it no limit.
pub fn check_backlog(backlog: usize, takes_completions: bool) -> Result<()> {
    Error::new(OSDP_EXT_ERR_BUSY, "the queue is full")
        .unless(takes_completions || backlog < BACKLOG_LIMIT)
}
