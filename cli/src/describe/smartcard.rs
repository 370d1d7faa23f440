//! The fields of XWR and XRD.

use doorbus::wire::smartcard::{CardCommand, CardReply, PinEntry};

use crate::output::Fields;

impl Fields {
    pub(super) fn card_command(&mut self, command: CardCommand<'_>) -> &mut Self {
        match command {
            CardCommand::ReadMode => self.word("action", "read_mode"),
            CardCommand::SetMode { mode, config } => {
                self.word("action", "set_mode").number("mode", mode).number("config", config)
            }
            CardCommand::Apdu { reader, apdu } => self.action("apdu", reader).hex("apdu", apdu),
            CardCommand::Release { reader } => self.action("release", reader),
            CardCommand::EnterPin(entry) => self.pin_entry(entry),
            CardCommand::Scan { reader } => self.action("scan", reader),
            CardCommand::Unknown { mode, sub_code, data } => self.unknown(mode, sub_code, data),
        }
    }

    pub(super) fn card_reply(&mut self, reply: CardReply<'_>) -> &mut Self {
        const PRESENCE: [&str; 4] = ["none", "present", "contactless", "contact"];
        match reply {
            CardReply::Error { mode, code } => {
                self.word("action", "error").number("mode", mode).number("error", code)
            }
            CardReply::Mode { mode, config } => {
                self.word("action", "mode").number("mode", mode).number("config", config)
            }
            CardReply::Info { reader, protocol, serial, protocol_data } => self
                .action("card_info", reader)
                .choice("protocol", protocol, &["contact", "iso14443"])
                .hex("csn", serial)
                .hex("protocol_data", protocol_data),
            CardReply::Present { reader, status } => {
                self.action("presence", reader).choice("card", status, &PRESENCE)
            }
            CardReply::Apdu { reader, status, apdu } => {
                self.action("apdu", reader).number("status", status).hex("apdu", apdu)
            }
            CardReply::PinDone { reader, status, tries } => {
                self.action("pin_done", reader).number("status", status).number("tries", tries)
            }
            CardReply::Unknown { mode, sub_code, data } => self.unknown(mode, sub_code, data),
        }
    }

    fn action(&mut self, name: &str, reader: u8) -> &mut Self {
        self.word("action", name).number("reader", reader)
    }

    fn unknown(&mut self, mode: u8, sub_code: u8, data: &[u8]) -> &mut Self {
        self.word("action", "unknown").number("mode", mode).number("sub_code", sub_code);
        self.hex("data", data)
    }

    fn pin_entry(&mut self, entry: PinEntry<'_>) -> &mut Self {
        self.action("enter_pin", entry.reader)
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
}
