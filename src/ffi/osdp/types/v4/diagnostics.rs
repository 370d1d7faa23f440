//! Logging, counters and facts about the build.

use core::ffi::{c_char, c_int, c_ulong};

use crate::ffi::plumbing::zeroed_default;

/// A libosdp build whose channel passes whole frames. Never set by doorbus.
pub const OSDP_ABI_OPT_RX_ZERO_COPY: u32 = 1;

/// A libosdp build without `osdp_logger_init`. Never set by doorbus.
pub const OSDP_ABI_OPT_LOG_MINIMAL: u32 = 2;

/// Takes log messages of every level. `pd` is a bus address, or -1.
pub type osdp_log_callback_fn_t = Option<
    unsafe extern "C" fn(
        pd: c_int,
        log_level: c_int,
        msg: *const c_char,
        file: *const c_char,
        line: c_ulong,
    ),
>;

/// The sizes that the library was built with, to compare with the program's own.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_abi_info {
    /// Set it to this struct's size; it comes back as the number of bytes written.
    pub size: u32,
    /// `OSDP_ABI_OPT_*` bits.
    pub options: u32,
    /// Of `struct osdp_cmd`.
    pub sizeof_cmd: u32,
    /// Of `struct osdp_event`.
    pub sizeof_event: u32,
    /// Of `struct osdp_channel`.
    pub sizeof_channel: u32,
    /// Of `osdp_pd_info_t`.
    pub sizeof_pd_info: u32,
}

/// Counts for one PD since they were last read. They stop at their maximum.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_metrics {
    /// Frames that the channel took.
    pub packets_sent: u32,
    /// Whole frames, damaged ones included.
    pub packets_received: u32,
    /// Frames with a wrong CRC or checksum.
    pub packet_check_errors: u32,
    /// NAKs received by a CP, or sent by a PD.
    pub nak_count: u32,
    /// Secure sessions begun.
    pub sc_handshake_count: u32,
    /// Secure sessions ended, for whatever reason.
    pub sc_failure_count: u32,
    /// Frames sent by a CP, or commands accepted by a PD.
    pub command_count: u32,
    /// Events and notifications.
    pub event_count: u32,
}

zeroed_default!(osdp_abi_info, osdp_metrics);
