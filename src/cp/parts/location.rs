//! The PD's address and speed. After COMSET it switches once its reply is out (2.1.5, 4.14), so if
//! that reply is lost it may be at either, and both are tried.

use crate::cp::event::Context;
use crate::link::{Failure, Notice, Payload};
use crate::time::{Duration, Instant};
use crate::wire::records::LineSettings;

/// For the PD's application to retune its UART.
const SWITCH_TIME: Duration = Duration::from_millis(50);

pub struct Location<P> {
    line: LineSettings,
    search: Option<Search>,
    /// The COMSET, while its outcome is open.
    command: Option<P>,
    command_fails_at: Instant,
}

#[derive(Clone, Copy)]
struct Search {
    requested: LineSettings,
    /// `requested` is the one being tried now.
    is_trying: bool,
    /// The link has come up since the command.
    is_found: bool,
}

impl<P: Payload> Location<P> {
    pub fn new(line: LineSettings) -> Self {
        Self { line, search: None, command: None, command_fails_at: Instant::NEVER }
    }

    /// Where the PD was last known to be.
    pub fn known(&self) -> LineSettings {
        self.line
    }

    pub fn tried(&self) -> LineSettings {
        self.search.filter(|search| search.is_trying).map_or(self.line, |search| search.requested)
    }

    /// The other address that the PD may be at.
    pub fn other_address(&self) -> Option<u8> {
        self.search.map(|search| search.requested.address).filter(|at| *at != self.line.address)
    }

    pub fn forget_other(&mut self) {
        if let Some(search) = &mut self.search {
            (search.requested, search.is_trying) = (self.line, false);
            self.command_fails_at = Instant::ZERO;
        }
    }

    pub fn try_other(&mut self) {
        if let Some(search) = &mut self.search {
            search.is_trying = !search.is_trying;
        }
    }

    /// Whether an answer at `requested` would show that the PD has moved.
    pub fn is_distinct(&self, requested: &LineSettings, follows_baud: bool) -> bool {
        requested.address != self.line.address || (follows_baud && requested.baud != self.line.baud)
    }

    /// COMSET has met with silence.
    pub fn begin_search(&mut self, requested: LineSettings, command: Option<P>, fails_at: Instant) {
        self.search = Some(Search { requested, is_trying: true, is_found: false });
        (self.command, self.command_fails_at) = (command, fails_at);
    }

    /// Also looks at `other`, unless a search is on already.
    pub fn suspect(&mut self, other: Option<LineSettings>) {
        if self.search.is_none() {
            self.handle_bare_ack(other);
        }
    }

    /// A bare ACK does not say whether the PD will move. If it goes quiet, it has.
    pub fn handle_bare_ack(&mut self, requested: Option<LineSettings>) {
        let search = |requested| Search { requested, is_trying: false, is_found: false };
        *self = Self { search: requested.map(search), ..Self::new(self.line) };
    }

    /// Gives the time from which the PD listens there.
    pub fn adopt(&mut self, cx: &mut Context<P>, line: LineSettings) -> Instant {
        *self = Self::new(line);
        cx.notify(Notice::Line(line));
        cx.now + SWITCH_TIME
    }

    pub fn handle_link_up(&mut self) {
        if let Some(search) = &mut self.search {
            search.is_found = true;
        }
    }

    /// Whether the PD has moved, once a search has found it.
    #[inline]
    pub fn finding(&self) -> Option<bool> {
        self.search.filter(|search| search.is_found).map(|search| search.is_trying)
    }

    /// The PD is where it was last tried. If that is a new place, as [`adopt`](Self::adopt).
    #[inline]
    pub fn settle(&mut self, cx: &mut Context<P>) -> Option<Instant> {
        let Search { requested, is_trying, .. } = self.search.take_if(|search| search.is_found)?;
        let command = self.take_held();
        let listens_at = is_trying.then(|| self.adopt(cx, requested));
        cx.complete_any(command, if is_trying { Ok(()) } else { Err(Failure::Unchanged) });
        listens_at
    }

    pub fn holds_command(&self) -> bool {
        self.command.is_some()
    }

    pub fn due_at(&self) -> Instant {
        self.command_fails_at
    }

    /// The command fails, but the search goes on.
    pub fn expire(&mut self, cx: &mut Context<P>) {
        if cx.now >= self.command_fails_at {
            cx.complete_any(self.take_held(), Err(Failure::Timeout));
        }
    }

    pub fn take_held(&mut self) -> Option<P> {
        self.command_fails_at = Instant::NEVER;
        self.command.take()
    }
}
