//! A received reply, as the `osdp_event` for a CP's application.

use crate::ffi::osdp::convert::shared::{event_in as shared, fill};
use crate::ffi::osdp::types::*;
use crate::wire::Reply;
use crate::wire::codes::reply as code;
use crate::wire::smartcard::CardReply;

/// As [`shared::write`], with the replies that only this ABI has.
pub fn write(event: &mut osdp_event, reply: &Reply) -> Option<()> {
    let body = &mut event.body;
    // SAFETY: see the module above.
    event.r#type = unsafe {
        match *reply {
            Reply::ManufacturerStatus(data) => {
                body.mfgstatr.length = fill(&mut body.mfgstatr.data, data)?;
                OSDP_EVENT_MFGSTATR
            }
            Reply::ManufacturerError(data) => {
                body.mfgerrr.length = fill(&mut body.mfgerrr.data, data)?;
                OSDP_EVENT_MFGERRR
            }
            Reply::BioTemplate { reader, status, body_part, quality, template } => {
                let out = &mut body.bioreadr;
                (out.reader, out.status, out.r#type, out.quality) =
                    (reader, status.into(), body_part.into(), quality);
                out.length = fill(&mut out.data, template)?;
                OSDP_EVENT_BIOREADR
            }
            Reply::BioScore { reader, status, score } => {
                let out = &mut body.biomatchr;
                (out.reader, out.status, out.score) = (reader, status.into(), score);
                OSDP_EVENT_BIOMATCHR
            }
            Reply::Piv { code, data } => {
                body.piv_reply.length = fill(&mut body.piv_reply.data, data)?;
                match code {
                    code::PIVDATAR => OSDP_EVENT_PIVDATAR,
                    code::GENAUTHR => OSDP_EVENT_GENAUTHR,
                    _ => OSDP_EVENT_CRAUTHR,
                }
            }
            Reply::Card(report) => write_card(&mut body.trs, &report).map(|()| OSDP_EVENT_TRS)?,
            _ => return shared::write(event, reply),
        }
    };
    Some(())
}

fn write_card(trs: &mut osdp_trs_reply, report: &CardReply) -> Option<()> {
    let body = &mut trs.body;
    // SAFETY: see the module above.
    trs.reply = unsafe {
        match *report {
            CardReply::Info { reader, protocol: protocol @ (0 | 1), serial, protocol_data } => {
                let out = &mut body.card_info;
                (out.reader, out.protocol) =
                    (reader, OSDP_TRS_CARD_PROTOCOL_CONTACT + i32::from(protocol));
                out.csn_len = fill(&mut out.csn, serial)?;
                out.protocol_data_len = fill(&mut out.protocol_data, protocol_data)?;
                OSDP_TRS_REPLY_CARD_INFO
            }
            CardReply::Present { reader, status } => {
                let status = Some(OSDP_TRS_CARD_NOT_PRESENT + i32::from(status));
                let known = status.filter(|status| *status <= OSDP_TRS_CARD_PRESENT_CONTACT);
                (body.card_present.reader, body.card_present.status) =
                    (reader, known.unwrap_or(OSDP_TRS_CARD_STATUS_UNKNOWN));
                OSDP_TRS_REPLY_CARD_PRESENT
            }
            CardReply::Apdu { reader, status, apdu } => {
                let out = &mut body.card_data;
                (out.reader, out.reader_status, out.apdu.length) =
                    (reader, status, fill(&mut out.apdu.data, apdu)?);
                OSDP_TRS_REPLY_CARD_DATA
            }
            CardReply::PinDone { reader, status, tries } => {
                body.pin_complete = osdp_trs_pin_complete { reader, reader_status: status, tries };
                OSDP_TRS_REPLY_PIN_COMPLETE
            }
            CardReply::Error { code, .. } => {
                body.error.code = code;
                OSDP_TRS_REPLY_ERROR
            }
            CardReply::Info { .. } | CardReply::Mode { .. } | CardReply::Unknown { .. } => {
                return None;
            }
        }
    };
    Some(())
}
