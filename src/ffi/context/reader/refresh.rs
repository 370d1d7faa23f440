//! One tick of a PD, and its teardown. Each step is decided under the lock and done outside it.

use zeroize::Zeroize;

use super::{Device, Report, complete};
use crate::engine::Channel;
use crate::ffi::abi;
use crate::ffi::common::to_reader;
use crate::ffi::context::callbacks::Audience;
use crate::ffi::context::pump::{Parcel, Scratch, read_all};
use crate::ffi::context::{Context, files};
use crate::ffi::ext::events::{OSDP_EXT_ACCEPT, OSDP_EXT_BUSY};
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::lock::Lock;
use crate::link::{Notice, Outcome};
use crate::pd::{Answer, Event};
use crate::time::Instant;
use crate::wire::codes::{command, nak};

/// Callbacks that keep submitting what fails at once must not keep a refresh from returning.
const STEP_BUDGET: usize = 10_000;

/// DATA and frames are in the parcel.
enum Step {
    Command { code: u8 },
    OpenFile { file_type: u8, size: u32 },
    WriteFile { offset: u32 },
    FinishFile,
    CloseFile,
    Completed(Report, Outcome),
    Notice(Notice),
    Send { at: Instant, begins_frame: bool },
}

struct Tick<'a> {
    context: &'a Context,
    device: &'a Lock<Device>,
    channel: Driver,
}

pub fn refresh(context: &Context, device: &Lock<Device>, scratch: &mut Scratch) {
    let Scratch { input, parcel } = scratch;
    let (channel, room) = device.with(|device| (device.channel.clone(), device.core.room()));
    let tick = Tick { context, device, channel };
    let silent_at = read_all(&mut tick.channel.clone(), input, room, |now, bytes| {
        tick.run(parcel, false, |device| {
            device.peer.tap.received(bytes);
            device.core.handle_bytes(now, bytes, false);
        })
    });
    tick.run(parcel, true, |device| {
        device.core.handle_silence(silent_at);
        device.core.handle_tick(silent_at, Default::default())
    });
}

impl Tick<'_> {
    /// Does `first`, then all that follows from it. Says how many more bytes the core could take.
    fn run(
        &self,
        parcel: &mut Parcel,
        mut may_send: bool,
        first: impl FnOnce(&mut Device),
    ) -> usize {
        let mut first = Some(first);
        for _ in 0..STEP_BUDGET {
            if self.context.is_closing() {
                break;
            }
            let next = self.device.with(|device| {
                if let Some(first) = first.take() {
                    first(device);
                }
                let step = device.next_step(parcel, may_send).ok_or_else(|| device.core.room())?;
                Ok((device.audience(self.context), step))
            });
            match next {
                Ok((audience, step)) => {
                    may_send &= !matches!(step, Step::Send { .. });
                    self.perform(&audience, step, parcel);
                }
                Err(room) => return room,
            }
        }
        0
    }

    #[inline(never)]
    fn perform(&self, audience: &Audience, step: Step, parcel: &mut Parcel) {
        let accept_if =
            |accepted: bool| if accepted { Answer::Accept } else { Answer::Refuse(nak::RECORD) };
        let open_file = || self.device.with(|device| device.peer.file.open);
        match step {
            Step::Command { code } => {
                self.offer_command(audience, code, parcel.held());
                if code == command::KEYSET {
                    parcel.room(parcel.held().len()).zeroize();
                }
            }
            Step::OpenFile { file_type, size } => {
                let ops = self.device.with(|device| device.peer.file.ops);
                let open = ops.filter(|ops| {
                    to_reader::allows_file(audience, file_type)
                        && ops.open(file_type.into(), size).is_some()
                });
                self.device.with(|device| device.peer.file.open = open);
                self.answer(accept_if(open.is_some()));
            }
            Step::WriteFile { offset } => self
                .answer(accept_if(open_file().is_some_and(|ops| ops.write(parcel.held(), offset)))),
            Step::FinishFile => {
                let verdict = open_file().map_or(accept_if(false), |ops| ops.finish());
                if abi::FileOps::FINISH_CLOSES {
                    self.device.with(|device| device.peer.file.open = None);
                }
                self.answer(verdict);
            }
            Step::CloseFile => files::close(self.context, 0),
            Step::Completed(report, outcome) => complete(self.device, audience, report, outcome),
            Step::Notice(notice) => {
                if let Notice::Line(line) = notice {
                    self.channel.clone().set_baud(line.baud);
                }
                audience.announce(&notice);
                abi::reader::deliver_notice(audience, &notice);
            }
            Step::Send { at, begins_frame } => {
                self.send(audience, at, parcel.send(&mut self.channel.clone(), begins_frame))
            }
        }
    }

    /// To `osdp.h`'s callback if its struct can hold the command, else to `osdp_ext.h`'s.
    fn offer_command(&self, audience: &Audience, code: u8, data: &[u8]) {
        let answer = |answer: Answer| {
            self.device.with(|device| {
                device.peer.commands +=
                    u64::from(matches!(answer, Answer::Accept | Answer::AcceptWith(_)));
                device.core.answer(answer);
            });
        };
        let Err(unhandled) = abi::reader::deliver_command(audience, code, data, answer) else {
            return;
        };
        answer(match audience.tell_message(code, data) {
            OSDP_EXT_ACCEPT => Answer::Accept,
            OSDP_EXT_BUSY => Answer::Busy,
            // The other codes would tell the panel to repeat the command or restart the link.
            refusal @ (-255..=-7 | -3 | -2) => Answer::Refuse(-refusal as u8),
            ..=-1 => Answer::Refuse(nak::RECORD),
            // It asks for nothing but patience.
            _ if code == command::KEEPACTIVE => return self.answer(Answer::Accept),
            _ => Answer::Refuse(unhandled),
        });
    }

    fn answer(&self, answer: Answer) {
        self.device.with(|device| device.core.answer(answer));
    }

    fn send(&self, audience: &Audience, at: Instant, sent: Result<usize, usize>) {
        let (had_failed, capture_failed) = self.device.with(|device| {
            device.core.handle_sent(at, sent.unwrap_or_else(|before_error| before_error), false);
            let had_failed = core::mem::replace(&mut device.driver_has_failed, sent.is_err());
            (had_failed, device.peer.tap.take_failure())
        });
        audience.report_sending(sent.is_err() && !had_failed, capture_failed);
    }
}

impl Device {
    #[inline(never)]
    fn next_step(&mut self, parcel: &mut Parcel, may_send: bool) -> Option<Step> {
        let Some(event) = self.core.poll_event() else {
            return if may_send { self.next_frame(parcel) } else { None };
        };
        Some(match event {
            Event::Command { code, data } => {
                parcel.hold(data);
                Step::Command { code }
            }
            Event::WriteFile { offset, data } => {
                parcel.hold(data);
                Step::WriteFile { offset }
            }
            Event::OpenFile { file_type, size } => Step::OpenFile { file_type, size },
            Event::FinishFile => Step::FinishFile,
            Event::CloseFile => Step::CloseFile,
            Event::Completed { payload, outcome } => Step::Completed(payload, outcome),
            Event::Notice(notice) => {
                self.peer.file.follow(&notice);
                match notice {
                    Notice::Trouble(why) => self.trouble = Some(why),
                    Notice::Online(true) | Notice::Session { active: true, .. } => {
                        self.trouble = None
                    }
                    _ => {}
                }
                Step::Notice(notice)
            }
        })
    }

    fn next_frame(&mut self, parcel: &mut Parcel) -> Option<Step> {
        let at = self.core.has_frame().then(clock::now)?;
        let transmit = self.core.poll_transmit(at)?;
        if transmit.is_first_offer {
            self.peer.tap.sent(transmit.bytes);
        }
        parcel.hold(transmit.bytes);
        Some(Step::Send { at, begins_frame: transmit.begins_frame })
    }
}

/// Gives back all that is held, then closes the file and the channel.
pub fn finish(context: &Context, device: &Lock<Device>) {
    let next_held =
        |device: &mut Device| Some((device.audience(context), device.core.take_held()?));
    while let Some((audience, (report, outcome))) = device.with(next_held) {
        complete(device, &audience, report, outcome);
    }
    files::close(context, 0);
    device.with(|device| device.channel.clone()).close();
}
