//! How a reader is described: flags, identity and capabilities.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::types::FunctionCode;
use crate::ffi::plumbing::{c_enum, zeroed_default};

/// A control panel (CP) or a reader (PD), as returned by a set-up call.
pub type osdp_t = c_void;

/// Never work outside Secure Channel, nor on the default key. Needs a key.
pub const OSDP_FLAG_ENFORCE_SECURE: u32 = 0x0001_0000;

/// A PD accepts the default key until it has been given its own.
pub const OSDP_FLAG_INSTALL_MODE: u32 = 0x0002_0000;

/// A CP passes over poll replies that it does not know or expect.
pub const OSDP_FLAG_IGN_UNSOLICITED: u32 = 0x0004_0000;

/// Tell the application about the link, through notifications.
pub const OSDP_FLAG_ENABLE_NOTIFICATION: u32 = 0x0008_0000;

/// Write every frame to a pcap file in the working directory.
pub const OSDP_FLAG_CAPTURE_PACKETS: u32 = 0x0010_0000;

/// Accept a frame that is marked as encrypted but has no data.
pub const OSDP_FLAG_ALLOW_EMPTY_ENCRYPTED_DATA_BLOCK: u32 = 0x0020_0000;

/// One capability of a PD.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_pd_cap {
    /// Which capability.
    pub function_code: FunctionCode,
    /// How far it goes; 0 is mostly "absent".
    pub compliance_level: u8,
    /// How many of the thing there are.
    pub num_items: u8,
}

/// The identity that a PD reports.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_pd_id {
    /// Hardware version, 0 to 255.
    pub version: c_int,
    /// Model number, 0 to 255.
    pub model: c_int,
    /// The maker's 24-bit IEEE OUI.
    pub vendor_code: u32,
    /// Serial number.
    pub serial_number: u32,
    /// Major, minor and build, a byte each.
    pub firmware_version: u32,
}

c_enum! {
    /// Why a PD refused a command.
    pub enum osdp_pd_nak_code_e {
        /// It did not.
        OSDP_PD_NAK_NONE = 0,
        /// The CRC or checksum was wrong.
        OSDP_PD_NAK_MSG_CHK = 1,
        /// The length does not suit the command.
        OSDP_PD_NAK_CMD_LEN = 2,
        /// It does not implement the command.
        OSDP_PD_NAK_CMD_UNKNOWN = 3,
        /// The sequence number was out of turn.
        OSDP_PD_NAK_SEQ_NUM = 4,
        /// It does not implement that security block.
        OSDP_PD_NAK_SC_UNSUP = 5,
        /// The command needs Secure Channel.
        OSDP_PD_NAK_SC_COND = 6,
        /// It cannot scan that part of the body.
        OSDP_PD_NAK_BIO_TYPE = 7,
        /// It does not know that biometric format.
        OSDP_PD_NAK_BIO_FMT = 8,
        /// It could not carry the command out.
        OSDP_PD_NAK_RECORD = 9,
        /// One past the last value.
        OSDP_PD_NAK_SENTINEL = 10,
    }
}

zeroed_default!(osdp_pd_cap, osdp_pd_id);
