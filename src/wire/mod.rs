//! Bytes to frames to typed commands and replies, and back.
//!
//! [`Deframer`] cuts a byte stream into [`Frame`]s. A frame's code and DATA parse as a [`Command`]
//! or a [`Reply`], and both encode to a [`Message`], which [`frame::emit`] or a secure session
//! frames. Unknown codes survive every step, and no input panics.

pub mod check;
pub mod codes;
pub mod command;
pub mod deframer;
pub mod frame;
pub mod identity;
pub mod message;
pub mod records;
pub mod reply;
pub mod smartcard;

pub use command::Command;
pub use deframer::{Deframer, Piece};
pub use frame::{Frame, Header};
pub use identity::{Capabilities, Identity};
pub use message::{Malformed, Message};
pub use reply::Reply;

/// Every device tolerates frames this long for other devices (2.1.5, 2.6).
pub const LONGEST_ON_BUS: usize = 1440;
/// Every device accepts frames this long (2.1.5, 2.6).
pub const ALWAYS_ACCEPTED: usize = 128;
/// The longest frame this build sends or takes. `DOORBUS_MAX_FRAME` sets it at build time.
pub const MAX_FRAME: usize = match option_env!("DOORBUS_MAX_FRAME") {
    None => LONGEST_ON_BUS,
    Some(text) if text.is_empty() => LONGEST_ON_BUS,
    Some(text) => match usize::from_str_radix(text, 10) {
        Ok(size @ ALWAYS_ACCEPTED..=LONGEST_ON_BUS) => size,
        _ => panic!("DOORBUS_MAX_FRAME must be a number from 128 to 1440"),
    },
};

/// Every PD answers this address, so it suits a line with one PD.
pub const CONFIGURATION_ADDRESS: u8 = 0x7F;
