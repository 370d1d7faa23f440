//! Telling the application that a link is up or down.

use super::Reader;
use super::connect::Stage;
use super::exchange::{Exchange, Purpose};
use crate::cp::event::Outlet;
use crate::link::{Failure, Notice, Payload};
use crate::secure::KeyKind;

impl<P: Payload> Reader<P> {
    /// Tells of the session and of being online, as far as that is news.
    pub(super) fn report_link(&mut self, out: &mut Outlet<P>) {
        if self.settings.quiet_handshakes && self.keys.is_changing() {
            return;
        }
        if let Some((kind, _)) = self.session
            && self.contact.reported_session.replace(kind) != Some(kind)
        {
            out.notify(Notice::Session { active: true, default_key: kind == KeyKind::Default });
        }
        if matches!(self.stage, Stage::Online) && !core::mem::replace(&mut self.contact.is_up, true)
        {
            self.contact.is_known_down = false;
            out.notify(Notice::Online(true));
        }
    }

    pub(super) fn report_trouble(&mut self, out: &mut Outlet<P>, why: Failure) {
        if self.trouble.replace(why) != Some(why) {
            out.notify(Notice::Trouble(why));
        }
    }

    /// A reader that has not answered yet gets as long as one that falls silent.
    pub(super) fn report_long_silence(&mut self, out: &mut Outlet<P>) {
        if out.now >= self.offline_at() && self.owes_outage_report() {
            self.take_down(out, Failure::Timeout);
        }
    }

    fn owes_outage_report(&self) -> bool {
        let settings = &self.settings;
        let is_wanted = settings.report_failed_connects
            || (settings.quiet_handshakes && self.keys.is_changing());
        self.contact.is_up || (is_wanted && !self.contact.is_known_down)
    }

    /// Fails what is under way, whose outcome is now unknown. The queue stays.
    pub(super) fn take_down(&mut self, out: &mut Outlet<P>, why: Failure) {
        let is_disabling = why == Failure::Disabled && self.settings.report_failed_connects;
        self.drop_link(out, why, is_disabling || self.owes_outage_report());
    }

    /// As [`take_down`](Self::take_down). The reader is reported offline only if `is_outage`.
    pub(super) fn drop_link(&mut self, out: &mut Outlet<P>, why: Failure, is_outage: bool) {
        (self.contact.is_up, self.announced) = (false, false);
        let mut card_payload = None;
        match self.exchange.take() {
            Some(Exchange { purpose: Purpose::Card(_), payload, .. }) => card_payload = payload,
            Some(Exchange { payload: Some(payload), .. }) => out.complete(payload, Err(why)),
            _ => {}
        }
        self.end_session(out, is_outage);
        self.end_operation(out, why);
        self.drop_card_link(out, card_payload, why);
        self.pace.abort_due = false;
        self.contact.polled_since = None;
        self.sqn = 0;
        if is_outage {
            self.contact.is_known_down = true;
            out.notify(Notice::Online(false));
        }
    }

    /// libosdp reports the end of a session on going offline even if there was none: `always`.
    pub(super) fn end_session(&mut self, out: &mut Outlet<P>, always: bool) {
        self.counters.sessions_ended += u64::from(self.session.is_some());
        self.session = None;
        let reported = self.contact.reported_session.take();
        if always || reported.is_some() {
            out.notify(Notice::Session {
                active: false,
                default_key: reported == Some(KeyKind::Default),
            });
        }
    }
}
