//! Cuts a message into fragments.

use super::Style;
use crate::wire::Message;
use crate::wire::codes::command;
use crate::wire::records::PartHeader;

#[derive(Clone, Copy, Debug)]
pub struct Splitter {
    style: Style,
    /// Both count as the headers do.
    total: u32,
    offset: u32,
    started: bool,
}

impl Splitter {
    pub fn new(style: Style, message: &Message) -> Self {
        let total = message.len().saturating_sub(style.uncounted_len()) as u32;
        Self { style, total, offset: 0, started: false }
    }

    pub fn style(&self) -> Style {
        self.style
    }

    pub fn total(&self) -> u32 {
        self.total
    }

    pub fn offset(&self) -> u32 {
        self.offset
    }

    pub fn is_done(&self) -> bool {
        self.started && self.offset == self.total
    }

    /// Whether the frame of the fragment just cut needs the MULTI bit.
    pub fn sets_multi_bit(&self) -> bool {
        self.style == Style::Legacy && !self.is_done()
    }

    /// The next fragment of `message`, at most `room` bytes long.
    pub fn cut<'a>(&mut self, message: &Message<'a>, room: usize) -> Message<'a> {
        let (first, offset) = (!self.started, self.offset as usize);
        let uncounted = self.style.uncounted_len();
        let headed = match self.style {
            Style::Headed | Style::Uncounted => true,
            Style::Bio => !first,
            Style::Legacy => false,
        };
        let header_len = if headed { PartHeader::LEN } else { 0 };
        let overhead = header_len + if first { uncounted } else { 0 };
        let len = room.saturating_sub(overhead).max(1).min(self.total as usize - offset);
        let header =
            PartHeader { total: self.total as u16, offset: self.offset as u16, len: len as u16 };
        let from = if first { 0 } else { uncounted + offset };
        let code =
            if self.style == Style::Legacy && !first { command::CONT } else { message.code() };
        self.started = true;
        self.offset += len as u32;
        message.fragment(code, &header.bytes()[..header_len], from..uncounted + offset + len)
    }
}
