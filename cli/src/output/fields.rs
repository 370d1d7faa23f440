//! Lines of output: named values, written as `name=value` or as JSON members.
//!
//! Straight into a byte buffer: `decode` writes millions of lines a second.

use std::time::Duration;

use super::escape::quoted;
use super::{Style, Tone};
use crate::failure::Result;

pub struct Fields {
    pub out: Vec<u8>,
    pub style: Style,
}

/// Inside a list, values have this name.
const UNNAMED: &str = "";

impl Fields {
    pub fn new(style: Style) -> Self {
        Self { out: Vec::new(), style }
    }

    /// Ends the line that [`Style::event`] or [`Style::result`] began, and prints it.
    pub fn print(&mut self) -> Result {
        super::print(&self.put(if self.style == Style::Json { "}\n" } else { "\n" }).out)
    }

    /// Text of ours, as it is.
    #[inline(always)]
    pub fn put(&mut self, text: &str) -> &mut Self {
        self.out.extend_from_slice(text.as_bytes());
        self
    }

    /// A word of ours, and not a device's.
    pub fn paint(&mut self, tone: Tone, word: &str) -> &mut Self {
        let colour = match tone {
            _ if self.style != Style::Colour => return self.put(word),
            Tone::Plain => "\x1B[1m",
            Tone::Good => "\x1B[1;32m",
            Tone::Warning => "\x1B[1;33m",
            Tone::Bad => "\x1B[1;31m",
        };
        self.put(colour).put(word).put("\x1B[0m")
    }

    /// A number, with `fill` before it up to `width`.
    #[inline]
    pub fn padded(&mut self, number: u64, width: usize, fill: u8) -> &mut Self {
        let mut digits = itoa::Buffer::new();
        let digits = digits.format(number);
        self.out.resize(self.out.len() + width.saturating_sub(digits.len()), fill);
        self.put(digits)
    }

    /// `HH:MM:SS.mmm` and a space.
    pub fn time_of_day(&mut self, time: Duration) -> &mut Self {
        let second = time.as_secs() % 86_400;
        for (value, after) in [(second / 3600, ":"), (second / 60 % 60, ":"), (second % 60, ".")] {
            self.padded(value, 2, b'0').put(after);
        }
        self.padded(time.subsec_millis().into(), 3, b'0').put(" ")
    }

    #[inline(always)]
    fn name(&mut self, name: &str) -> &mut Self {
        if !matches!(self.out.last(), Some(b'{' | b'[')) {
            self.out.push(if self.style == Style::Json { b',' } else { b' ' });
        }
        match (name, self.style == Style::Json) {
            (UNNAMED, _) => self,
            (_, true) => self.put("\"").put(name).put("\":"),
            (_, false) => self.put(name).put("="),
        }
    }

    #[inline(always)]
    fn quote_for_json(&mut self) -> &mut Self {
        if self.style == Style::Json { self.put("\"") } else { self }
    }

    #[inline(always)]
    pub fn number(&mut self, name: &str, value: impl itoa::Integer) -> &mut Self {
        self.name(name).put(itoa::Buffer::new().format(value))
    }

    pub fn flag(&mut self, name: &str, value: bool) -> &mut Self {
        self.name(name).put(if value { "true" } else { "false" })
    }

    /// One of our own words, which needs no escaping.
    #[inline(always)]
    pub fn word(&mut self, name: &str, word: &str) -> &mut Self {
        self.name(name).quote_for_json().put(word).quote_for_json()
    }

    /// The word for `value` in `words`, or `0x..` if it has none. Always a string in JSON.
    pub fn choice(&mut self, name: &str, value: u8, words: &[&str]) -> &mut Self {
        match words.get(usize::from(value)).filter(|word| !word.is_empty()) {
            Some(word) => self.word(name, word),
            None => self.word(name, &format!("0x{value:02X}")),
        }
    }

    pub fn choices(&mut self, name: &str, values: &[u8], words: &[&str]) -> &mut Self {
        self.list(name, values, |fields, value| fields.choice(UNNAMED, *value, words))
    }

    /// Text from anywhere.
    pub fn text(&mut self, name: &str, text: impl AsRef<[u8]>) -> &mut Self {
        let text = quoted(text.as_ref(), self.style == Style::Json);
        self.name(name).put(&text)
    }

    /// Left out when there are no bytes.
    pub fn optional_hex(&mut self, name: &str, bytes: &[u8]) -> &mut Self {
        if bytes.is_empty() { self } else { self.hex(name, bytes) }
    }

    pub fn path(&mut self, name: &str, path: &std::path::Path) -> &mut Self {
        self.text(name, path.as_os_str().as_encoded_bytes())
    }

    #[inline(always)]
    pub fn hex(&mut self, name: &str, bytes: &[u8]) -> &mut Self {
        const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
        self.name(name).quote_for_json();
        let start = self.out.len();
        self.out.resize(start + 2 * bytes.len(), 0);
        for (pair, byte) in self.out[start..].as_chunks_mut().0.iter_mut().zip(bytes) {
            *pair = [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]];
        }
        self.quote_for_json()
    }

    /// To the microsecond.
    pub fn seconds(&mut self, name: &str, time: Duration) -> &mut Self {
        self.number(name, time.as_secs()).put(".").padded(time.subsec_micros().into(), 6, b'0')
    }

    #[inline]
    pub fn object(&mut self, name: &str, fill: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        fill(self.name(name).put("{")).put("}")
    }

    pub fn objects<T>(
        &mut self,
        name: &str,
        items: impl IntoIterator<Item = T>,
        mut fill: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.list(name, items, |fields, item| fields.object(UNNAMED, |fields| fill(fields, item)))
    }

    pub fn words<'w>(&mut self, name: &str, words: impl IntoIterator<Item = &'w str>) -> &mut Self {
        self.list(name, words, |fields, word| fields.word(UNNAMED, word))
    }

    fn list<T>(
        &mut self,
        name: &str,
        items: impl IntoIterator<Item = T>,
        each: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        items.into_iter().fold(self.name(name).put("["), each).put("]")
    }
}
