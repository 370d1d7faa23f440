//! The codes in the commands and reports of an ordinary door reader.

use super::{osdp_led_color_e, osdp_pd_cap_function_code_e};
use crate::ffi::plumbing::c_enum;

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

/// cbindgen:in-place
pub type FunctionCode = osdp_pd_cap_function_code_e;
/// cbindgen:in-place
pub type OutputCode = osdp_cmd_output_control_code_e;
/// cbindgen:in-place
pub type Color = osdp_led_color_e;
/// cbindgen:in-place
pub type ToneCode = osdp_cmd_buzzer_control_code_e;
/// cbindgen:in-place
pub type TextCode = osdp_cmd_text_control_code_e;
/// cbindgen:in-place
pub type CardLength = u16;
/// cbindgen:in-place
pub type FileSize = u32;
