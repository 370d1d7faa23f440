//! What the application has been told about a link, so that it hears only news.

use crate::cp::event::Context;
use crate::link::{Failure, Notice, Payload};
use crate::secure::KeyKind;
use crate::time::Instant;

#[derive(Default)]
pub struct Status {
    /// The notice that the PD is online has been raised, and `is_online` once it is handed out.
    is_up: bool,
    is_online: bool,
    /// The last notice said that the PD is offline.
    is_known_down: bool,
    /// Until then, a link that has gone down is expected back.
    expected_until: Instant,
    session: Option<KeyKind>,
    trouble: Option<Failure>,
}

impl Status {
    pub fn is_up(&self) -> bool {
        self.is_up
    }

    pub fn is_online(&self) -> bool {
        self.is_online
    }

    pub fn is_restarting(&self, now: Instant) -> bool {
        now < self.expected_until
    }

    pub fn expect_back_until(&mut self, until: Instant) {
        self.expected_until = until;
    }

    pub fn is_secure(&self) -> bool {
        self.session == Some(KeyKind::Own)
    }

    pub fn trouble(&self) -> Option<Failure> {
        self.trouble
    }

    /// Without a notice.
    pub fn set_trouble(&mut self, why: Option<Failure>) {
        self.trouble = why;
    }

    pub fn report_trouble<P: Payload>(&mut self, cx: &mut Context<P>, why: Failure) {
        if self.trouble.replace(why) != Some(why) {
            cx.notify(Notice::Trouble(why));
        }
    }

    pub fn report_session<P: Payload>(&mut self, cx: &mut Context<P>, kind: KeyKind) {
        if self.session.replace(kind) != Some(kind) {
            cx.notify(Notice::Session { active: true, default_key: kind == KeyKind::Default });
        }
    }

    /// libosdp reports the end of a session on going offline even if there was none: `always`.
    pub fn report_session_end<P: Payload>(&mut self, cx: &mut Context<P>, always: bool) {
        let ended = self.session.take();
        if always || ended.is_some() {
            let default_key = ended == Some(KeyKind::Default);
            cx.notify(Notice::Session { active: false, default_key });
        }
    }

    pub fn report_online<P: Payload>(&mut self, cx: &mut Context<P>) {
        if !core::mem::replace(&mut self.is_up, true) {
            self.is_known_down = false;
            cx.notify(Notice::Online(true));
        }
    }

    pub fn handle_online_notice_taken(&mut self) {
        self.is_online = self.is_up;
    }

    /// Whether an outage would be news, given whether one `counts_unconnected` too.
    pub fn owes_outage_report(&self, counts_unconnected: bool) -> bool {
        self.is_up || (counts_unconnected && !self.is_known_down)
    }

    /// The PD is reported offline only if `is_outage`.
    pub fn report_link_down<P: Payload>(&mut self, cx: &mut Context<P>, is_outage: bool) {
        (self.is_up, self.is_online) = (false, false);
        if is_outage {
            self.is_known_down = true;
            cx.notify(Notice::Online(false));
        }
    }
}
