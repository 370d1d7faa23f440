//! A PD application's `osdp_event`, read as the reply to send.

use super::{byte, status_entries, status_kind, used, vendor_bytes};
use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Error, Result};
use crate::wire::Reply;

pub const LENGTH: &str = "the event's length is past its array";
const READER: &str = "reader_no is out of range";

pub fn read(kind: osdp_event_type, body: &osdp_event_body) -> Result<Reply<'_>> {
    // SAFETY: see the module above.
    Ok(unsafe {
        match kind {
            OSDP_EVENT_CARDREAD => card(&body.cardread)?,
            OSDP_EVENT_KEYPRESS => {
                let osdp_event_keypress { reader_no, length, ref data } = body.keypress;
                Reply::Keys { reader: byte(reader_no, READER)?, keys: used(data, length, LENGTH)? }
            }
            OSDP_EVENT_MFGREP => {
                let osdp_event_mfgrep { vendor_code, length, ref data } = body.mfgrep;
                Reply::Manufacturer {
                    vendor: vendor_bytes(vendor_code),
                    data: used(data, length, LENGTH)?,
                }
            }
            OSDP_EVENT_STATUS => Reply::Status {
                kind: status_kind(&body.status)?,
                states: status_entries(&body.status)?,
            },
            _ => return Err(Error::argument("event.type is not one that a PD sends")),
        }
    })
}

pub fn is_raw(card: &osdp_event_cardread) -> bool {
    matches!(card.format, OSDP_CARD_FMT_RAW_UNSPECIFIED | OSDP_CARD_FMT_RAW_WIEGAND)
}

fn card(card: &osdp_event_cardread) -> Result<Reply<'_>> {
    Error::argument("cardread.format is not a raw one; osdp_ext_send takes the others")
        .unless(is_raw(card))?;
    let bits = u16::try_from(i64::from(card.length)).or(Err(Error::argument(LENGTH)))?;
    Ok(Reply::RawCard {
        reader: byte(card.reader_no, READER)?,
        format: card.format as u8,
        bits,
        data: used(&card.data, bits.div_ceil(8), LENGTH)?,
    })
}
