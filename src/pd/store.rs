//! A PD with a key store promises nothing that a restart would undo: it stores, and then replies.

use super::event::{Change, Question};
use super::{Answer, Pd};
use crate::link::{Failure, KeyRecord, Note, Notice, Payload};
use crate::wire::codes::nak;
use crate::wire::records::LineSettings;

#[derive(Clone, Copy)]
pub struct Store {
    line: Option<LineSettings>,
}

impl<P: Payload> Pd<P> {
    /// Straight after set-up, which was given the record's `key`. The store then takes the place of
    /// the application for every KEYSET.
    pub fn use_store(&mut self, record: &KeyRecord) {
        self.store = Some(Store { line: record.line });
        self.keys.stage(record.new_key.as_ref());
        if let Some(line) = record.line.filter(|line| *line != self.line_settings()) {
            self.switch_line(line);
        }
    }

    /// What [`Event::Store`](super::Event::Store) asks to have stored.
    pub fn key_record(&self) -> KeyRecord {
        let (key, new_key) = (self.keys.own(), self.keys.staged_key());
        let line = self.store.and_then(|store| store.line);
        let mut record = KeyRecord { key, new_key, line, new_line: None };
        match self.question {
            Some(Question::Store(Change::FirstKey)) => {
                (record.key, record.new_key) = (self.offered_key(), None);
            }
            Some(Question::Store(Change::NewKey)) => record.new_key = self.offered_key(),
            Some(Question::Store(Change::Line(line))) => record.line = Some(line),
            _ => {}
        }
        record
    }

    #[cold]
    pub(super) fn answer_store(&mut self, change: Change, is_stored: bool) {
        if !is_stored {
            self.log(Note::STORE_FAILED);
        }
        match change {
            // The winner is in the store either way.
            Change::Decided { is_new } => {
                self.notify(Notice::KeyChange(if is_new {
                    Ok(())
                } else {
                    Err(Failure::Unchanged)
                }));
                self.handle_command();
            }
            Change::Line(line) if is_stored => {
                self.store = Some(Store { line: Some(line) });
                self.confirm_line(line);
            }
            Change::Line(_) => self.nak(nak::RECORD),
            Change::NewKey if is_stored => self.stage_offered_key(),
            Change::FirstKey if is_stored => {
                self.answer_arrived_key(Answer::Accept);
                self.notify(Notice::KeyChange(Ok(())));
            }
            Change::FirstKey | Change::NewKey => {
                self.notify(Notice::KeyChange(Err(Failure::Store)));
                self.refuse_key(nak::RECORD);
            }
        }
    }
}
