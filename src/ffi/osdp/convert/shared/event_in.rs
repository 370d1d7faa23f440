//! A received reply, as the `osdp_event` for a CP's application.

use super::{fill, fill_status, vendor_code};
use crate::ffi::osdp::types::*;
use crate::wire::Reply;

/// Fills a zeroed `event`, field by field so that its padding stays zero. `None` if it cannot hold
/// the reply.
pub fn write(event: &mut osdp_event, reply: &Reply) -> Option<()> {
    let body = &mut event.body;
    // SAFETY: see the module above.
    event.r#type = unsafe {
        match *reply {
            Reply::RawCard { reader, format, bits, data } => {
                let out = &mut body.cardread;
                // Format 2 is `OSDP_CARD_FMT_ASCII` here, under which programs take bits for bytes.
                let is_known = i32::from(format) == OSDP_CARD_FMT_RAW_WIEGAND;
                out.format = if is_known {
                    OSDP_CARD_FMT_RAW_WIEGAND
                } else {
                    OSDP_CARD_FMT_RAW_UNSPECIFIED
                };
                (out.reader_no, out.length) = (reader.into(), bits as CardLength);
                fill::<usize>(&mut out.data, data).map(|_| OSDP_EVENT_CARDREAD)?
            }
            Reply::Keys { reader, keys } => {
                (body.keypress.reader_no, body.keypress.length) =
                    (reader.into(), fill(&mut body.keypress.data, keys)?);
                OSDP_EVENT_KEYPRESS
            }
            Reply::Manufacturer { vendor, data } => {
                (body.mfgrep.vendor_code, body.mfgrep.length) =
                    (vendor_code(vendor), fill(&mut body.mfgrep.data, data)?);
                OSDP_EVENT_MFGREP
            }
            Reply::Status { kind, states } => {
                fill_status(&mut body.status, kind, states).map(|()| OSDP_EVENT_STATUS)?
            }
            _ => return None,
        }
    };
    Some(())
}
