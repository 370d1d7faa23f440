//! The kinds of command and event, and the callbacks that carry them.

use core::ffi::c_int;

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{c_enum, zeroed_default};

/// From a command callback: not finished yet, let the CP repeat the command.
pub const OSDP_PD_CMD_BUSY: c_int = 1;

c_enum! {
    /// A kind of command.
    pub enum osdp_cmd_e {
        /// Switch an output.
        OSDP_CMD_OUTPUT = 1,
        /// Set an LED.
        OSDP_CMD_LED = 2,
        /// Sound the buzzer.
        OSDP_CMD_BUZZER = 3,
        /// Write on the display.
        OSDP_CMD_TEXT = 4,
        /// Change the base key.
        OSDP_CMD_KEYSET = 5,
        /// Change address and speed. A PD's callback may edit the values.
        OSDP_CMD_COMSET = 6,
        /// A maker's own command.
        OSDP_CMD_MFG = 7,
        /// Send a file.
        OSDP_CMD_FILE_TX = 8,
        /// Ask for a status report.
        OSDP_CMD_STATUS = 9,
        /// PD only: the reply to COMSET has gone, so change speed now.
        OSDP_CMD_COMSET_DONE = 10,
        /// PD only: a report from the library.
        OSDP_CMD_NOTIFICATION = 11,
        /// Take a biometric scan.
        OSDP_CMD_BIOREAD = 12,
        /// Compare a scan with a template.
        OSDP_CMD_BIOMATCH = 13,
        /// Set the clock.
        OSDP_CMD_TDSET = 14,
        /// Read a PIV object.
        OSDP_CMD_PIVDATA = 15,
        /// Run a PIV general authentication.
        OSDP_CMD_GENAUTH = 16,
        /// Run a PIV challenge and response.
        OSDP_CMD_CRAUTH = 17,
        /// A step of a transparent card session.
        OSDP_CMD_XWR = 18,
        /// One past the last value.
        OSDP_CMD_SENTINEL = 19,
    }
}

/// The anonymous union of `osdp_cmd`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_cmd_body {
    /// `OSDP_CMD_LED`
    pub led: osdp_cmd_led,
    /// `OSDP_CMD_BUZZER`
    pub buzzer: osdp_cmd_buzzer,
    /// `OSDP_CMD_TEXT`
    pub text: osdp_cmd_text,
    /// `OSDP_CMD_OUTPUT`
    pub output: osdp_cmd_output,
    /// `OSDP_CMD_COMSET` and `OSDP_CMD_COMSET_DONE`
    pub comset: osdp_cmd_comset,
    /// `OSDP_CMD_KEYSET`
    pub keyset: osdp_cmd_keyset,
    /// `OSDP_CMD_MFG`
    pub mfg: osdp_cmd_mfg,
    /// `OSDP_CMD_FILE_TX`
    pub file_tx: osdp_cmd_file_tx,
    /// `OSDP_CMD_STATUS`
    pub status: osdp_status_report,
    /// `OSDP_CMD_NOTIFICATION`
    pub notif: osdp_notification,
    /// `OSDP_CMD_BIOREAD`
    pub bioread: osdp_cmd_bioread,
    /// `OSDP_CMD_BIOMATCH`
    pub biomatch: osdp_cmd_biomatch,
    /// `OSDP_CMD_TDSET`
    pub tdset: osdp_cmd_tdset,
    /// `OSDP_CMD_PIVDATA`
    pub pivdata: osdp_cmd_pivdata,
    /// `OSDP_CMD_GENAUTH` and `OSDP_CMD_CRAUTH`
    pub auth: osdp_cmd_auth,
    /// `OSDP_CMD_XWR`
    pub trs: osdp_trs_cmd,
}

c_enum! {
    /// A kind of event.
    pub enum osdp_event_type {
        /// A card was presented.
        OSDP_EVENT_CARDREAD = 1,
        /// Keys were pressed.
        OSDP_EVENT_KEYPRESS = 2,
        /// A maker's own reply.
        OSDP_EVENT_MFGREP = 3,
        /// A status report.
        OSDP_EVENT_STATUS = 4,
        /// CP only: a report from the library.
        OSDP_EVENT_NOTIFICATION = 5,
        /// A maker's own status.
        OSDP_EVENT_MFGSTATR = 6,
        /// A maker's own error.
        OSDP_EVENT_MFGERRR = 7,
        /// A biometric scan.
        OSDP_EVENT_BIOREADR = 8,
        /// The result of a biometric comparison.
        OSDP_EVENT_BIOMATCHR = 9,
        /// A PIV object.
        OSDP_EVENT_PIVDATAR = 10,
        /// The answer to a general authentication.
        OSDP_EVENT_GENAUTHR = 11,
        /// The answer to a challenge.
        OSDP_EVENT_CRAUTHR = 12,
        /// A report in transparent mode.
        OSDP_EVENT_TRS = 13,
        /// One past the last value.
        OSDP_EVENT_SENTINEL = 14,
    }
}

/// The anonymous union of `osdp_event`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_event_body {
    /// `OSDP_EVENT_KEYPRESS`
    pub keypress: osdp_event_keypress,
    /// `OSDP_EVENT_CARDREAD`
    pub cardread: osdp_event_cardread,
    /// `OSDP_EVENT_MFGREP`
    pub mfgrep: osdp_event_mfgrep,
    /// `OSDP_EVENT_MFGSTATR`
    pub mfgstatr: osdp_event_mfgstat,
    /// `OSDP_EVENT_MFGERRR`
    pub mfgerrr: osdp_event_mfgstat,
    /// `OSDP_EVENT_BIOREADR`
    pub bioreadr: osdp_event_bioreadr,
    /// `OSDP_EVENT_BIOMATCHR`
    pub biomatchr: osdp_event_biomatchr,
    /// `OSDP_EVENT_PIVDATAR`, `OSDP_EVENT_GENAUTHR` and `OSDP_EVENT_CRAUTHR`
    pub piv_reply: osdp_event_piv_reply,
    /// `OSDP_EVENT_STATUS`
    pub status: osdp_status_report,
    /// `OSDP_EVENT_NOTIFICATION`
    pub notif: osdp_notification,
    /// `OSDP_EVENT_TRS`
    pub trs: osdp_trs_reply,
}

zeroed_default!(osdp_cmd_body, osdp_event_body);
