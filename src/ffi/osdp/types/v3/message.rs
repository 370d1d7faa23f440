//! The kinds of command, event and notification.

use core::ffi::c_int;

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{c_enum, zeroed_default};

/// For `osdp_cmd_file_tx::flags`: ends the transfer of the file with this id.
pub const OSDP_CMD_FILE_TX_FLAG_CANCEL: u32 = 0x8000_0000;

c_enum! {
    /// A kind of command. Each has its member in `struct osdp_cmd`.
    pub enum osdp_cmd_e {
        OSDP_CMD_OUTPUT = 1,
        OSDP_CMD_LED = 2,
        OSDP_CMD_BUZZER = 3,
        OSDP_CMD_TEXT = 4,
        OSDP_CMD_KEYSET = 5,
        /// A PD's callback may edit the values.
        OSDP_CMD_COMSET = 6,
        OSDP_CMD_MFG = 7,
        OSDP_CMD_FILE_TX = 8,
        OSDP_CMD_STATUS = 9,
        /// PD only, in `comset`: the reply to COMSET has gone, so change speed now.
        OSDP_CMD_COMSET_DONE = 10,
        /// One past the last value.
        OSDP_CMD_SENTINEL = 11,
    }
}

/// The anonymous union of `osdp_cmd`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_cmd_body {
    pub led: osdp_cmd_led,
    pub buzzer: osdp_cmd_buzzer,
    pub text: osdp_cmd_text,
    pub output: osdp_cmd_output,
    pub comset: osdp_cmd_comset,
    pub keyset: osdp_cmd_keyset,
    pub mfg: osdp_cmd_mfg,
    pub file_tx: osdp_cmd_file_tx,
    pub status: osdp_status_report,
}

c_enum! {
    /// What a notification is about.
    pub enum osdp_event_notification_type {
        /// A command is over. `arg0` is its id, and `arg1` is 1 for success and 0 for failure. Not
        /// raised for a file, nor for a maker's command that `OSDP_EVENT_MFGREP` answers.
        OSDP_EVENT_NOTIFICATION_COMMAND = 0,
        /// `arg0` is 1 if Secure Channel is up, and `arg1` is 1 if that is on the default key.
        OSDP_EVENT_NOTIFICATION_SC_STATUS = 1,
        /// `arg0` is 1 if the PD is online. The same value may come twice in a row.
        OSDP_EVENT_NOTIFICATION_PD_STATUS = 2,
    }
}

/// A report from the library to a CP, for a PD with `OSDP_FLAG_ENABLE_NOTIFICATION`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_notification {
    /// What it is about.
    pub r#type: osdp_event_notification_type,
    /// As its type says.
    pub arg0: c_int,
    /// As its type says, or 0.
    pub arg1: c_int,
}

c_enum! {
    /// A kind of event. Each has its member in `struct osdp_event`.
    pub enum osdp_event_type {
        OSDP_EVENT_CARDREAD = 1,
        OSDP_EVENT_KEYPRESS = 2,
        OSDP_EVENT_MFGREP = 3,
        OSDP_EVENT_STATUS = 4,
        /// CP only, in `notif`.
        OSDP_EVENT_NOTIFICATION = 5,
        /// One past the last value.
        OSDP_EVENT_SENTINEL = 6,
    }
}

/// The anonymous union of `osdp_event`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_event_body {
    pub keypress: osdp_event_keypress,
    pub cardread: osdp_event_cardread,
    pub mfgrep: osdp_event_mfgrep,
    pub status: osdp_status_report,
    pub notif: osdp_event_notification,
}

zeroed_default!(osdp_cmd_body, osdp_event_notification, osdp_event_body);
