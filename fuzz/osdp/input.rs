//! The fuzzer's bytes as choices. Past their end every choice is 0.

use doorbus::link::{AuthForm, Security, Settings};
use doorbus::time::Duration;
use doorbus::wire::frame::{self, SecurityBlock};
use doorbus::wire::{Header, Message};

use super::samples::hex;

pub struct Input<'a>(pub &'a [u8]);

impl Input<'_> {
    pub fn is_spent(&self) -> bool {
        self.0.is_empty()
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        usize::from(self.byte()) % limit
    }

    pub fn flags(&mut self) -> [bool; 8] {
        let byte = self.byte();
        std::array::from_fn(|bit| byte >> bit & 1 == 1)
    }

    /// From 0 to 2032, with the small numbers dense.
    pub fn size(&mut self) -> usize {
        let byte = usize::from(self.byte());
        if byte < 128 { byte } else { (byte - 128) * 16 }
    }

    /// From 1 ms to a minute.
    pub fn pause(&mut self) -> Duration {
        Duration::from_millis(1 + u32::from(self.byte()).pow(2))
    }

    pub fn bytes(&mut self) -> Vec<u8> {
        let len = self.below(64);
        (0..len).map(|_| self.byte()).collect()
    }

    /// A code and its DATA: a sample, as it is or with edits, or anything at all.
    pub fn message(&mut self, samples: &[&str]) -> Vec<u8> {
        let mut message = hex(samples[self.below(samples.len())]);
        match self.below(8) {
            0..=3 => {}
            edits @ (4 | 5) => (3..edits).for_each(|_| self.edit(&mut message)),
            6 => message.resize(1 + self.size().min(1_400), 0xA5),
            _ => message = [vec![self.byte()], self.bytes()].concat(),
        }
        message
    }

    fn edit(&mut self, bytes: &mut [u8]) {
        let at = self.below(bytes.len());
        bytes[at] = self.byte();
    }

    /// A frame with a good check code, from someone who has no key. It is much like `model`.
    pub fn forgery(&mut self, model: Header, samples: &[&str]) -> Vec<u8> {
        let [renumber, checksum, more, unmarked, has_block, readdress, ..] = self.flags();
        let header = Header {
            sqn: if renumber { self.byte() & 3 } else { model.sqn },
            address: if readdress { [0, 1, 0x7F][self.below(3)] } else { model.address },
            crc: !checksum,
            more,
            marked: !unmarked,
            ..model
        };
        let block = has_block.then(|| SecurityBlock {
            kind: 0x10 + self.below(10) as u8,
            data: [&[][..], &[0], &[1], &[0xFF, 1]][self.below(4)],
        });
        let (message, mut bytes) = (self.message(samples), Vec::new());
        frame::emit(&mut bytes, header, block, &Message::raw(message[0], &message[1..]));
        bytes
    }

    /// `bytes` with one of them changed, and the check code made good again.
    pub fn alteration(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut altered = bytes[..bytes.len() - 2].to_vec();
        self.edit(&mut altered);
        let som_at = usize::from(bytes[0] == frame::MARK);
        frame::finish(&mut altered, som_at, Header::command(0, 0));
        altered
    }

    pub fn settings(&mut self) -> Settings {
        let [lenient, default_key, downgrade, weak, unencrypted, clear_transfer, renews, limits] =
            self.flags();
        let [legacy, split_bio, uncounted, silent, on_arrival, lax, like_libosdp_3, eager] =
            self.flags();
        Settings {
            security: Security {
                require_secure: !lenient,
                allow_default_key: default_key,
                default_key_limit_ms: 20_000,
                allow_downgrade: downgrade,
                allow_weak_keys: weak,
                allow_unencrypted_data: unencrypted,
                allow_clear_transfer: lenient && clear_transfer,
                ..Security::STRICT
            },
            renew_session_ms: if renews { 700 } else { 0 },
            queue_limit_ms: if limits { 3_000 } else { 0 },
            retry_limit: if limits { 4 } else { 0 },
            poll_interval_ms: if eager { 0 } else { 100 },
            legacy_fragments: legacy,
            split_bio_templates: split_bio,
            auth_form: if uncounted { AuthForm::Uncounted } else { AuthForm::Auto },
            announce_size: !silent,
            key_on_arrival: on_arrival,
            check_values: !lax,
            inline_replies: !like_libosdp_3,
            report_failed_connects: like_libosdp_3,
            quiet_handshakes: like_libosdp_3,
            ..Settings::STRICT
        }
    }
}
