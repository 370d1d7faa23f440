//! Files and the other messages that span several frames.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{c_bool, c_enum, zeroed_default};

/// Room for a PIV challenge or answer. `osdp_ext.h` carries longer ones.
pub const OSDP_PIV_DATA_MAX_LEN: usize = 256;

c_enum! {
    /// A kind of multi-part operation.
    pub enum osdp_mp_msg_type {
        /// A file.
        OSDP_MP_MSG_FILE_TRANSFER = 1,
        /// A PIV object.
        OSDP_MP_MSG_PIV = 2,
        /// A general authentication.
        OSDP_MP_MSG_GENAUTH = 3,
        /// A challenge and response.
        OSDP_MP_MSG_CRAUTH = 4,
        /// A long biometric template.
        OSDP_MP_MSG_BIOREAD = 5,
    }
}

c_enum! {
    /// How a multi-part operation ended.
    pub enum osdp_mp_outcome {
        /// Everything arrived.
        OSDP_MP_OUTCOME_OK = 0,
        /// The PD took the file and restarts.
        OSDP_MP_OUTCOME_OK_REBOOTING = 1,
        /// One end gave up.
        OSDP_MP_OUTCOME_ABORTED = 2,
        /// The PD does not know what the file is.
        OSDP_MP_OUTCOME_UNRECOGNIZED = 3,
        /// The PD found the file faulty.
        OSDP_MP_OUTCOME_INVALID = 4,
    }
}

/// Reads up to `size` bytes at `offset`. Returns the count, 0 for "not yet", negative to abort.
pub type osdp_file_read_fn_t = Option<
    unsafe extern "C" fn(arg: *mut c_void, buf: *mut c_void, size: u32, offset: u32) -> c_int,
>;

/// Judges a received file. True sends `outcome` to the CP; false has it ask again after `delay_ms`.
pub type osdp_file_finalize_fn_t = Option<
    unsafe extern "C" fn(
        arg: *mut c_void,
        outcome: *mut osdp_mp_outcome,
        delay_ms: *mut u16,
    ) -> c_bool,
>;

/// Where files come from on a CP, and go to on a PD.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_file_ops {
    /// Passed to each function below.
    pub arg: *mut c_void,
    /// Both roles.
    pub open: osdp_file_open_fn_t,
    /// Called on a CP.
    pub read: osdp_file_read_fn_t,
    /// Called on a PD.
    pub write: osdp_file_write_fn_t,
    /// Both roles.
    pub close: osdp_file_close_fn_t,
    /// Called on a PD after the last byte. May be NULL.
    pub finalize: osdp_file_finalize_fn_t,
}

/// Reads an object from a PIV card; it comes as `OSDP_EVENT_PIVDATAR`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_pivdata {
    /// The object's tag.
    pub oid: [u8; 3],
    /// The element in it.
    pub element: u8,
    /// Where in the element to start.
    pub offset: u8,
}

/// A challenge for a PIV card, answered by `OSDP_EVENT_GENAUTHR` or `OSDP_EVENT_CRAUTHR`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_auth {
    /// The card's number for the algorithm.
    pub algorithm: u8,
    /// The card's number for the key.
    pub key: u8,
    /// Bytes used in `data`, at least 1.
    pub length: u16,
    /// The challenge.
    pub data: [u8; OSDP_PIV_DATA_MAX_LEN],
}

/// A PIV card's whole answer.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_piv_reply {
    /// Bytes used in `data`, at least 1.
    pub length: u16,
    /// The answer.
    pub data: [u8; OSDP_PIV_DATA_MAX_LEN],
}

zeroed_default!(osdp_file_ops, osdp_cmd_pivdata, osdp_cmd_auth, osdp_event_piv_reply);
