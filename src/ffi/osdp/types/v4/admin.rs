//! The clock, and makers' own status reports.

use crate::ffi::plumbing::zeroed_default;

/// Room for data in `struct osdp_event_mfgstat`.
pub const OSDP_EVENT_MFGSTAT_MAX_DATALEN: usize = 128;

/// Sets a PD's clock, in local time.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_tdset {
    /// All four digits.
    pub year: u16,
    /// 1 to 12.
    pub month: u8,
    /// 1 to 31.
    pub day: u8,
    /// 0 to 23.
    pub hour: u8,
    /// 0 to 59.
    pub minute: u8,
    /// 0 to 59.
    pub second: u8,
}

/// A maker's own status or error report.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_mfgstat {
    /// Bytes used in `data`.
    pub length: u8,
    /// Whatever the maker defines.
    pub data: [u8; OSDP_EVENT_MFGSTAT_MAX_DATALEN],
}

zeroed_default!(osdp_cmd_tdset, osdp_event_mfgstat);
