//! What the C edge keeps about one link, beside the core's state.

use super::files::FileState;
use super::tap::Tap;
use crate::ffi::abi::{OSDP_FLAG_CAPTURE_PACKETS, OSDP_FLAG_ENABLE_NOTIFICATION};
use crate::ffi::plumbing::log::{self, Level, Subject};
use crate::link::{Counters, Failure, Settings};
use crate::wire::records::LineSettings;

pub struct Peer {
    /// `OSDP_FLAG_*`.
    pub flags: u32,
    /// Added through `osdp_ext.h`, which may be after the first refresh.
    pub came_late: bool,
    pub file: FileState,
    pub tap: Tap,
    /// Why the last completion failed.
    pub last_failure: Option<Failure>,
    /// Commands that a PD's application accepted, and callbacks of the event kind.
    pub commands: u64,
    pub events: u64,
    /// The totals when `osdp_get_metrics` last read them.
    pub metrics_read: [u64; 8],
}

impl Peer {
    /// May log, so no lock may be held.
    pub fn new(flags: u32, subject: Subject) -> Self {
        let tap = if flags & OSDP_FLAG_CAPTURE_PACKETS == 0 {
            Ok(Tap::default())
        } else {
            Tap::open(subject)
        };
        let tap = tap.unwrap_or_else(|why| {
            log::write_to(
                log::current_sink(),
                subject,
                Level::Warning,
                format_args!("no packet capture: {why}"),
            );
            Tap::default()
        });
        Self {
            flags,
            came_late: false,
            file: FileState::default(),
            tap,
            last_failure: None,
            commands: 0,
            events: 0,
            metrics_read: [0; 8],
        }
    }

    pub fn wants_notifications(&self) -> bool {
        self.flags & OSDP_FLAG_ENABLE_NOTIFICATION != 0
    }
}

/// One link's state, in either role.
pub struct LinkView<'a> {
    pub is_panel: bool,
    pub line: LineSettings,
    pub is_online: bool,
    /// What `osdp_get_status_mask` shows.
    pub status_bit: bool,
    pub is_secure: bool,
    pub trouble: Option<Failure>,
    pub counters: &'a Counters,
    pub settings: &'a Settings,
}
