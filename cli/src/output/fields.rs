//! Named values, written as `name=value` or as JSON members.
//!
//! Straight into a byte buffer: `decode` writes millions of lines a second.

use std::time::Duration;

use super::escape::quoted;
use super::{Style, digit};

pub struct Fields<'a> {
    out: &'a mut Vec<u8>,
    json: bool,
}

/// Inside a list, values have this name.
const UNNAMED: &str = "";

impl<'a> Fields<'a> {
    pub fn new(out: &'a mut Vec<u8>, style: Style) -> Self {
        Self { out, json: style == Style::Json }
    }

    #[inline(always)]
    fn put(&mut self, text: &str) -> &mut Self {
        self.out.extend_from_slice(text.as_bytes());
        self
    }

    #[inline(always)]
    fn name(&mut self, name: &str) -> &mut Self {
        if !matches!(self.out.last(), Some(b'{' | b'[')) {
            self.out.push(if self.json { b',' } else { b' ' });
        }
        match (name, self.json) {
            (UNNAMED, _) => self,
            (_, true) => self.put("\"").put(name).put("\":"),
            (_, false) => self.put(name).put("="),
        }
    }

    #[inline(always)]
    fn quote_for_json(&mut self) -> &mut Self {
        if self.json { self.put("\"") } else { self }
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
        self.list(name, values, |fields, value| {
            fields.choice(UNNAMED, *value, words);
        })
    }

    /// Text from anywhere.
    pub fn text(&mut self, name: &str, text: impl AsRef<[u8]>) -> &mut Self {
        let text = quoted(text.as_ref(), self.json);
        self.name(name).put(&text)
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
        let micros = u64::from(time.subsec_micros());
        self.number(name, time.as_secs()).put(".");
        self.out.extend([100_000, 10_000, 1_000, 100, 10, 1].map(|unit| digit(micros / unit)));
        self
    }

    #[inline]
    pub fn object(&mut self, name: &str, fill: impl FnOnce(&mut Self)) -> &mut Self {
        fill(self.name(name).put("{"));
        self.put("}")
    }

    pub fn objects<T>(
        &mut self,
        name: &str,
        items: impl IntoIterator<Item = T>,
        mut fill: impl FnMut(&mut Self, T),
    ) -> &mut Self {
        self.list(name, items, |fields, item| {
            fields.object(UNNAMED, |fields| fill(fields, item));
        })
    }

    pub fn words<'w>(&mut self, name: &str, words: impl IntoIterator<Item = &'w str>) -> &mut Self {
        self.list(name, words, |fields, word| {
            fields.word(UNNAMED, word);
        })
    }

    fn list<T>(
        &mut self,
        name: &str,
        items: impl IntoIterator<Item = T>,
        mut each: impl FnMut(&mut Self, T),
    ) -> &mut Self {
        self.name(name).put("[");
        items.into_iter().for_each(|item| each(self, item));
        self.put("]")
    }
}
