//! The fields of XWR and XRD.

use doorbus::wire::smartcard::{CardCommand, CardReply, PinEntry};

use crate::output::Fields;

pub fn command(fields: &mut Fields<'_>, command: CardCommand<'_>) {
    match command {
        CardCommand::ReadMode => fields.word("action", "read_mode"),
        CardCommand::SetMode { mode, config } => {
            fields.word("action", "set_mode").number("mode", mode).number("config", config)
        }
        CardCommand::Apdu { reader, apdu } => action(fields, "apdu", reader).hex("apdu", apdu),
        CardCommand::Release { reader } => action(fields, "release", reader),
        CardCommand::EnterPin(entry) => pin_entry(fields, entry),
        CardCommand::Scan { reader } => action(fields, "scan", reader),
        CardCommand::Unknown { mode, sub_code, data } => unknown(fields, mode, sub_code, data),
    };
}

pub fn reply(fields: &mut Fields<'_>, reply: CardReply<'_>) {
    const PRESENCE: [&str; 4] = ["none", "present", "contactless", "contact"];
    match reply {
        CardReply::Error { mode, code } => {
            fields.word("action", "error").number("mode", mode).number("error", code)
        }
        CardReply::Mode { mode, config } => {
            fields.word("action", "mode").number("mode", mode).number("config", config)
        }
        CardReply::Info { reader, protocol, serial, protocol_data } => {
            action(fields, "card_info", reader)
                .choice("protocol", protocol, &["contact", "iso14443"])
                .hex("csn", serial)
                .hex("protocol_data", protocol_data)
        }
        CardReply::Present { reader, status } => {
            action(fields, "presence", reader).choice("card", status, &PRESENCE)
        }
        CardReply::Apdu { reader, status, apdu } => {
            action(fields, "apdu", reader).number("status", status).hex("apdu", apdu)
        }
        CardReply::PinDone { reader, status, tries } => {
            action(fields, "pin_done", reader).number("status", status).number("tries", tries)
        }
        CardReply::Unknown { mode, sub_code, data } => unknown(fields, mode, sub_code, data),
    };
}

fn action<'f, 'o>(fields: &'f mut Fields<'o>, name: &str, reader: u8) -> &'f mut Fields<'o> {
    fields.word("action", name).number("reader", reader)
}

fn unknown<'f, 'o>(
    fields: &'f mut Fields<'o>,
    mode: u8,
    sub_code: u8,
    data: &[u8],
) -> &'f mut Fields<'o> {
    fields.word("action", "unknown").number("mode", mode).number("sub_code", sub_code);
    fields.hex("data", data)
}

fn pin_entry<'f, 'o>(fields: &'f mut Fields<'o>, entry: PinEntry<'_>) -> &'f mut Fields<'o> {
    action(fields, "enter_pin", entry.reader)
        .number("first_key_seconds", entry.first_key_seconds)
        .number("next_key_seconds", entry.next_key_seconds)
        .hex("formats", &[entry.format, entry.block, entry.length_format])
        .number("min_digits", entry.min_digits)
        .number("max_digits", entry.max_digits)
        .number("complete_on", entry.complete_on)
        .number("messages", entry.messages)
        .number("language", entry.language)
        .number("message_index", entry.message_index)
        .hex("prologue", &entry.prologue)
        .hex("apdu", entry.apdu)
}
