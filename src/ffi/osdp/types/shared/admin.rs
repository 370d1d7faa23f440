//! Commands that configure a reader, and makers' own messages.

use crate::ffi::plumbing::zeroed_default;

/// Room for a key in `struct osdp_cmd_keyset`.
pub const OSDP_CMD_KEYSET_KEY_MAX_LEN: usize = 32;

/// Room for data in `struct osdp_cmd_mfg`.
pub const OSDP_CMD_MFG_MAX_DATALEN: usize = 64;

/// Room for data in `struct osdp_event_mfgrep`.
pub const OSDP_EVENT_MFGREP_MAX_DATALEN: usize = 128;

/// Gives a PD a new address and speed. The PD stores them at `OSDP_CMD_COMSET_DONE`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_comset {
    /// The new address, 0 to 126.
    pub address: u8,
    /// The new speed.
    pub baud_rate: u32,
}

/// Gives a PD a new base key. A CP stores it beside the old key before it submits this, and forgets
/// the old one once this completes `OSDP_COMPLETION_OK`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_keyset {
    /// Always 1, the base key.
    pub r#type: u8,
    /// Always 16.
    pub length: u8,
    /// The key.
    pub data: [u8; OSDP_CMD_KEYSET_KEY_MAX_LEN],
}

/// A maker's own command.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_mfg {
    /// The maker's 24-bit IEEE OUI.
    pub vendor_code: u32,
    /// Whatever the maker defines.
    pub data: [u8; OSDP_CMD_MFG_MAX_DATALEN],
    /// Bytes used in `data`.
    pub length: u8,
}

/// A maker's own reply.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_mfgrep {
    /// The maker's 24-bit IEEE OUI.
    pub vendor_code: u32,
    /// Bytes used in `data`.
    pub length: u8,
    /// Whatever the maker defines.
    pub data: [u8; OSDP_EVENT_MFGREP_MAX_DATALEN],
}

zeroed_default!(osdp_cmd_comset, osdp_cmd_keyset, osdp_cmd_mfg, osdp_event_mfgrep);
