//! XWR and XRD. Byte 0 of each is the mode, byte 1 the sub-code.

use super::codes::{command, reply};
use super::message::{Cursor, Malformed, Message};

pub const NORMAL_MODE: u8 = 0;
pub const TRANSPARENT_MODE: u8 = 1;

/// The card-present status that means "none". Others: 1 present, 2 contactless, 3 contact.
pub const NO_CARD: u8 = 0;

/// Secure PIN entry. The three format bytes are PC/SC part 10's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinEntry<'a> {
    pub reader: u8,
    pub first_key_seconds: u8,
    pub next_key_seconds: u8,
    pub format: u8,
    pub block: u8,
    pub length_format: u8,
    pub min_digits: u8,
    pub max_digits: u8,
    pub complete_on: u8,
    pub messages: u8,
    pub language: u16,
    pub message_index: u8,
    pub prologue: [u8; 3],
    /// The APDU's length takes four bytes, as in 2.1.5, not libosdp's two.
    pub long_length: bool,
    pub apdu: &'a [u8],
}

impl<'a> PinEntry<'a> {
    fn parse(at: &mut Cursor<'a>) -> Result<Self, Malformed> {
        let [reader, first_key_seconds, next_key_seconds, format, block, length_format] =
            at.array()?;
        let [min_digits, max_digits, complete_on, messages] = at.array()?;
        let language = u16::from_be_bytes(at.array()?);
        let (message_index, prologue) = (at.u8()?, at.array()?);
        // Peers disagree on the width of the length; only one reading can match what is left.
        let mut len = usize::from(u16::from_be_bytes(at.array()?));
        let long_length = len == 0 && !at.0.is_empty();
        if long_length {
            len = usize::from(u16::from_be_bytes(at.array()?));
        }
        Ok(Self {
            reader,
            first_key_seconds,
            next_key_seconds,
            format,
            block,
            length_format,
            min_digits,
            max_digits,
            complete_on,
            messages,
            language,
            message_index,
            prologue,
            long_length,
            apdu: at.take(len)?,
        })
    }

    fn encode(&self) -> Message<'a> {
        let len = (self.apdu.len() as u32).to_be_bytes();
        Message::raw(command::XWR, self.apdu)
            .put(&[1, 3, self.reader, self.first_key_seconds, self.next_key_seconds])
            .put(&[self.format, self.block, self.length_format, self.min_digits, self.max_digits])
            .put(&[self.complete_on, self.messages])
            .put(&self.language.to_be_bytes())
            .put(&[self.message_index])
            .put(&self.prologue)
            .put(if self.long_length { &len } else { &len[2..] })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CardCommand<'a> {
    ReadMode,
    SetMode { mode: u8, config: u8 },
    Apdu { reader: u8, apdu: &'a [u8] },
    Release { reader: u8 },
    EnterPin(PinEntry<'a>),
    Scan { reader: u8 },
    Unknown { mode: u8, sub_code: u8, data: &'a [u8] },
}

impl<'a> CardCommand<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self, Malformed> {
        let at = &mut Cursor(data);
        let command = match at.array()? {
            [0, 1] => Self::ReadMode,
            [0, 2] => Self::SetMode { mode: at.u8()?, config: at.u8().unwrap_or(0) },
            [1, 1] => Self::Apdu { reader: at.u8()?, apdu: at.rest() },
            [1, 2] => Self::Release { reader: at.u8()? },
            [1, 3] => Self::EnterPin(PinEntry::parse(at)?),
            [1, 4] => Self::Scan { reader: at.u8()? },
            [mode, sub_code] => Self::Unknown { mode, sub_code, data: at.rest() },
        };
        at.end(command)
    }

    pub fn encode(&self) -> Message<'a> {
        let xwr = |fields: &[u8], tail: &'a [u8]| Message::raw(command::XWR, tail).put(fields);
        match *self {
            Self::ReadMode => xwr(&[0, 1], &[]),
            Self::SetMode { mode, config } => xwr(&[0, 2, mode, config], &[]),
            Self::Apdu { reader, apdu } => xwr(&[1, 1, reader], apdu),
            Self::Release { reader } => xwr(&[1, 2, reader], &[]),
            Self::EnterPin(entry) => entry.encode(),
            Self::Scan { reader } => xwr(&[1, 4, reader], &[]),
            Self::Unknown { mode, sub_code, data } => xwr(&[mode, sub_code], data),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CardReply<'a> {
    Error {
        mode: u8,
        code: u8,
    },
    Mode {
        mode: u8,
        config: u8,
    },
    /// `protocol` is 0 for a contact card and 1 for ISO 14443.
    Info {
        reader: u8,
        protocol: u8,
        serial: &'a [u8],
        protocol_data: &'a [u8],
    },
    Present {
        reader: u8,
        status: u8,
    },
    Apdu {
        reader: u8,
        status: u8,
        apdu: &'a [u8],
    },
    PinDone {
        reader: u8,
        status: u8,
        tries: u8,
    },
    Unknown {
        mode: u8,
        sub_code: u8,
        data: &'a [u8],
    },
}

impl<'a> CardReply<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self, Malformed> {
        let at = &mut Cursor(data);
        let reply = match at.array()? {
            [mode @ (0 | 1), 0] => Self::Error { mode, code: at.u8()? },
            [0, 1] => Self::Mode { mode: at.u8()?, config: at.u8().unwrap_or(0) },
            [0, 2] => {
                let [reader, protocol, serial_len, data_len] = at.array()?;
                let serial = at.take(serial_len.into())?;
                Self::Info { reader, protocol, serial, protocol_data: at.take(data_len.into())? }
            }
            // 2.1.5 has no status byte: the report itself means "present".
            [1, 1] => Self::Present { reader: at.u8()?, status: at.u8().unwrap_or(1) },
            [1, 2] => Self::Apdu { reader: at.u8()?, status: at.u8()?, apdu: at.rest() },
            [1, 3] => Self::PinDone { reader: at.u8()?, status: at.u8()?, tries: at.u8()? },
            [mode, sub_code] => Self::Unknown { mode, sub_code, data: at.rest() },
        };
        at.end(reply)
    }

    pub fn encode(&self) -> Message<'a> {
        let xrd = |fields: &[u8], tail: &'a [u8]| Message::raw(reply::XRD, tail).put(fields);
        match *self {
            Self::Error { mode, code } => xrd(&[mode, 0, code], &[]),
            Self::Mode { mode, config } => xrd(&[0, 1, mode, config], &[]),
            Self::Info { reader, protocol, serial, protocol_data } => {
                let lengths = [serial.len() as u8, protocol_data.len() as u8];
                xrd(&[0, 2, reader, protocol], serial).put(&lengths).then(protocol_data)
            }
            Self::Present { reader, status } => xrd(&[1, 1, reader, status], &[]),
            Self::Apdu { reader, status, apdu } => xrd(&[1, 2, reader, status], apdu),
            Self::PinDone { reader, status, tries } => xrd(&[1, 3, reader, status, tries], &[]),
            Self::Unknown { mode, sub_code, data } => xrd(&[mode, sub_code], data),
        }
    }
}
