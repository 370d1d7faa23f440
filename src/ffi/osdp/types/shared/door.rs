//! Commands and reports of an ordinary door reader.

use core::ffi::c_int;

use crate::ffi::osdp::types::{
    CardLength, Color, OutputCode, TextCode, ToneCode, osdp_status_report_type,
};
use crate::ffi::plumbing::{c_enum, zeroed_default};

/// Room for text in `struct osdp_cmd_text`.
pub const OSDP_CMD_TEXT_MAX_LEN: usize = 32;

/// Room for entries in `struct osdp_status_report`.
pub const OSDP_STATUS_REPORT_MAX_LEN: usize = 64;

/// Room, in bytes, for a card in `struct osdp_event_cardread`.
pub const OSDP_EVENT_CARDREAD_MAX_DATALEN: usize = 64;

/// Room for keys in `struct osdp_event_keypress`.
pub const OSDP_EVENT_KEYPRESS_MAX_DATALEN: usize = 64;

/// Switches or pulses an output.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_output {
    /// Which output, from 0.
    pub output_no: u8,
    /// What to do.
    pub control_code: OutputCode,
    /// Length of a pulse, in tenths of a second.
    pub timer_count: u16,
}

/// A blink pattern. Times are in tenths of a second.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_led_params {
    /// 0 changes nothing. In `temporary`, 1 ends the pattern and 2 starts this one. In
    /// `permanent`, 1 sets this one.
    pub control_code: u8,
    /// Time in `on_color`.
    pub on_count: u8,
    /// Time in `off_color`.
    pub off_count: u8,
    /// The first colour.
    pub on_color: Color,
    /// The second colour.
    pub off_color: Color,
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

/// Sounds the buzzer. Times are in tenths of a second.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_buzzer {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// What to do.
    pub control_code: ToneCode,
    /// Length of a beep.
    pub on_count: u8,
    /// Length of the pause after it.
    pub off_count: u8,
    /// How many beeps; 0 goes on until the next command.
    pub rep_count: u8,
}

/// Writes on the display.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd_text {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// How it is shown.
    pub control_code: TextCode,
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
    pub length: CardLength,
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
