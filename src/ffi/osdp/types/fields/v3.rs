//! The types that this ABI gives to fields of the shared structs.

use core::ffi::c_int;

use crate::ffi::plumbing::c_enum;

c_enum! {
    /// What a status report covers.
    pub enum osdp_status_report_type {
        /// An entry for each input: 1 is active.
        OSDP_STATUS_REPORT_INPUT = 0,
        /// An entry for each output: 1 is on.
        OSDP_STATUS_REPORT_OUTPUT = 1,
        /// Tamper, then power: 1 is a fault. A PD sends these two whatever `nr_entries` says.
        OSDP_STATUS_REPORT_LOCAL = 2,
        /// The attached reader: 0 normal, 1 missing, 2 tampered with. A PD sends one entry.
        OSDP_STATUS_REPORT_REMOTE = 3,
    }
}

/// An `OSDP_PD_CAP_*` value.
/// cbindgen:in-place
pub type FunctionCode = u8;
/// 0 nothing; 1 off and 2 on, at once; 3 off and 4 on, after any pulse; 5 pulse on; 6 pulse off.
/// cbindgen:in-place
pub type OutputCode = u8;
/// An `OSDP_LED_COLOR_*` value.
/// cbindgen:in-place
pub type Color = u8;
/// 1 stops, 2 beeps.
/// cbindgen:in-place
pub type ToneCode = u8;
/// 1 and 2 stay, 3 and 4 last for `temp_time`; 2 and 4 run on into the next row.
/// cbindgen:in-place
pub type TextCode = u8;
/// cbindgen:in-place
pub type CardLength = c_int;
/// cbindgen:in-place
pub type FileSize = c_int;
