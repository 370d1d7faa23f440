//! What a key store holds of a PD's address and speed. Where a COMSET may take it is stored before
//! the command is sent, so that a CP that restarts looks in both places.

use crate::link::KeyRecord;
use crate::wire::records::LineSettings;

#[derive(Clone, Copy)]
pub struct Moves {
    /// Until then the application's own address and speed hold.
    has_moved: bool,
    proposed: Option<LineSettings>,
    /// `None` until the store has answered.
    is_stored: Option<bool>,
}

impl Moves {
    pub fn new(record: &KeyRecord) -> Self {
        Self { has_moved: record.line.is_some(), proposed: record.new_line, is_stored: Some(true) }
    }

    /// Where a COMSET may have taken the PD.
    pub fn proposed(&self) -> Option<LineSettings> {
        self.proposed
    }

    pub fn fill(&self, record: &mut KeyRecord, known: LineSettings) {
        (record.line, record.new_line) = (self.has_moved.then_some(known), self.proposed);
    }

    /// Whether `line` could be stored; `None` if the store has to be asked first.
    pub fn propose(&mut self, line: LineSettings) -> Option<bool> {
        if self.proposed.replace(line) != Some(line) {
            self.is_stored = None;
        }
        self.proposed.take_if(|_| self.is_stored == Some(false));
        self.is_stored
    }

    pub fn handle_stored(&mut self, is_stored: bool) {
        self.is_stored.get_or_insert(is_stored);
    }

    pub fn settle(&mut self, has_moved: bool) {
        (self.has_moved, self.proposed) = (self.has_moved || has_moved, None);
    }
}
