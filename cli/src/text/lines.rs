//! Cuts a stream into numbered lines, in bounded memory.

use zeroize::Zeroize;

use super::encoding::{ESCAPE, Encoding, simplify};
use crate::failure::{Exit, Failure, Result};

/// The longest line, in bytes of UTF-8.
const LINE_LIMIT: usize = 1 << 20;

pub struct Lines {
    encoding: Encoding,
    undecoded: Vec<u8>,
    /// The start of a line whose end has not come yet.
    partial: Vec<u8>,
    simplified: String,
    number: u64,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(encoding: Encoding) -> Self {
        Self {
            encoding,
            undecoded: Vec::new(),
            partial: Vec::new(),
            simplified: String::new(),
            number: 1,
            after_carriage_return: false,
        }
    }

    /// Calls `each` for every line that `bytes` completes. LF, CRLF and CR all end a line.
    pub fn feed(&mut self, bytes: &[u8], mut each: impl FnMut(u64, &str)) -> Result {
        let (mut start, mut searched) = (0, self.partial.len());
        self.undecoded.extend_from_slice(bytes);
        self.encoding.drain_into(&mut self.undecoded, &mut self.partial);
        while let Some(found) =
            self.partial[searched..].iter().position(|b| matches!(b, b'\r' | b'\n'))
        {
            let end = searched + found;
            let ends_crlf =
                self.after_carriage_return && end == start && self.partial[end] == b'\n';
            self.after_carriage_return = self.partial[end] == b'\r';
            if !ends_crlf {
                self.check_length(end - start)?;
                self.deliver(start, end, &mut each);
            }
            (start, searched) = (end + 1, end + 1);
        }
        self.partial.drain(..start);
        self.check_length(self.partial.len())
    }

    /// Delivers a last line that has no line end.
    pub fn finish(&mut self, mut each: impl FnMut(u64, &str)) {
        if self.undecoded.iter().any(|byte| !byte.is_ascii_whitespace() && *byte != 0) {
            self.partial.extend_from_slice(b" ?");
        }
        if !self.partial.is_empty() {
            self.deliver(0, self.partial.len(), &mut each);
        }
    }

    fn deliver(&mut self, start: usize, end: usize, each: &mut impl FnMut(u64, &str)) {
        let line = &self.partial[start..end];
        match std::str::from_utf8(line) {
            Ok(ascii) if ascii.is_ascii() && !line.contains(&ESCAPE) => each(self.number, ascii),
            _ => {
                simplify(line, &mut self.simplified);
                each(self.number, &self.simplified);
            }
        }
        self.number += 1;
    }

    fn check_length(&self, length: usize) -> Result {
        if length <= LINE_LIMIT {
            return Ok(());
        }
        let message =
            format!("line {} is longer than the limit of {LINE_LIMIT} bytes", self.number);
        Err(Failure::new(Exit::File, message)
            .hint("break it up with `fold`, or give `--format raw` if this is not text"))
    }
}

/// Key files pass through these buffers.
impl Drop for Lines {
    fn drop(&mut self) {
        self.undecoded.zeroize();
        self.partial.zeroize();
        self.simplified.zeroize();
    }
}
