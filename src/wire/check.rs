//! The two check codes that end a frame.

use crc::{CRC_16_SPI_FUJITSU, Crc, Table};

// Sixteen tables are faster; a small target keeps the flash instead.
#[cfg(feature = "std")]
static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_SPI_FUJITSU);
#[cfg(not(feature = "std"))]
static CRC: Crc<u16, Table<1>> = Crc::<u16, Table<1>>::new(&CRC_16_SPI_FUJITSU);

/// Polynomial 0x1021 from 0x1D0F; travels low byte first.
#[cfg(not(feature = "std"))]
pub fn crc16(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

/// Polynomial 0x1021 from 0x1D0F; travels low byte first.
///
/// The crate takes what is short of sixteen bytes one by one, and that is all of a poll.
#[cfg(feature = "std")]
pub fn crc16(bytes: &[u8]) -> u16 {
    // The effect of a byte that `following` more follow.
    let effect = |following: usize, byte: u8| CRC.table()[following][usize::from(byte)];
    let (fours, rest) = bytes.as_chunks();
    let crc = fours.iter().fold(CRC_16_SPI_FUJITSU.init, |crc, &[a, b, c, d]| {
        let [high, low] = crc.to_be_bytes();
        effect(1, c) ^ effect(0, d) ^ effect(3, a ^ high) ^ effect(2, b ^ low)
    });
    rest.iter().fold(crc, |crc, byte| crc << 8 ^ effect(0, crc.to_be_bytes()[0] ^ byte))
}

/// The CRC of `front` followed by `rest`.
pub fn crc16_of_parts(front: &[u8], rest: &[u8]) -> u16 {
    let mut digest = CRC.digest();
    digest.update(front);
    digest.update(rest);
    digest.finalize()
}

/// The byte that brings the sum of a frame to zero.
pub fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crc_equals_the_crates_at_every_length() {
        let bytes: [u8; 40] = core::array::from_fn(|at| (at * 89 + 7) as u8);
        for len in 0..=bytes.len() {
            assert_eq!(crc16(&bytes[..len]), CRC.checksum(&bytes[..len]), "{len} bytes");
        }
    }
}
