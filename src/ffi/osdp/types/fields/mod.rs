//! What the fields of the shared structs hold. Their types differ between the ABIs.

#[cfg(feature = "abi3")]
mod v3;
#[cfg(not(feature = "abi3"))]
mod v4;

#[cfg(feature = "abi3")]
pub use v3::*;
#[cfg(not(feature = "abi3"))]
pub use v4::*;

use crate::ffi::plumbing::c_enum;

c_enum! {
    /// What a capability entry is about.
    pub enum osdp_pd_cap_function_code_e {
        /// Ends a capability array.
        OSDP_PD_CAP_UNUSED = 0,
        /// Inputs, such as a door contact.
        OSDP_PD_CAP_CONTACT_STATUS_MONITORING = 1,
        /// Outputs, such as a strike relay.
        OSDP_PD_CAP_OUTPUT_CONTROL = 2,
        /// The forms in which cards are reported.
        OSDP_PD_CAP_CARD_DATA_FORMAT = 3,
        /// LEDs on each reader.
        OSDP_PD_CAP_READER_LED_CONTROL = 4,
        /// A buzzer.
        OSDP_PD_CAP_READER_AUDIBLE_OUTPUT = 5,
        /// A text display.
        OSDP_PD_CAP_READER_TEXT_OUTPUT = 6,
        /// A clock that the CP can set.
        OSDP_PD_CAP_TIME_KEEPING = 7,
        /// Level 1 means CRC as well as checksum.
        OSDP_PD_CAP_CHECK_CHARACTER_SUPPORT = 8,
        /// Level 1 means AES-128 Secure Channel.
        OSDP_PD_CAP_COMMUNICATION_SECURITY = 9,
        /// The longest frame taken: low byte in the level, high byte in the count.
        OSDP_PD_CAP_RECEIVE_BUFFERSIZE = 10,
        /// The longest multi-part message taken, coded the same way.
        OSDP_PD_CAP_LARGEST_COMBINED_MESSAGE_SIZE = 11,
        /// Level bit 0 is transparent mode, bit 1 the extended commands.
        OSDP_PD_CAP_SMART_CARD_SUPPORT = 12,
        /// Further readers attached behind the PD.
        OSDP_PD_CAP_READERS = 13,
        /// A biometric scanner.
        OSDP_PD_CAP_BIOMETRICS = 14,
        /// PIN entry straight into a smart card.
        OSDP_PD_CAP_SECURE_PIN_ENTRY = 15,
        /// The edition of the standard.
        OSDP_PD_CAP_OSDP_VERSION = 16,
        /// Ends a capability array too.
        OSDP_PD_CAP_SENTINEL = 17,
    }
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
