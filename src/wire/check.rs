//! The two check codes that end a frame.

use crc::{CRC_16_SPI_FUJITSU, Crc, Table};

// Sixteen tables are faster; a small target keeps the flash instead.
#[cfg(feature = "std")]
static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_SPI_FUJITSU);
#[cfg(not(feature = "std"))]
static CRC: Crc<u16, Table<1>> = Crc::<u16, Table<1>>::new(&CRC_16_SPI_FUJITSU);

/// Polynomial 0x1021 from 0x1D0F; travels low byte first.
pub fn crc16(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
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
