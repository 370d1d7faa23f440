//! The USB-style descriptors by which a coupler says what it is (4.3.2).

use crate::ccid::{Data, Error, MAX_SLOTS, Text};

/// The longest name we keep, in bytes of UTF-8.
pub const MAX_NAME: usize = 63;

const MAX_SLOT_INDEX_AT: usize = 22;
const CCID_PART: [u8; 2] = [0x36, 0x21];

/// By type and index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Descriptor {
    Device = 0x01_00,
    Configuration = 0x02_00,
    Vendor = 0x03_01,
    Product = 0x03_02,
    SerialNumber = 0x03_03,
}

impl Descriptor {
    pub const ALL: [Self; 5] =
        [Self::Device, Self::Configuration, Self::Vendor, Self::Product, Self::SerialNumber];

    /// As in the Value field.
    pub fn value(self) -> [u8; 2] {
        (self as u16).to_be_bytes()
    }

    pub fn from_value(value: [u8; 2]) -> Option<Self> {
        Self::ALL.into_iter().find(|descriptor| descriptor.value() == value)
    }
}

/// What the descriptors say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    pub vendor_id: u16,
    pub product_id: u16,
    pub version: u16,
    pub slots: u8,
    pub vendor: Text<MAX_NAME>,
    pub product: Text<MAX_NAME>,
    pub serial_number: Text<MAX_NAME>,
}

impl Identity {
    /// Takes in one descriptor. A missing string is no fault.
    pub fn absorb(&mut self, descriptor: Descriptor, bytes: &[u8]) -> Result<(), Error> {
        match descriptor {
            Descriptor::Device if bytes.len() >= 18 && bytes[1] == 1 => {
                let word = |at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
                (self.vendor_id, self.product_id, self.version) = (word(8), word(10), word(12));
            }
            Descriptor::Configuration
                if bytes.len() > MAX_SLOT_INDEX_AT
                    && bytes[1] == 2
                    && bytes[19] == CCID_PART[1] =>
            {
                self.slots = bytes[MAX_SLOT_INDEX_AT].min(MAX_SLOTS as u8 - 1) + 1;
            }
            Descriptor::Device | Descriptor::Configuration => return Err(Error::BadDescriptor),
            Descriptor::Vendor => self.vendor = parse_string(bytes),
            Descriptor::Product => self.product = parse_string(bytes),
            Descriptor::SerialNumber => self.serial_number = parse_string(bytes),
        }
        Ok(())
    }

    pub fn emit(&self, descriptor: Descriptor) -> Data {
        match descriptor {
            Descriptor::Device => Data::joined(&[
                &[0x12, 1, 0x00, 0x02, 0, 0, 0, 0],
                &self.vendor_id.to_le_bytes(),
                &self.product_id.to_le_bytes(),
                &self.version.to_le_bytes(),
                &[1, 2, 3, 1],
            ]),
            Descriptor::Configuration => emit_configuration(self.slots),
            Descriptor::Vendor => emit_string(&self.vendor),
            Descriptor::Product => emit_string(&self.product),
            Descriptor::SerialNumber => emit_string(&self.serial_number),
        }
    }
}

fn emit_configuration(slots: u8) -> Data {
    const CLOCK_KHZ: [u8; 4] = 4000_u32.to_le_bytes();
    const DATA_RATE: [u8; 4] = 106_000_u32.to_le_bytes();
    const MAX_IFSD: [u8; 4] = 254_u32.to_le_bytes();
    // Short APDUs and automatic parameters, so that no host sends SetParameters.
    const FEATURES: [u8; 4] = 0x0002_047E_u32.to_le_bytes();
    const MAX_MESSAGE: [u8; 4] = 272_u32.to_le_bytes();
    Data::joined(&[
        &[9, 2, 93, 0, 1, 1, 0, 0, 0],
        &[9, 4, 0, 0, 3, 0x0B, 0, 0, 0],
        &CCID_PART,
        &[0x10, 0x01, slots.saturating_sub(1), 0x07, 3, 0, 0, 0],
        &CLOCK_KHZ,
        &CLOCK_KHZ,
        &[0],
        &DATA_RATE,
        &DATA_RATE,
        &[0],
        &MAX_IFSD,
        &[0; 8],
        &FEATURES,
        &MAX_MESSAGE,
        &[0xFF, 0xFF, 0, 0, 0, 1],
        &[7, 5, 0x81, 2, 0x18, 0x01, 0],
        &[7, 5, 0x02, 2, 0x18, 0x01, 0],
        &[7, 5, 0x83, 3, 0x18, 0x01, 1],
    ])
}

fn parse_string(bytes: &[u8]) -> Text<MAX_NAME> {
    let [_, 3, text @ ..] = bytes else { return Text::default() };
    let units = text
        .as_chunks()
        .0
        .iter()
        .map(|&pair| u16::from_le_bytes(pair))
        .take_while(|&unit| unit != 0);
    Text::lossy(char::decode_utf16(units).map(|unit| unit.unwrap_or('?')))
}

fn emit_string(text: &Text<MAX_NAME>) -> Data {
    let mut bytes = [0; 2 + 2 * MAX_NAME];
    let mut len = 2;
    for unit in text.as_str().encode_utf16() {
        bytes[len..len + 2].copy_from_slice(&unit.to_le_bytes());
        len += 2;
    }
    (bytes[0], bytes[1]) = (len as u8, 3);
    Data::joined(&[&bytes[..len]])
}
