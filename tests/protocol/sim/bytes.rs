//! Literal bytes, and frames made without the library's codec.

use doorbus::link::OwnedMessage;
use doorbus::wire::Message;

/// Spaces are ignored.
pub fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<u32> = text
        .chars()
        .filter(|digit| !digit.is_whitespace())
        .map(|digit| digit.to_digit(16).unwrap_or_else(|| panic!("not hex: {text}")))
        .collect();
    assert!(digits.len().is_multiple_of(2), "half a byte: {text}");
    digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect()
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// A code followed by its DATA.
pub fn message(bytes: &[u8]) -> OwnedMessage {
    OwnedMessage::new(&Message::raw(bytes[0], &bytes[1..]), 0)
}

pub fn unmarked(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.iter().take_while(|byte| **byte == 0xFF).count()..]
}

/// `body` and its CRC, worked out bit by bit.
pub fn with_crc(body: &[u8]) -> Vec<u8> {
    let shift = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ 0x1021 };
    let crc = body.iter().fold(0x1D0F, |crc, byte| (0..8).fold(crc ^ u16::from(*byte) << 8, shift));
    [body, &crc.to_le_bytes()].concat()
}

/// A frame with a CRC. `control` is CTRL without the CRC bit; `rest` is all that follows it.
pub fn clear_frame(address: u8, control: u8, rest: &[u8]) -> Vec<u8> {
    let [low, high] = (rest.len() as u16 + 7).to_le_bytes();
    with_crc(&[&[0x53, address, low, high, control | 0x04], rest].concat())
}
