//! The fields of replies.

use doorbus::wiegand::{self, Card, Format};
use doorbus::wire::records::{FileStatus, StatusKind};
use doorbus::wire::{Identity, Reply};

use super::{BODY_PARTS, capability_records, optional_hex, smartcard};
use crate::output::Fields;

const NAK_REASONS: [&str; 10] = [
    "none",
    "bad_check_code",
    "bad_length",
    "unknown_command",
    "bad_sequence",
    "security_unsupported",
    "security_required",
    "bio_type_unsupported",
    "bio_format_unsupported",
    "bad_parameter",
];
const INPUT_STATES: [&str; 6] = ["inactive", "active", "short", "open", "fault", "unknown"];
const BIO_STATUSES: [&str; 2] = ["success", "timeout"];
/// The two keys that do not travel as their own character.
const KEY_CODES: [(u8, u8); 2] = [(b'*', 0x7F), (b'#', 0x0D)];

pub fn reply(fields: &mut Fields<'_>, reply: &Reply<'_>) {
    match *reply {
        Reply::Ack | Reply::Busy => {}
        Reply::Nak { reason, detail } => {
            fields.number("nak", reason).word("reason", nak_reason(reason));
            optional_hex(fields, "detail", detail);
        }
        Reply::Identity(report) => identity(fields, &report),
        Reply::Capabilities(records) => capability_records(fields, records),
        Reply::Status { kind, states } => status(fields, kind, states),
        Reply::RawCard { reader, format, bits, data } => {
            fields.number("reader", reader).number("format", format);
            fields.number("bits", bits).hex("data", data);
            wiegand_card(fields, data, bits.into());
        }
        Reply::TextCard { reader, direction, text } => {
            fields.number("reader", reader).number("direction", direction).text("text", text);
        }
        Reply::Keys { reader, keys } => {
            let keys: Vec<u8> = keys.iter().map(|code| key_label(*code)).collect();
            fields.number("reader", reader).text("keys", keys);
        }
        Reply::Line(line) => {
            fields.number("new_address", line.address).number("new_baud", line.baud);
        }
        Reply::BioTemplate { reader, status, body_part, quality, template } => {
            fields.number("reader", reader).choice("status", status, &BIO_STATUSES);
            fields.choice("body_part", body_part, &BODY_PARTS).number("quality", quality);
            fields.hex("template", template);
        }
        Reply::BioScore { reader, status, score } => {
            fields.number("reader", reader).choice("status", status, &BIO_STATUSES);
            fields.number("score", score);
        }
        Reply::ExtendedIdentity(entries) => extended_identity(fields, entries),
        Reply::ClientCryptogram { client_uid, rnd_b, cryptogram } => {
            fields.hex("cuid", &client_uid).hex("rnd_b", &rnd_b).hex("cryptogram", &cryptogram);
        }
        Reply::InitialMac(mac) => _ = fields.hex("initial_mac", &mac),
        Reply::File(report) => file_status(fields, report),
        Reply::Manufacturer { vendor, data } => _ = fields.hex("vendor", &vendor).hex("data", data),
        Reply::Card(reply) => smartcard::reply(fields, reply),
        Reply::Piv { data, .. }
        | Reply::ManufacturerStatus(data)
        | Reply::ManufacturerError(data)
        | Reply::Unknown { data, .. } => optional_hex(fields, "data", data),
    }
}

pub fn nak_reason(code: u8) -> &'static str {
    NAK_REASONS.get(usize::from(code)).unwrap_or(&"vendor_specific")
}

pub fn identity(fields: &mut Fields<'_>, identity: &Identity) {
    let [major, minor, build] = identity.firmware;
    fields.hex("vendor", &identity.vendor).number("model", identity.model);
    fields.number("version", identity.version).number("serial", identity.serial);
    fields.word("firmware", &format!("{major}.{minor}.{build}"));
}

/// The byte that a reader sends for the key with this label.
pub fn key_code(label: u8) -> u8 {
    KEY_CODES.iter().find(|key| key.0 == label).map_or(label, |key| key.1)
}

fn key_label(code: u8) -> u8 {
    KEY_CODES.iter().find(|key| key.1 == code).map_or(code, |key| key.0)
}

fn status(fields: &mut Fields<'_>, kind: StatusKind, states: &[u8]) {
    let is_set = |at: usize| states.get(at).is_some_and(|state| *state != 0);
    match kind {
        StatusKind::Local => fields.flag("tamper", is_set(0)).flag("power_failure", is_set(1)),
        StatusKind::Inputs => fields.choices("inputs", states, &INPUT_STATES),
        StatusKind::Outputs => fields.choices("outputs", states, &INPUT_STATES[..2]),
        StatusKind::Readers => fields.choices("readers", states, &["normal", "absent", "tamper"]),
    };
}

/// Readers differ in the format byte they send with Wiegand cards, so the length decides.
fn wiegand_card(fields: &mut Fields<'_>, data: &[u8], bits: usize) {
    match Card::decode(data, bits) {
        Ok(card) => {
            fields.word("wiegand", card.format.name());
            fields.number("facility", card.facility).number("number", card.number);
            if let Ok(other_reading) = Format::H10302.decode(data, bits) {
                fields.number("number_as_h10302", other_reading.number);
            }
        }
        Err(wiegand::Error::Parity) => _ = fields.word("parity", "bad"),
        Err(_) => {}
    }
}

fn extended_identity(fields: &mut Fields<'_>, mut rest: &[u8]) {
    const TAGS: [&str; 7] =
        ["maker", "product", "serial", "firmware", "hardware", "url", "configuration"];
    let entries = std::iter::from_fn(|| {
        let (&[tag, low, high], after) = rest.split_first_chunk()?;
        let (text, after) = after.split_at_checked(u16::from_le_bytes([low, high]).into())?;
        rest = after;
        Some((tag, text))
    });
    fields.objects("entries", entries, |fields, (tag, text)| {
        fields.choice("tag", tag, &TAGS).text("text", text);
    });
    optional_hex(fields, "rest", rest);
}

fn file_status(fields: &mut Fields<'_>, report: FileStatus) {
    let meaning = match report.status {
        FileStatus::GO_ON => "go_on",
        FileStatus::PROCESSED => "processed",
        FileStatus::REBOOTING => "rebooting",
        FileStatus::FINISHING => "finishing",
        FileStatus::ABORT => "abort",
        FileStatus::UNRECOGNIZED => "unrecognized",
        FileStatus::MALFORMED => "malformed",
        _ => "unknown",
    };
    fields.number("status", report.status).word("meaning", meaning).number("action", report.action);
    fields.number("delay_ms", report.delay_ms).number("max_frame", report.max_frame);
}
