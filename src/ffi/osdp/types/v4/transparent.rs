//! Transparent mode, in which the CP talks to a smart card through the reader.

use crate::ffi::plumbing::{c_bool, c_enum, zeroed_default};

/// Room in `struct osdp_trs_apdu`. The `*_trs_get_max_apdu_len` calls tell what a link carries.
pub const OSDP_TRS_APDU_MAX_LEN: usize = 258;

/// Room for a card's serial number.
pub const OSDP_TRS_CSN_MAX_LEN: usize = 32;

/// Room for a card's ATR, ATS or ATQB.
pub const OSDP_TRS_PROTOCOL_DATA_MAX_LEN: usize = 64;

c_enum! {
    /// A step of a card session: START, any card commands, STOP. No other command may come between.
    pub enum osdp_trs_cmd_e {
        /// Put the reader into transparent mode.
        OSDP_TRS_CMD_START = 1,
        /// Release the card and restore the reader.
        OSDP_TRS_CMD_STOP = 2,
        /// Pass `apdu` to the card.
        OSDP_TRS_CMD_SEND_APDU = 3,
        /// Have the reader collect a PIN, as `pin_entry` says.
        OSDP_TRS_CMD_ENTER_PIN = 4,
        /// Ask whether a card is there.
        OSDP_TRS_CMD_CARD_SCAN = 5,
    }
}

/// A command for a card, or its response.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_apdu {
    /// Bytes used in `data`.
    pub length: u16,
    /// The APDU.
    pub data: [u8; OSDP_TRS_APDU_MAX_LEN],
}

c_enum! {
    /// How a PIN's digits are written into the APDU.
    pub enum osdp_trs_pin_format_e {
        /// As numbers.
        OSDP_TRS_PIN_FORMAT_BINARY = 1,
        /// Two to a byte.
        OSDP_TRS_PIN_FORMAT_BCD = 2,
        /// As characters.
        OSDP_TRS_PIN_FORMAT_ASCII = 3,
    }
}

c_enum! {
    /// Bits for `complete_on`: what ends PIN entry.
    pub enum osdp_trs_pin_complete_e {
        /// The last digit allowed.
        OSDP_TRS_PIN_COMPLETE_ON_MAX_DIGITS = 1,
        /// The enter key.
        OSDP_TRS_PIN_COMPLETE_ON_KEY = 2,
        /// The time limit.
        OSDP_TRS_PIN_COMPLETE_ON_TIMEOUT = 4,
    }
}

/// Where the PIN goes.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_pin_block {
    /// How it is written.
    pub format: osdp_trs_pin_format_e,
    /// Align it with the block's end.
    pub right_justify: c_bool,
    /// The block's place in the APDU's data: up to 15 bits, or whole bytes up to 120 bits.
    pub offset_bits: u16,
    /// The block's size, up to 15.
    pub size_bytes: u8,
}

/// Where the number of digits goes.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_pin_length_field {
    /// Up to 15; 0 leaves it out.
    pub size_bits: u8,
    /// Its place, under the same rule as the block's.
    pub offset_bits: u16,
}

/// The reader collects a PIN, writes it into `apdu` and sends that to the card.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_pin_entry {
    /// Seconds to wait for the first digit; 0 is the reader's default.
    pub timeout_initial: u8,
    /// Seconds to wait for each further digit.
    pub timeout_digit: u8,
    /// Where the PIN goes.
    pub pin_block: osdp_trs_pin_block,
    /// Where the number of digits goes.
    pub pin_length_field: osdp_trs_pin_length_field,
    /// The shortest PIN.
    pub min_digits: u8,
    /// The longest PIN.
    pub max_digits: u8,
    /// `OSDP_TRS_PIN_COMPLETE_ON_*` bits.
    pub complete_on: u32,
    /// How many prompts to show.
    pub num_messages: u8,
    /// The prompts' language.
    pub language_id: u16,
    /// Which prompt.
    pub msg_index: u8,
    /// The block prologue, for a T=1 card.
    pub teo_prologue: [u8; 3],
    /// The command to fill in.
    pub apdu: osdp_trs_apdu,
}

/// A step of a card session.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_cmd {
    /// Which step; selects the member below.
    pub command: osdp_trs_cmd_e,
    /// 0 is the PD itself. The same for a whole session.
    pub reader: u8,
    pub body: osdp_trs_cmd_body,
}

/// The anonymous union of `osdp_trs_cmd`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_trs_cmd_body {
    /// `OSDP_TRS_CMD_SEND_APDU`
    pub apdu: osdp_trs_apdu,
    /// `OSDP_TRS_CMD_ENTER_PIN`
    pub pin_entry: osdp_trs_pin_entry,
}

c_enum! {
    /// What a reader reports in transparent mode.
    pub enum osdp_trs_reply_e {
        /// A card has arrived.
        OSDP_TRS_REPLY_CARD_INFO = 1,
        /// Whether a card is there.
        OSDP_TRS_REPLY_CARD_PRESENT = 2,
        /// The card's response.
        OSDP_TRS_REPLY_CARD_DATA = 3,
        /// PIN entry is over.
        OSDP_TRS_REPLY_PIN_COMPLETE = 4,
        /// The command failed.
        OSDP_TRS_REPLY_ERROR = 5,
    }
}

c_enum! {
    /// How the reader reaches a card.
    pub enum osdp_trs_card_protocol_e {
        /// ISO 7816.
        OSDP_TRS_CARD_PROTOCOL_CONTACT = 1,
        /// ISO 14443.
        OSDP_TRS_CARD_PROTOCOL_CONTACTLESS = 2,
    }
}

/// A card that has arrived.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_card_info {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// How it is reached.
    pub protocol: osdp_trs_card_protocol_e,
    /// Bytes used in `csn`.
    pub csn_len: u8,
    /// Its serial number.
    pub csn: [u8; OSDP_TRS_CSN_MAX_LEN],
    /// Bytes used in `protocol_data`.
    pub protocol_data_len: u8,
    /// Its ATR, ATS or ATQB.
    pub protocol_data: [u8; OSDP_TRS_PROTOCOL_DATA_MAX_LEN],
}

c_enum! {
    /// Whether a card is there.
    pub enum osdp_trs_card_status_e {
        /// The reader has not said.
        OSDP_TRS_CARD_STATUS_UNKNOWN = 0,
        /// No.
        OSDP_TRS_CARD_NOT_PRESENT = 1,
        /// Yes.
        OSDP_TRS_CARD_PRESENT = 2,
        /// Yes, in the field.
        OSDP_TRS_CARD_PRESENT_CONTACTLESS = 3,
        /// Yes, in the slot.
        OSDP_TRS_CARD_PRESENT_CONTACT = 4,
    }
}

/// The answer to a card scan.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_card_present {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// Whether a card is there.
    pub status: osdp_trs_card_status_e,
}

/// A card's response.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_card_data {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// A result code of the reader's maker.
    pub reader_status: u8,
    /// The response, status word included.
    pub apdu: osdp_trs_apdu,
}

/// The end of PIN entry.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_pin_complete {
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
    /// A result code of the reader's maker.
    pub reader_status: u8,
    /// The number of attempts.
    pub tries: u8,
}

c_enum! {
    /// Customary error codes. The standard defines none, so a reader may send others.
    pub enum osdp_trs_error_e {
        /// There is no card.
        OSDP_TRS_ERR_NO_CARD = 1,
        /// The card gave no answer.
        OSDP_TRS_ERR_CARD_SILENT = 2,
        /// The command or its response does not fit.
        OSDP_TRS_ERR_TOO_LONG = 3,
        /// Reader and card misunderstood each other.
        OSDP_TRS_ERR_PROTOCOL = 4,
        /// An earlier command still runs.
        OSDP_TRS_ERR_BUSY = 5,
        /// The reader cannot do this.
        OSDP_TRS_ERR_UNSUPPORTED = 6,
    }
}

/// A failed card command.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_error {
    /// Often an `OSDP_TRS_ERR_*` value.
    pub code: u8,
}

/// A reader's report in transparent mode.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_reply {
    /// Which report; selects the member below.
    pub reply: osdp_trs_reply_e,
    pub body: osdp_trs_reply_body,
}

/// The anonymous union of `osdp_trs_reply`.
/// cbindgen:in-place
#[repr(C)]
#[derive(Clone, Copy)]
pub union osdp_trs_reply_body {
    /// `OSDP_TRS_REPLY_CARD_INFO`
    pub card_info: osdp_trs_card_info,
    /// `OSDP_TRS_REPLY_CARD_PRESENT`
    pub card_present: osdp_trs_card_present,
    /// `OSDP_TRS_REPLY_CARD_DATA`
    pub card_data: osdp_trs_card_data,
    /// `OSDP_TRS_REPLY_PIN_COMPLETE`
    pub pin_complete: osdp_trs_pin_complete,
    /// `OSDP_TRS_REPLY_ERROR`
    pub error: osdp_trs_error,
}

/// The rhythm of the presence scan. A time of 0 takes its default.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_trs_scan_params {
    /// Time in normal mode, where ordinary cards are read; 200 by default.
    pub mode0_dwell_ms: u16,
    /// Time in transparent mode; 200 by default.
    pub mode1_dwell_ms: u16,
    /// Time that a sighted card is held for a START; 500 by default.
    pub hold_ms: u16,
    /// 0 is the PD itself, 1 the first reader behind it.
    pub reader: u8,
}

zeroed_default!(
    osdp_trs_apdu,
    osdp_trs_pin_block,
    osdp_trs_pin_length_field,
    osdp_trs_pin_entry,
    osdp_trs_cmd,
    osdp_trs_cmd_body,
    osdp_trs_card_info,
    osdp_trs_card_present,
    osdp_trs_card_data,
    osdp_trs_pin_complete,
    osdp_trs_error,
    osdp_trs_reply,
    osdp_trs_reply_body,
    osdp_trs_scan_params
);
