//! The types that this ABI gives to fields of the shared structs.

use super::*;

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
