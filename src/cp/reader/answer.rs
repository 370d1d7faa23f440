//! What an accepted reply means for the command that it answers.

use super::Reader;
use super::exchange::{Exchange, Purpose};
use super::keys::KeyChoice;
use super::smartcard::News;
use crate::cp::event::Outlet;
use crate::link::{Failure, Note, Outcome, Payload};
use crate::wire::codes::{self, command, nak, reply};
use crate::wire::{Frame, Reply};

/// A reply's worth to a command, once any report in it has been passed on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ack,
    /// A whole message with this code.
    Whole(u8),
    /// Part of a message with this code.
    Fragment(u8),
    Unusable(Failure),
}

impl<P: Payload> Reader<P> {
    pub(super) fn handle_answer(
        &mut self,
        out: &mut Outlet<P>,
        exchange: Exchange<P>,
        frame: &Frame,
    ) {
        if exchange.purpose == Purpose::Connect {
            return self.handle_connecting_answer(out, exchange.code, frame);
        }
        if exchange.code == command::KEYSET {
            // Whatever it says, only a handshake shows which key the reader now has.
            return self.handshake_again(out, KeyChoice::New);
        }
        if exchange.purpose == Purpose::Confirm {
            return self.handle_confirming_answer(out, exchange.code, frame);
        }
        if frame.code == reply::NAK {
            let code = out.data.first().copied().unwrap_or(0);
            if matches!(code, nak::SECURITY_UNSUPPORTED | nak::SECURITY_REQUIRED)
                && exchange.purpose != Purpose::Courtesy
            {
                self.exchange = Some(exchange);
                return self.handle_link_refusal(out, Failure::Nak(code));
            }
            self.handle_working_link(out);
            return self.handle_refusal(out, exchange, Failure::Nak(code));
        }
        self.handle_working_link(out);
        match exchange.purpose {
            Purpose::File(sent) => self.handle_file_answer(out, &exchange, sent, frame),
            Purpose::Card(step) => self.handle_card_answer(out, step, exchange.payload, frame),
            Purpose::Command => self.handle_command_answer(out, exchange, frame),
            _ => {
                let content = self.pass_on(out, frame, false);
                self.pace.is_idle = exchange.purpose == Purpose::Poll && content == Content::Ack;
                self.handle_parts_answer(out, content);
            }
        }
    }

    fn handle_working_link(&mut self, out: &mut Outlet<P>) {
        if out.now >= self.contact.calm_at {
            self.contact.restarts = 0;
        }
        self.settle_relocation(out);
        if self.session.is_some() && self.keys.is_changing() {
            self.keys.settle_change(out);
            self.report_link(out);
        }
    }

    /// The reader did not take the exchange's frame, and the link stays up.
    pub(super) fn handle_refusal(
        &mut self,
        out: &mut Outlet<P>,
        exchange: Exchange<P>,
        why: Failure,
    ) {
        match exchange.purpose {
            Purpose::Connect => self.restart(out, why),
            _ if exchange.code == command::KEYSET => self.handshake_again(out, KeyChoice::New),
            Purpose::Poll | Purpose::Courtesy | Purpose::Confirm => {
                out.log(
                    Note::debug("the reader refused a command of the library's")
                        .with_code(exchange.code),
                );
            }
            Purpose::Command => {
                exchange.payload.into_iter().for_each(|payload| out.complete(payload, Err(why)))
            }
            Purpose::Part => self.handle_refused_part(out, why),
            Purpose::File(_) => self.handle_refused_fragment(out, why),
            Purpose::Card(step) => self.handle_card_refusal(out, step, exchange.payload, why),
        }
    }

    fn handle_command_answer(&mut self, out: &mut Outlet<P>, exchange: Exchange<P>, frame: &Frame) {
        let Some(payload) = exchange.payload else { return };
        if exchange.code == command::COMSET {
            match Reply::parse(frame.code, &out.data) {
                Ok(Reply::Line(line)) if line.is_usable() => {
                    self.adopt_line(out, line);
                    return out.complete(payload, Ok(()));
                }
                _ => self.handle_acknowledged_comset(out, &payload),
            }
        }
        let is_open_ended = matches!(exchange.code, command::POLL | command::DIAG)
            || command::name(exchange.code).is_none();
        let fits = |code: u8| is_open_ended || codes::is_own_reply(exchange.code, code);
        let content = self.pass_on(out, frame, fits(frame.code));
        let outcome: Outcome = match content {
            Content::Fragment(code) if fits(code) && self.adopts_reply(code) => {
                self.await_rest_of_reply(payload);
                return self.handle_parts_answer(out, content);
            }
            Content::Whole(reply::MFGERRR) => Err(Failure::DeviceError),
            Content::Whole(reply::COM) => Err(Failure::BadReply),
            Content::Whole(code) | Content::Fragment(code) if !fits(code) => Err(Failure::BadReply),
            Content::Unusable(why) => Err(why),
            Content::Ack | Content::Whole(_) | Content::Fragment(_) => Ok(()),
        };
        self.handle_parts_answer(out, content);
        out.complete(payload, outcome);
    }

    /// Joins and checks a reply, and delivers whatever in it is whole and understood.
    pub(super) fn pass_on(
        &mut self,
        out: &mut Outlet<P>,
        frame: &Frame,
        answers_command: bool,
    ) -> Content {
        if frame.code == reply::ACK && !frame.header.more {
            return Content::Ack;
        }
        // The next sequence number is its receipt, and there may be more.
        self.pace.poll_soon();
        let (code, is_joined) = match self.join(out, frame) {
            None => (frame.code, false),
            Some(Ok(joined)) if joined.is_done => (joined.code, true),
            Some(Ok(joined)) => return Content::Fragment(joined.code),
            Some(Err(why)) => return Content::Unusable(why),
        };
        let data = if is_joined { self.joiner.whole() } else { &out.data };
        let (wanted, card_news) = match Reply::parse(code, data) {
            Err(_) => {
                out.log(Note::warning("dropped a malformed reply").with_code(code));
                return Content::Unusable(Failure::BadReply);
            }
            Ok(Reply::Card(report)) => (true, Some(News::of(&report))),
            Ok(
                Reply::ClientCryptogram { .. }
                | Reply::InitialMac(_)
                | Reply::Busy
                | Reply::File(_),
            ) => (false, None),
            Ok(_) => (true, None),
        };
        if wanted && card_news.is_none_or(|news| self.card_wants(news)) {
            out.deliver(code, is_joined, answers_command);
        } else if !card_news.is_some_and(News::steers_the_link) {
            out.log(Note::info("dropped a reply that nothing had asked for").with_code(code));
        }
        if let Some(news) = card_news {
            self.handle_card_news(out, news);
        } else if reply::is_credential(code) {
            self.card.handle_credential(out.now);
        }
        Content::Whole(code)
    }
}
