//! Messages that many tests use, each as its code and DATA.

pub const POLL: &[u8] = &[0x60];
pub const ACK: &[u8] = &[0x40];
/// Pulses output 0 for five seconds.
pub const UNLOCK: &[u8] = &[0x68, 0, 5, 50, 0];
/// 26-bit Wiegand: facility 123, number 4567.
pub const CARD: &[u8] = &[0x50, 0, 1, 26, 0, 0xBD, 0x88, 0xEB, 0x80];

/// An unlock command that its timer tells from others.
pub fn unlock(number: u16) -> Vec<u8> {
    [&UNLOCK[..3], &number.to_le_bytes()].concat()
}

/// A 16-bit card.
pub fn card(number: u16) -> Vec<u8> {
    [&[0x50, 0, 0, 16, 0][..], &number.to_le_bytes()].concat()
}

/// A manufacturer's command or reply, by `code`, with `len` bytes after the vendor code.
pub fn vendor_message(code: u8, len: usize) -> Vec<u8> {
    [vec![code, 0x0A, 0x00, 0x17], pattern(len)].concat()
}

/// Bytes in which a misplaced span shows.
pub fn pattern(len: usize) -> Vec<u8> {
    crate::sim::Rng(len as u64).bytes(len)
}

pub fn keyset(key: &doorbus::secure::Key) -> Vec<u8> {
    [&[0x75, 1, 16][..], key.as_bytes()].concat()
}
