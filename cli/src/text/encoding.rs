//! Tells text from binary, and turns UTF-16 and UTF-32 into UTF-8.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    /// Bytes to a code unit.
    width: usize,
    big_endian: bool,
}

impl Encoding {
    /// UTF-8 or a legacy code page: hex digits are the same in all of them.
    pub const BYTES: Self = Self { width: 1, big_endian: false };

    /// The encoding in which the start of a file is text, if there is one. A byte-order mark is
    /// neither needed nor enough: a raw capture may well begin with FF FE.
    pub fn detect(sample: &[u8]) -> Option<Self> {
        [(4, false), (4, true), (2, false), (2, true), (1, false)]
            .map(|(width, big_endian)| Self { width, big_endian })
            .into_iter()
            .find(|encoding| encoding.reads_as_text(sample))
    }

    fn reads_as_text(self, sample: &[u8]) -> bool {
        let (mut total, mut ascii, mut control) = (0, 0, 0);
        for unit in self.units(sample) {
            total += 1;
            match unit {
                0x09..=0x0D | 0x1A | 0x1B | 0x20..=0x7E => ascii += 1,
                ..0x20 | 0x11_0000.. => control += 1,
                _ => {}
            }
        }
        ascii > 0 && ascii * 3 >= total && control * 20 <= total
    }

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let shift_in = |unit: u32, byte: &u8| (unit << 8) | u32::from(*byte);
        bytes.chunks_exact(self.width).map(move |unit| match self.big_endian {
            true => unit.iter().fold(0, shift_in),
            false => unit.iter().rev().fold(0, shift_in),
        })
    }

    /// Moves the whole code units of `pending` to `utf8`. Characters outside the basic plane are
    /// never data, so surrogates just become the replacement character.
    pub(super) fn drain_into(self, pending: &mut Vec<u8>, utf8: &mut Vec<u8>) {
        if self.width == 1 {
            return utf8.append(pending);
        }
        for unit in self.units(pending) {
            match char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER) {
                ascii @ ..='\x7F' => utf8.push(ascii as u8),
                other => utf8.extend_from_slice(other.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        pending.drain(..pending.len() - pending.len() % self.width);
    }
}

pub(super) const ESCAPE: u8 = 0x1B;

/// Undoes what word processors, web pages and coloured logs do to plain text.
pub(super) fn simplify(line: &[u8], plain: &mut String) {
    plain.clear();
    for chunk in line.utf8_chunks() {
        let mut characters = chunk.valid().chars();
        while let Some(character) = characters.next() {
            match character {
                '\x1B' if characters.as_str().starts_with('[') => {
                    characters.by_ref().skip(1).find(|c| !matches!(c, '0'..='?'));
                }
                '\u{FEFF}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{AD}' => {}
                '\u{2010}'..='\u{2015}' | '\u{2212}' => plain.push('-'),
                '\u{2018}'..='\u{201F}' => plain.push('"'),
                '\u{2190}'..='\u{21FF}' => plain.push('>'),
                // Full-width forms of ASCII.
                '\u{FF01}'..='\u{FF5E}' => {
                    plain.push(char::from((character as u32 - 0xFEE0) as u8))
                }
                space if space.is_whitespace() => plain.push(' '),
                other => plain.push(other),
            }
        }
        // Windows-1252's no-break space and dashes.
        plain.extend(chunk.invalid().iter().map(|byte| match byte {
            0xA0 => ' ',
            0x96 | 0x97 => '-',
            _ => '?',
        }));
    }
}
