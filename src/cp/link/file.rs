//! What a file on its way means for the rest of the link.

use super::{Link, Turn};
use crate::cp::event::Context;
use crate::cp::parts::exchange::Purpose;
use crate::cp::parts::keys::KeyChoice;
use crate::cp::parts::pace::Pace;
use crate::cp::parts::transfers::{Ending, FileJob, FileNext};
use crate::link::{Failure, Note, Payload, TransferOutcome};
use crate::time::Duration;
use crate::wire::records::FileStatus;
use crate::wire::{Frame, Reply};

/// A PD that has announced a reboot may still answer for a moment.
const REBOOT_PAUSE: Duration = Duration::from_millis(500);

impl<P: Payload> Link<P> {
    pub(in crate::cp) fn is_sending_file(&self) -> bool {
        self.transfers.file().is_some()
    }

    pub(super) fn tend_transfer(&mut self, cx: &mut Context<P>) {
        if self.transfers.tend_job(cx) {
            self.end_file(cx, Ending::Abandoned(Failure::Cancelled));
        }
    }

    pub(super) fn begin_file_fragment(&mut self, cx: &mut Context<P>, bus_frame: usize) -> Turn {
        let (peer_frame, sealed) =
            (self.peer_limit().fragment_frame(), self.connection.has_session());
        self.pace.set_idle(false);
        self.move_file(cx, |file, cx| file.begin_fragment(cx, peer_frame, bus_frame, sealed))
    }

    pub(in crate::cp) fn handle_file_data(
        &mut self,
        cx: &mut Context<P>,
        data: Option<&[u8]>,
    ) -> Turn {
        self.move_file(cx, |file, cx| file.handle_data(cx.now, data))
    }

    pub(super) fn handle_refused_fragment(&mut self, cx: &mut Context<P>, why: Failure) {
        self.move_file(cx, |file, _| file.handle_refusal(why));
    }

    fn move_file<'a>(
        &mut self,
        cx: &mut Context<P>,
        step: impl FnOnce(&mut FileJob<P>, &mut Context<P>) -> FileNext<'a>,
    ) -> Turn {
        match self.transfers.file_mut().map(|file| step(file, cx)) {
            None | Some(FileNext::Wait) => {}
            Some(FileNext::End(ending)) => self.end_file(cx, ending),
            Some(FileNext::Read) => return Turn::ReadFile,
            Some(FileNext::Send(fragment)) => {
                self.begin(Purpose::File, &fragment);
                return Turn::Send;
            }
        }
        Turn::Pass
    }

    pub(super) fn handle_file_answer(
        &mut self,
        cx: &mut Context<P>,
        repeated: bool,
        frame: &Frame,
    ) {
        let status = match Reply::parse(frame.code, &cx.data) {
            Ok(Reply::File(status)) => status,
            Ok(Reply::Ack) => FileStatus::default(),
            _ => {
                if !self.transfers.is_in_clear() {
                    self.pass_on(cx, frame, false);
                }
                return self.end_file(cx, Ending::Abandoned(Failure::BadReply));
            }
        };
        let Some(file) = self.transfers.file_mut() else { return };
        if let Some(ending) = file.handle_status(cx, status, repeated) {
            return self.end_file(cx, ending);
        }
        // Fragments take the PD's turn in the ring, so its own cards need a turn besides.
        self.pace.follow_up();
        if status.action & FileStatus::POLL_WAITING != 0 {
            self.pace.poll_soon();
        }
        if status.action & FileStatus::WANTS_CLEAR != 0
            && self.settings.security.allow_clear_transfer
            && self.connection.has_session()
        {
            file.handle_session_left();
            cx.log(Note::warning("leaving Secure Channel for a file transfer, as the reader asks"));
            self.report_session_end(cx, false);
            self.connection.go_on_in_plaintext();
            self.exchange.start_over();
            self.transfers.take_abort();
            self.pace = Pace::default();
        }
    }

    fn end_file(&mut self, cx: &mut Context<P>, ending: Ending) {
        if self.transfers.end_file(cx, ending) {
            self.handshake_again(cx, KeyChoice::Own);
        }
        if let Ending::Reported(TransferOutcome::Rebooting) = ending {
            self.restart_after(cx, Failure::LinkRestarted, REBOOT_PAUSE);
        }
    }
}
