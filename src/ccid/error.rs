//! Why a call was refused, a request failed or a link went down.

use core::fmt;

/// The Slot Error field of a failed command (6.4.2). Unknown codes are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotError(pub u8);

impl SlotError {
    pub const CMD_ABORTED: Self = Self(0xFF);
    pub const ICC_MUTE: Self = Self(0xFE);
    pub const XFR_PARITY_ERROR: Self = Self(0xFD);
    pub const XFR_OVERRUN: Self = Self(0xFC);
    pub const HW_ERROR: Self = Self(0xFB);
    pub const BAD_ATR_TS: Self = Self(0xF8);
    pub const BAD_ATR_TCK: Self = Self(0xF7);
    pub const ICC_PROTOCOL_NOT_SUPPORTED: Self = Self(0xF6);
    pub const ICC_CLASS_NOT_SUPPORTED: Self = Self(0xF5);
    pub const PROCEDURE_BYTE_CONFLICT: Self = Self(0xF4);
    pub const DEACTIVATED_PROTOCOL: Self = Self(0xF3);
    pub const BUSY_WITH_AUTO_SEQUENCE: Self = Self(0xF2);
    pub const CMD_SLOT_BUSY: Self = Self(0xE0);
    pub const BAD_SLOT: Self = Self(0x05);
    pub const BAD_LENGTH: Self = Self(0x01);
    pub const CMD_NOT_SUPPORTED: Self = Self(0x00);

    pub fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::CMD_ABORTED => "CMD_ABORTED",
            Self::ICC_MUTE => "ICC_MUTE",
            Self::XFR_PARITY_ERROR => "XFR_PARITY_ERROR",
            Self::XFR_OVERRUN => "XFR_OVERRUN",
            Self::HW_ERROR => "HW_ERROR",
            Self::BAD_ATR_TS => "BAD_ATR_TS",
            Self::BAD_ATR_TCK => "BAD_ATR_TCK",
            Self::ICC_PROTOCOL_NOT_SUPPORTED => "ICC_PROTOCOL_NOT_SUPPORTED",
            Self::ICC_CLASS_NOT_SUPPORTED => "ICC_CLASS_NOT_SUPPORTED",
            Self::PROCEDURE_BYTE_CONFLICT => "PROCEDURE_BYTE_CONFLICT",
            Self::DEACTIVATED_PROTOCOL => "DEACTIVATED_PROTOCOL",
            Self::BUSY_WITH_AUTO_SEQUENCE => "BUSY_WITH_AUTO_SEQUENCE",
            Self::CMD_SLOT_BUSY => "CMD_SLOT_BUSY",
            Self::BAD_SLOT => "BAD_SLOT",
            Self::BAD_LENGTH => "BAD_LENGTH",
            Self::CMD_NOT_SUPPORTED => "CMD_NOT_SUPPORTED",
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    // The caller's mistakes.
    InvalidArgument,
    TooLong,
    QueueFull,
    NoSuchSlot,
    NotConnected,
    NoSuchJob,

    // One request failed; the link is fine.
    NoCard,
    CardRemoved,
    NoUid,
    Cancelled,
    TooSlow,
    BadReply,
    Slot(SlotError),
    /// With the status byte of the coupler's answer to an Escape.
    Refused(u8),

    // The link went down.
    Unreachable,
    ConnectionLost,
    ReplyTimeout,
    BlockTimeout,
    BadFrame,
    BadChecksum,
    UnexpectedMessage,
    BadDescriptor,
    /// With the status byte of the coupler's GET STATUS reply.
    Rejected(u8),
    StartRefused,
    WrongKey,
    Downgrade,
    /// Length, padding and MAC share one error, so that it tells an attacker nothing.
    Integrity,
    NoEntropy,
    Restarted,
    Overrun,
    Idle,
    Evicted,
    Stopped,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Slot(error) => {
                let name = error.name().unwrap_or("unknown");
                return write!(f, "slot error {:02X} ({name})", error.0);
            }
            Self::Refused(status) => return write!(f, "the coupler refused (status {status:02X})"),
            Self::Rejected(status) => {
                return write!(f, "the coupler rejected the message (status {status:02X})");
            }
            Self::InvalidArgument => "invalid argument",
            Self::TooLong => "data too long",
            Self::QueueFull => "too many requests are waiting",
            Self::NoSuchSlot => "the coupler has no such slot",
            Self::NotConnected => "the card is not connected",
            Self::NoSuchJob => "the job is no longer waiting for an answer",
            Self::NoCard => "no card in the slot",
            Self::CardRemoved => "the card was removed",
            Self::NoUid => "the card has no UID",
            Self::Cancelled => "cancelled before it was sent",
            Self::TooSlow => "aborted at the command time limit",
            Self::BadReply => "the reply's data makes no sense",
            Self::Unreachable => "the channel does not take data; check the address or the port",
            Self::ConnectionLost => "connection lost",
            Self::ReplyTimeout => "no reply in time",
            Self::BlockTimeout => "a block stopped short",
            Self::BadFrame => "malformed block",
            Self::BadChecksum => "bad checksum",
            Self::UnexpectedMessage => "a message out of turn",
            Self::BadDescriptor => "the descriptors are not a CCID coupler's",
            Self::StartRefused => "start refused; the coupler may demand more security",
            Self::WrongKey => "authentication failed: wrong key",
            Self::Downgrade => "the coupler offered less security than was asked for",
            Self::Integrity => "a secure block was damaged, forged or replayed",
            Self::NoEntropy => "the random source failed",
            Self::Restarted => "the coupler restarted",
            Self::Overrun => "the peer sends but does not read",
            Self::Idle => "the host was silent for two minutes",
            Self::Evicted => "another host took over",
            Self::Stopped => "stopped",
        })
    }
}

impl core::error::Error for Error {}
