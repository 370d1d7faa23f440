//! Changes of key, address and speed, which a link with a key store stores before it sends.

use super::Link;
use crate::cp::event::Context;
use crate::cp::parts::connection::Request;
use crate::cp::parts::exchange::{Envelope, Purpose};
use crate::link::{Failure, KeyRecord, Note, Payload, Refusal};
use crate::secure::Key;
use crate::time::Instant;
use crate::wire::Command;
use crate::wire::codes::command;

impl<P: Payload> Link<P> {
    /// Ends in a [`Notice::KeyChange`](crate::link::Notice::KeyChange). With `may_enrol`, the key
    /// goes over the default one to a PD that takes no other.
    pub fn change_key(&mut self, now: Instant, key: &[u8], may_enrol: bool) -> Result<(), Refusal> {
        Refusal::WrongState("the reader has no key store").unless(self.moves.is_some())?;
        let policy = &self.settings.security;
        let key = policy.admit_key(key)?;
        Refusal::Busy.unless(!self.has_queued_keyset())?;
        let enrols_until = may_enrol.then(|| now.after_limit(policy.default_key_limit_ms));
        self.keys.ask_for_change(key, enrols_until)?;
        let is_plaintext = self.connection.is_online() && !self.connection.has_session();
        if is_plaintext { self.connection.ask(Request::Reconnect) } else { Ok(()) }
    }

    /// The key of a change that has not ended.
    pub fn new_key(&self) -> Option<&Key> {
        self.keys.new_key()
    }

    /// Whether it is down only for the handshake that follows KEYSET.
    pub fn is_proving_key(&self) -> bool {
        self.keys.is_changing() && self.trouble().is_none()
    }

    /// What [`Event::Store`](crate::cp::Event::Store) asks to have stored.
    pub fn key_record(&self) -> KeyRecord {
        let mut record = self.keys.record();
        self.moves.inspect(|moves| moves.fill(&mut record, self.location.known()));
        record
    }

    pub(in crate::cp) fn handle_stored(&mut self, cx: &mut Context<P>, is_stored: bool) {
        if !is_stored {
            cx.log(Note::STORE_FAILED);
        }
        self.keys.handle_stored(cx, is_stored);
        self.moves.iter_mut().for_each(|moves| moves.handle_stored(is_stored));
    }

    /// KEYSET ends the session, so it waits for a transfer as a queued command would.
    #[inline]
    pub(super) fn owes_keyset(&self) -> bool {
        self.keys.owes_keyset() && self.connection.has_session() && self.transfers.is_idle()
    }

    #[cold]
    pub(super) fn begin_keyset(&mut self, envelope: Envelope) {
        if let Some(key) = self.keys.begin_change() {
            let keyset = Command::SetKey { key_type: 1, key: key.as_bytes() };
            self.begin_in(envelope, Purpose::Command, &keyset.encode());
        }
    }

    /// Whether the next command is a COMSET that cannot go in this turn, for want of storing.
    #[cold]
    pub(super) fn holds_back_comset(&mut self, cx: &mut Context<P>) -> bool {
        let is_comset = |head: &&P| head.message(&self.settings).code() == command::COMSET;
        let line = self.queue.head().filter(is_comset).and_then(|head| self.line_in(head));
        let Some((line, moves)) = line.zip(self.moves.as_mut()) else { return false };
        match moves.propose(line) {
            Some(true) => return false,
            Some(false) => cx.complete_any(self.queue.pop(), Err(Failure::Store)),
            None => cx.ask_to_store(),
        }
        true
    }

    /// It is known where the PD is.
    #[cold]
    pub(super) fn store_location(&mut self, cx: &mut Context<P>, has_moved: bool) {
        if let Some(moves) = &mut self.moves {
            moves.settle(has_moved);
            cx.ask_to_store();
        }
    }
}
