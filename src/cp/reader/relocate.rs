//! COMSET. A reader switches once its reply is out, so if that reply is lost it may be at either
//! address and speed, and both are tried.

use super::Reader;
use super::exchange::Exchange;
use crate::cp::event::Outlet;
use crate::link::{Failure, Notice, Payload};
use crate::time::{Duration, Instant};
use crate::wire::codes::command;
use crate::wire::message::Cursor;
use crate::wire::records::LineSettings;

/// For the reader's application to retune its UART.
const SWITCH_TIME: Duration = Duration::from_millis(50);

pub struct Relocation<P> {
    /// The COMSET, while its outcome is open.
    pub payload: Option<P>,
    pub fails_at: Instant,
    requested: LineSettings,
    /// `requested` is the one being tried now.
    is_trying: bool,
    /// The link has come up since the command.
    is_found: bool,
}

impl<P: Payload> Reader<P> {
    pub(super) fn tried_line(&self) -> LineSettings {
        self.relocation
            .as_ref()
            .filter(|moved| moved.is_trying)
            .map_or(self.line, |moved| moved.requested)
    }

    /// The other address that the reader may be at.
    pub(in crate::cp) fn other_address(&self) -> Option<u8> {
        self.relocation
            .as_ref()
            .map(|moved| moved.requested.address)
            .filter(|other| *other != self.line.address)
    }

    pub(in crate::cp) fn forget_other_line(&mut self) {
        if let Some(moved) = &mut self.relocation {
            (moved.requested, moved.is_trying, moved.fails_at) = (self.line, false, Instant::ZERO);
        }
    }

    pub(super) fn try_other_line(&mut self) {
        if let Some(moved) = &mut self.relocation {
            moved.is_trying = !moved.is_trying;
        }
    }

    /// The new speed that a COMSET about to go out for the first time asks for.
    #[inline]
    pub(in crate::cp) fn proposed_baud(&self) -> Option<u32> {
        let exchange =
            self.exchange.as_ref().filter(|exchange| exchange.code == command::COMSET)?;
        let requested = self.requested_line(exchange.payload.as_ref()?)?;
        Some(requested.baud).filter(|baud| !exchange.was_repeated && *baud != self.line.baud)
    }

    fn requested_line(&self, command: &P) -> Option<LineSettings> {
        let bytes = command.message(&self.settings).array::<5>(0)?;
        LineSettings::parse(&mut Cursor(&bytes)).ok().filter(LineSettings::is_usable)
    }

    /// What `command` asks for, if an answer there would show that the reader has moved.
    fn distinct_line(&self, out: &Outlet<P>, command: &P) -> Option<LineSettings> {
        let requested = self.requested_line(command)?;
        let differs = requested.address != self.line.address
            || (out.follows_baud && requested.baud != self.line.baud);
        differs.then_some(requested)
    }

    /// Starts the search if a COMSET has met with silence, and says so.
    pub(super) fn begins_relocation(&mut self, out: &mut Outlet<P>) -> bool {
        let requested = match &self.exchange {
            Some(Exchange { code: command::COMSET, payload: Some(command), .. })
                if self.is_silent() =>
            {
                self.distinct_line(out, command)
            }
            _ => None,
        };
        let Some(requested) = requested else { return false };
        let payload = self.exchange.take().and_then(|exchange| exchange.payload);
        let fails_at = out.now.after_limit(self.settings.offline_after_ms);
        self.restart(out, Failure::Timeout);
        self.relocation =
            Some(Relocation { payload, fails_at, requested, is_trying: true, is_found: false });
        true
    }

    /// A bare ACK does not say whether the reader will move. If it goes quiet, it has.
    pub(super) fn handle_acknowledged_comset(&mut self, out: &Outlet<P>, command: &P) {
        self.relocation = self.distinct_line(out, command).map(|requested| Relocation {
            payload: None,
            fails_at: Instant::NEVER,
            requested,
            is_trying: false,
            is_found: false,
        });
    }

    pub(super) fn adopt_line(&mut self, out: &mut Outlet<P>, line: LineSettings) {
        (self.line, self.relocation) = (line, None);
        self.hold_until = out.now + SWITCH_TIME;
        out.notify(Notice::Line(line));
    }

    /// The link is up. A handshake does not cover the address, so it could have been relayed from
    /// another; the first MAC does.
    pub(super) fn handle_found(&mut self, out: &mut Outlet<P>) {
        if let Some(moved) = &mut self.relocation {
            moved.is_found = true;
        }
        if self.session.is_none() {
            self.settle_relocation(out);
        }
    }

    /// The reader is where it was last tried.
    pub(super) fn settle_relocation(&mut self, out: &mut Outlet<P>) {
        let found = self.relocation.take_if(|moved| moved.is_found);
        let Some(Relocation { payload, requested, is_trying, .. }) = found else { return };
        if is_trying {
            self.adopt_line(out, requested);
        }
        if let Some(payload) = payload {
            out.complete(payload, if is_trying { Ok(()) } else { Err(Failure::Unchanged) });
        }
    }

    /// The command fails, but the search goes on.
    pub(super) fn expire_relocation(&mut self, out: &mut Outlet<P>) {
        if let Some(moved) = self.relocation.as_mut().filter(|moved| out.now >= moved.fails_at) {
            moved.fails_at = Instant::NEVER;
            if let Some(payload) = moved.payload.take() {
                out.complete(payload, Err(Failure::Timeout));
            }
        }
    }
}
