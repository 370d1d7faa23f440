//! Commands and reports of an ordinary door reader.

use core::ffi::c_int;

use crate::ffi::ctypes::{c_enum, zeroed_default};

/// Room for text in `struct osdp_cmd_text`.
pub const OSDP_CMD_TEXT_MAX_LEN: usize = 32;

/// Room for entries in `struct osdp_status_report`.
pub const OSDP_STATUS_REPORT_MAX_LEN: usize = 64;

/// Room, in bytes, for a card in `struct osdp_event_cardread`.
pub const OSDP_EVENT_CARDREAD_MAX_DATALEN: usize = 64;

/// Room for keys in `struct osdp_event_keypress`.
pub const OSDP_EVENT_KEYPRESS_MAX_DATALEN: usize = 64;

c_enum! {
    /// What to do with an output.
    pub enum osdp_cmd_output_control_code_e {
        /// Nothing.
        OSDP_CMD_OUTPUT_CC_NOP = 0,
        /// Off now, ending any pulse.
        OSDP_CMD_OUTPUT_CC_PERMANENT_OFF = 1,
        /// On now, ending any pulse.
        OSDP_CMD_OUTPUT_CC_PERMANENT_ON = 2,
        /// Off once a running pulse is over.
        OSDP_CMD_OUTPUT_CC_PERMANENT_OFF_ALLOW_TIMED = 3,
        /// On once a running pulse is over.
        OSDP_CMD_OUTPUT_CC_PERMANENT_ON_ALLOW_TIMED = 4,
        /// On for `timer_count`, then as before.
        OSDP_CMD_OUTPUT_CC_TEMPORARY_ON = 5,
        /// Off for `timer_count`, then as before.
        OSDP_CMD_OUTPUT_CC_TEMPORARY_OFF = 6,
        /// One past the last value.
        OSDP_CMD_OUTPUT_CC_SENTINEL = 7,
    }
}

/// Switches or pulses an output.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_output {
    /// Which output, from 0.
    pub output_no: u8,
    /// What to do.
    pub control_code: osdp_cmd_output_control_code_e,
    /// Length of a pulse, in tenths of a second.
    pub timer_count: u16,
}

c_enum! {
    /// The colour of an LED.
    pub enum osdp_led_color_e {
        /// Dark.
        OSDP_LED_COLOR_NONE = 0,
        OSDP_LED_COLOR_RED = 1,
        OSDP_LED_COLOR_GREEN = 2,
        OSDP_LED_COLOR_AMBER = 3,
        OSDP_LED_COLOR_BLUE = 4,
        OSDP_LED_COLOR_MAGENTA = 5,
        OSDP_LED_COLOR_CYAN = 6,
        OSDP_LED_COLOR_WHITE = 7,
        /// One past the last value.
        OSDP_LED_COLOR_SENTINEL = 8,
    }
}

c_enum! {
    /// Values for `temporary.control_code` of an LED command.
    pub enum osdp_cmd_led_temporary_control_code_e {
        /// Leave the timed pattern alone.
        OSDP_CMD_LED_TEMPORARY_CC_NOP = 0,
        /// End it now.
        OSDP_CMD_LED_TEMPORARY_CC_CANCEL = 1,
        /// Start this one.
        OSDP_CMD_LED_TEMPORARY_CC_SET = 2,
        /// One past the last value.
        OSDP_CMD_LED_TEMPORARY_CC_SENTINEL = 3,
    }
}

c_enum! {
    /// Values for `permanent.control_code` of an LED command.
    pub enum osdp_cmd_led_permanent_control_code_e {
        /// Leave the resting pattern alone.
        OSDP_CMD_LED_PERMANENT_CC_NOP = 0,
        /// Replace it with this one.
        OSDP_CMD_LED_PERMANENT_CC_SET = 1,
        /// One past the last value.
        OSDP_CMD_LED_PERMANENT_CC_SENTINEL = 2,
    }
}

/// A blink pattern. Times are in tenths of a second.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_led_params {
    /// An `OSDP_CMD_LED_TEMPORARY_CC_*` or `OSDP_CMD_LED_PERMANENT_CC_*` value.
    pub control_code: u8,
    /// Time in `on_color`.
    pub on_count: u8,
    /// Time in `off_color`.
    pub off_count: u8,
    /// The first colour.
    pub on_color: osdp_led_color_e,
    /// The second colour.
    pub off_color: osdp_led_color_e,
    /// How long a temporary pattern lasts.
    pub timer_count: u16,
}

/// Sets an LED.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_led {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// Which LED, from 0.
    pub led_number: u8,
    /// The pattern shown for a while.
    pub temporary: osdp_cmd_led_params,
    /// The pattern shown at rest.
    pub permanent: osdp_cmd_led_params,
}

c_enum! {
    /// What to do with the buzzer.
    pub enum osdp_cmd_buzzer_control_code_e {
        /// No sound; an older form of "off".
        OSDP_CMD_BUZZER_CC_NO_TONE = 0,
        /// Stop.
        OSDP_CMD_BUZZER_CC_OFF = 1,
        /// Beep.
        OSDP_CMD_BUZZER_CC_DEFAULT_TONE = 2,
        /// One past the last value.
        OSDP_CMD_BUZZER_CC_SENTINEL = 3,
    }
}

/// Sounds the buzzer. Times are in tenths of a second.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_buzzer {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// What to do.
    pub control_code: osdp_cmd_buzzer_control_code_e,
    /// Length of a beep.
    pub on_count: u8,
    /// Length of the pause after it.
    pub off_count: u8,
    /// How many beeps; 0 goes on until the next command.
    pub rep_count: u8,
}

c_enum! {
    /// How text is shown. 0 is not a valid value.
    pub enum osdp_cmd_text_control_code_e {
        /// It stays, cut at the end of the row.
        OSDP_CMD_TEXT_CC_PERMANENT_NO_WRAP = 1,
        /// It stays, and runs on into the next row.
        OSDP_CMD_TEXT_CC_PERMANENT_WRAP = 2,
        /// For `temp_time`, cut at the end of the row.
        OSDP_CMD_TEXT_CC_TEMPORARY_NO_WRAP = 3,
        /// For `temp_time`, running on into the next row.
        OSDP_CMD_TEXT_CC_TEMPORARY_WRAP = 4,
        /// One past the last value.
        OSDP_CMD_TEXT_CC_SENTINEL = 5,
    }
}

/// Writes on the display.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_text {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// How it is shown.
    pub control_code: osdp_cmd_text_control_code_e,
    /// Seconds that temporary text stays.
    pub temp_time: u8,
    /// Starting row, from 1.
    pub offset_row: u8,
    /// Starting column, from 1.
    pub offset_col: u8,
    /// Bytes used in `data`.
    pub length: u8,
    /// The text, with no terminator.
    pub data: [u8; OSDP_CMD_TEXT_MAX_LEN],
}

c_enum! {
    /// What a status report covers.
    pub enum osdp_status_report_type {
        /// Each input: 1 is active.
        OSDP_STATUS_REPORT_INPUT = 0,
        /// Each output: 1 is on.
        OSDP_STATUS_REPORT_OUTPUT = 1,
        /// Two entries, tamper and power: 1 is a fault.
        OSDP_STATUS_REPORT_LOCAL = 2,
        /// Each attached reader: 0 normal, 1 missing, 2 tampered with.
        OSDP_STATUS_REPORT_READER = 3,
    }
}

/// A status query (only `type` counts) or the answer to one.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_status_report {
    /// What it covers.
    pub r#type: osdp_status_report_type,
    /// Entries used. A PD must give as many as its capability states.
    pub nr_entries: c_int,
    /// One byte for each entry.
    pub report: [u8; OSDP_STATUS_REPORT_MAX_LEN],
}

c_enum! {
    /// How a card's data is coded.
    pub enum osdp_event_cardread_format_e {
        /// Bits of no stated format.
        OSDP_CARD_FMT_RAW_UNSPECIFIED = 0,
        /// Wiegand bits, parity included.
        OSDP_CARD_FMT_RAW_WIEGAND = 1,
        /// Characters. These travel through `osdp_ext.h` only.
        OSDP_CARD_FMT_ASCII = 2,
        /// One past the last value.
        OSDP_CARD_FMT_SENTINEL = 3,
    }
}

/// A card was presented.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_cardread {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader_no: c_int,
    /// How `data` is coded.
    pub format: osdp_event_cardread_format_e,
    /// Always 0 for the raw formats.
    pub direction: c_int,
    /// Length in bits.
    pub length: u16,
    /// The bits, starting with the top bit of the first byte.
    pub data: [u8; OSDP_EVENT_CARDREAD_MAX_DATALEN],
}

/// Keys were pressed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event_keypress {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader_no: c_int,
    /// Bytes used in `data`.
    pub length: c_int,
    /// One character a key; `*` is 0x7F and `#` is 0x0D.
    pub data: [u8; OSDP_EVENT_KEYPRESS_MAX_DATALEN],
}

zeroed_default!(
    osdp_cmd_output,
    osdp_cmd_led_params,
    osdp_cmd_led,
    osdp_cmd_buzzer,
    osdp_cmd_text,
    osdp_status_report,
    osdp_event_cardread,
    osdp_event_keypress
);
