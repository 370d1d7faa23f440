//! The application's driver for a bus, and the reader that is reached through it.

use core::ffi::{c_char, c_int, c_void};

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Functions, Packets, zeroed_default};

/// Lends one whole received frame and returns 0, or returns another value if there is none. The frame
/// is only read.
pub type osdp_read_pkt_fn_t = Option<
    unsafe extern "C" fn(data: *mut c_void, buf: *mut *const u8, max_len: *mut c_int) -> c_int,
>;

/// Takes back a frame that `recv_pkt` lent, before the next is asked for.
pub type osdp_release_pkt_fn_t = Option<unsafe extern "C" fn(data: *mut c_void, buf: *const u8)>;

/// The way to one PD, or a PD's way to its CP. Zero it before filling it in.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_channel {
    /// Passed to each function below.
    pub data: *mut c_void,
    /// The bus. PDs with equal numbers take turns, and those with different ones run side by side.
    pub id: c_int,
    /// Required, unless `recv_pkt` and `release_pkt` are set.
    pub recv: osdp_read_fn_t,
    /// Used in place of `recv` if it and `release_pkt` are set.
    pub recv_pkt: osdp_read_pkt_fn_t,
    /// Required.
    pub send: osdp_write_fn_t,
    /// May be NULL.
    pub flush: osdp_flush_fn_t,
    /// Goes with `recv_pkt`.
    pub release_pkt: osdp_release_pkt_fn_t,
    /// Called at teardown, once for each PD that was given this channel. May be NULL.
    pub close: osdp_close_fn_t,
}

/// One PD, for a set-up call. Everything it points to is copied.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_pd_info_t {
    /// A label; may be NULL.
    pub name: *const c_char,
    /// The line's speed, from which timeouts follow.
    pub baud_rate: c_int,
    /// Bus address, 0 to 126.
    pub address: c_int,
    /// `OSDP_FLAG_*` bits.
    pub flags: c_int,
    /// PD only: what it reports about itself.
    pub id: osdp_pd_id,
    /// PD only: an array ended by `OSDP_PD_CAP_SENTINEL`, or NULL.
    pub cap: *const osdp_pd_cap,
    /// Its driver.
    pub channel: osdp_channel,
    /// The 16-byte base key. With NULL a CP works in plaintext, and a PD is in install mode.
    pub scbk: *const u8,
}

zeroed_default!(osdp_channel, osdp_pd_info_t);

impl osdp_channel {
    pub fn on_bus(id: c_int) -> Self {
        Self { id, ..Self::default() }
    }

    pub fn bus(&self) -> c_int {
        self.id
    }

    pub fn functions(&self) -> Functions {
        let &Self { data, recv, send, flush, close, .. } = self;
        let packets = self.recv_pkt.zip(self.release_pkt);
        let packets = packets.map(|(receive, release)| Packets { receive, release });
        Functions { data, recv, packets, send, flush, close }
    }
}
