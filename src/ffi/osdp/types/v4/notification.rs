//! What the library itself reports, under `OSDP_FLAG_ENABLE_NOTIFICATION`.

use core::ffi::c_int;

use crate::ffi::osdp::types::{osdp_mp_msg_type, osdp_mp_outcome, osdp_pd_id};
use crate::ffi::plumbing::{c_bool, c_enum, zeroed_default};

c_enum! {
    /// What a notification is about.
    pub enum osdp_notification_type {
        /// Secure Channel came up or went down.
        OSDP_NOTIFICATION_SC_STATUS = 0,
        /// The other end came online or went offline.
        OSDP_NOTIFICATION_PD_STATUS = 1,
        /// A multi-part operation began.
        OSDP_NOTIFICATION_MP_START = 2,
        /// It moved on by a fragment.
        OSDP_NOTIFICATION_MP_PROGRESS = 3,
        /// It ended.
        OSDP_NOTIFICATION_MP_DONE = 4,
        /// A CP read an identity that differs from the last.
        OSDP_NOTIFICATION_PD_ID = 5,
        /// A card session or the presence scan changed state.
        OSDP_NOTIFICATION_TRS_STATUS = 6,
        /// One past the last value.
        OSDP_NOTIFICATION_SENTINEL = 7,
    }
}

/// The state of Secure Channel.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_notification_sc_status {
    /// It is up.
    pub active: c_bool,
    /// It runs on the default key, which everybody knows.
    pub scbk_d: c_bool,
}

/// The state of the link.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_notification_pd_status {
    /// The other end answers.
    pub online: c_bool,
}

/// The state of a multi-part operation.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_mp_notification {
    /// Its kind.
    pub mp_type: osdp_mp_msg_type,
    /// The file id, PIV element, key reference or biometric reader.
    pub object_id: c_int,
    /// Its size in bytes; 0 while unknown.
    pub total: u32,
    /// Bytes done.
    pub offset: u32,
    /// Only for `OSDP_NOTIFICATION_MP_DONE`.
    pub outcome: osdp_mp_outcome,
}

c_enum! {
    /// What happened to a card session or the presence scan.
    pub enum osdp_trs_session_status_e {
        /// The reader is in transparent mode.
        OSDP_TRS_SESSION_OPENED = 0,
        /// It is back in normal mode.
        OSDP_TRS_SESSION_CLOSED = 1,
        /// CP only: the session ended early.
        OSDP_TRS_SESSION_FAILED = 2,
        /// CP only: the reader refused a probe, so the scan slows down.
        OSDP_TRS_SCAN_SUSPENDED = 3,
        /// CP only: this reader cannot tell when a card leaves.
        OSDP_TRS_SCAN_NO_DEPARTURE = 4,
        /// PD only: the CP has finished with the card.
        OSDP_TRS_CARD_RELEASED = 5,
    }
}

c_enum! {
    /// Why a card session ended early.
    pub enum osdp_trs_fail_reason_e {
        /// It did not.
        OSDP_TRS_FAIL_NONE = 0,
        /// The reader would not change mode.
        OSDP_TRS_FAIL_REFUSED = 1,
        /// The reader refused a command.
        OSDP_TRS_FAIL_NAK = 2,
        /// The reader gave no answer.
        OSDP_TRS_FAIL_NO_REPLY = 3,
        /// The reader went offline or was disabled.
        OSDP_TRS_FAIL_LINK_DOWN = 4,
        /// The application left it unused for too long.
        OSDP_TRS_FAIL_IDLE = 5,
    }
}

/// The state of a card session or the presence scan.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_notification_trs_status {
    /// What happened.
    pub status: osdp_trs_session_status_e,
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// Only for `OSDP_TRS_SESSION_FAILED`.
    pub reason: osdp_trs_fail_reason_e,
    /// Only for `OSDP_TRS_FAIL_NAK`.
    pub nak_code: u8,
}

/// Comes to a CP as an event, and to a PD as a command.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_notification {
    /// What it is about; selects the member below.
    pub r#type: osdp_notification_type,
    pub body: osdp_notification_body,
}

/// The anonymous union of `osdp_notification`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_notification_body {
    /// `OSDP_NOTIFICATION_SC_STATUS`
    pub sc_status: osdp_notification_sc_status,
    /// `OSDP_NOTIFICATION_PD_STATUS`
    pub pd_status: osdp_notification_pd_status,
    /// `OSDP_NOTIFICATION_MP_*`
    pub mp: osdp_mp_notification,
    /// `OSDP_NOTIFICATION_PD_ID`
    pub pd_id: osdp_pd_id,
    /// `OSDP_NOTIFICATION_TRS_STATUS`
    pub trs_status: osdp_notification_trs_status,
}

zeroed_default!(
    osdp_notification_sc_status,
    osdp_notification_pd_status,
    osdp_mp_notification,
    osdp_notification_trs_status,
    osdp_notification,
    osdp_notification_body
);
