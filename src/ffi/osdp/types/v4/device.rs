//! What a set-up call takes.

use core::ffi::{c_char, c_int};

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::zeroed_default;

/// Carry a long biometric template in several frames. Both ends must set it.
pub const OSDP_FLAG_BIOREADR_MULTIPART: u32 = 0x0040_0000;

/// One PD, for a set-up call. Everything it points to is copied.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_pd_info_t {
    /// A label; may be NULL.
    pub name: *const c_char,
    /// The line's speed, from which timeouts follow.
    pub baud_rate: u32,
    /// Bus address, 0 to 126.
    pub address: c_int,
    /// `OSDP_FLAG_*` bits.
    pub flags: u32,
    /// PD only: what it reports about itself.
    pub id: osdp_pd_id,
    /// PD only: an array ended by `OSDP_PD_CAP_SENTINEL`, or NULL.
    pub cap: *const osdp_pd_cap,
    /// The 16-byte base key, or NULL. All zeros and the default key count as NULL.
    pub scbk: *const u8,
}

zeroed_default!(osdp_pd_info_t);
