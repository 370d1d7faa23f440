//! PIN entry's three format bytes (PC/SC part 10), to and from libosdp's fields.

use crate::ffi::osdp::types::*;
use crate::wire::smartcard::PinEntry;

const RIGHT_JUSTIFIED: u8 = 0x04;
const BLOCK_OFFSET_IN_BYTES: u8 = 0x80;
const LENGTH_OFFSET_IN_BYTES: u8 = 0x10;
const NIBBLE: u8 = 0x0F;

#[cfg(feature = "cp")]
pub fn pack(
    reader: u8,
    entry: &osdp_trs_pin_entry,
    long_length: bool,
) -> crate::ffi::plumbing::Result<PinEntry<'_>> {
    use crate::ffi::osdp::convert::shared::used;
    use crate::ffi::plumbing::Error;

    // An offset is a nibble that counts bytes or bits.
    let offset = |bits: u16, shift: u8, in_bytes: u8| match bits {
        0..=120 if bits.is_multiple_of(8) => Ok(((bits / 8) as u8) << shift | in_bytes),
        0..=15 => Ok((bits as u8) << shift),
        _ => {
            Err(Error::argument("a PIN offset_bits is neither up to 15 nor whole bytes up to 120"))
        }
    };
    let (block, length_field) = (&entry.pin_block, &entry.pin_length_field);
    let formats = OSDP_TRS_PIN_FORMAT_BINARY..=OSDP_TRS_PIN_FORMAT_ASCII;
    Error::argument("pin_block.format is unknown").unless(formats.contains(&block.format))?;
    Error::argument("a PIN size is above 15")
        .unless(block.size_bytes <= NIBBLE && length_field.size_bits <= NIBBLE)?;
    let justified = if block.right_justify == 0 { 0 } else { RIGHT_JUSTIFIED };
    Ok(PinEntry {
        reader,
        first_key_seconds: entry.timeout_initial,
        next_key_seconds: entry.timeout_digit,
        format: (block.format - formats.start()) as u8
            | justified
            | offset(block.offset_bits, 3, BLOCK_OFFSET_IN_BYTES)?,
        block: length_field.size_bits << 4 | block.size_bytes,
        length_format: offset(length_field.offset_bits, 0, LENGTH_OFFSET_IN_BYTES)?,
        min_digits: entry.min_digits,
        max_digits: entry.max_digits,
        complete_on: entry.complete_on as u8 & 0x07,
        messages: entry.num_messages,
        language: entry.language_id,
        message_index: entry.msg_index,
        prologue: entry.teo_prologue,
        long_length,
        apdu: used(&entry.apdu.data, entry.apdu.length, "apdu.length is past its array")?,
    })
}

#[cfg(feature = "pd")]
pub fn unpack(out: &mut osdp_trs_pin_entry, entry: &PinEntry) -> Option<()> {
    let bits =
        |nibble: u8, in_bytes: u8| u16::from(nibble & NIBBLE) * if in_bytes == 0 { 1 } else { 8 };
    let format = OSDP_TRS_PIN_FORMAT_BINARY + i32::from(entry.format & 0x03);
    out.pin_block.format = Some(format).filter(|format| *format <= OSDP_TRS_PIN_FORMAT_ASCII)?;
    out.pin_block.right_justify = (entry.format & RIGHT_JUSTIFIED != 0).into();
    out.pin_block.offset_bits = bits(entry.format >> 3, entry.format & BLOCK_OFFSET_IN_BYTES);
    out.pin_block.size_bytes = entry.block & NIBBLE;
    out.pin_length_field.size_bits = entry.block >> 4;
    out.pin_length_field.offset_bits =
        bits(entry.length_format, entry.length_format & LENGTH_OFFSET_IN_BYTES);
    (out.timeout_initial, out.timeout_digit) = (entry.first_key_seconds, entry.next_key_seconds);
    (out.min_digits, out.max_digits) = (entry.min_digits, entry.max_digits);
    out.complete_on = (entry.complete_on & 0x07).into();
    (out.num_messages, out.language_id, out.msg_index) =
        (entry.messages, entry.language, entry.message_index);
    out.teo_prologue = entry.prologue;
    out.apdu.length = crate::ffi::osdp::convert::shared::fill(&mut out.apdu.data, entry.apdu)?;
    Some(())
}
