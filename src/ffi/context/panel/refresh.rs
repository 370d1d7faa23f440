//! One tick of a CP, and its teardown. Each step is decided under the lock and done outside it.

use super::{Bus, Command, Panel, complete};
use crate::cp::Event;
use crate::engine::Channel;
use crate::ffi::abi;
use crate::ffi::common::to_panel::raise;
use crate::ffi::context::callbacks::Audience;
use crate::ffi::context::pump::{Parcel, Scratch, read_all};
use crate::ffi::context::{Context, State, files};
use crate::ffi::ext::events::{OSDP_EXT_EVENT_REMOVED, OSDP_EXT_EVENT_SPEED};
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::lock::Lock;
use crate::link::{Failure, Note, Notice, Outcome};
use crate::time::Instant;
use crate::wire::deframer::READ_SIZE;

/// Callbacks that keep submitting what fails at once must not keep a refresh from returning.
const STEP_BUDGET: usize = 10_000;

enum Step {
    /// Its DATA is in the parcel.
    Reply {
        code: u8,
        /// Of the command that it answers, where the ABI has that come first.
        completion: Option<(Command, Outcome)>,
    },
    Completed(Command, Outcome),
    Notice(Notice),
    ReadFile {
        offset: u32,
        len: usize,
    },
    CloseFile,
    Removed,
    /// The frame is in the parcel.
    Send {
        at: Instant,
        channel: Driver,
        begins_frame: bool,
        new_baud: Option<u32>,
    },
}

/// One bus of a context, for the length of a refresh.
struct Tick<'a> {
    context: &'a Context,
    panel: &'a Lock<Panel>,
    bus: usize,
}

pub fn refresh(context: &Context, panel: &Lock<Panel>, scratch: &mut Scratch) {
    let Scratch { input, parcel } = scratch;
    for bus in 0.. {
        let listening = panel.with(|panel| {
            Some((panel.buses.get(bus)?.addressed.clone(), bus + 1 == panel.buses.len()))
        });
        let Some((addressed, is_last)) = listening else { return };
        let tick = Tick { context, panel, bus };
        let silent_at = match addressed {
            Some((pd, mut channel)) => read_all(&mut channel, input, READ_SIZE, |now, bytes| {
                let is_drained =
                    tick.run(parcel, false, |panel| panel.handle_bytes(bus, pd, now, bytes));
                if is_drained { READ_SIZE } else { 0 }
            }),
            None => clock::now(),
        };
        tick.run(parcel, true, |panel| {
            panel.buses[bus].core.handle_tick(silent_at);
            panel.buses[bus].core.handle_timeout(silent_at)
        });
        if is_last || context.is_closing() {
            return;
        }
    }
}

impl Tick<'_> {
    /// Does `first`, then all that follows from it. False if that was cut short.
    fn run(&self, parcel: &mut Parcel, may_send: bool, first: impl FnOnce(&mut Panel)) -> bool {
        let mut first = Some(first);
        for _ in 0..STEP_BUDGET {
            if self.context.is_closing() {
                break;
            }
            let next = self.panel.with(|panel| {
                if let Some(first) = first.take() {
                    first(panel);
                }
                let (pd, step) = panel.next_step(self.bus, parcel, may_send)?;
                Some((panel.audience(self.context, pd), step))
            });
            let Some((audience, step)) = next else { return true };
            let is_last = matches!(step, Step::Send { .. });
            self.perform(&audience, step, parcel);
            if is_last {
                return true;
            }
        }
        false
    }

    fn perform(&self, audience: &Audience, step: Step, parcel: &mut Parcel) {
        match step {
            Step::Reply { code, completion: None } => deliver_reply(audience, code, parcel.held()),
            Step::Reply { code, completion: Some((command, outcome)) } => {
                complete(audience, command, outcome, Some(code));
                if !self.context.is_closing() {
                    deliver_reply(&audience.renewed(), code, parcel.held());
                }
            }
            Step::Completed(command, outcome) => complete(audience, command, outcome, None),
            Step::Notice(notice) => {
                audience.announce(&notice);
                abi::panel::deliver_notice(audience, &notice);
            }
            Step::ReadFile { offset, len } => {
                let ops = self.panel.with(|panel| panel.peer(audience.pd).ok()?.file.open);
                let buffer = parcel.room(len);
                let data = ops
                    .and_then(|ops| ops.read(buffer, offset))
                    .and_then(|count| buffer.get(..count));
                self.panel.with(|panel| panel.buses[self.bus].core.handle_file_data(data));
            }
            Step::CloseFile => files::close(self.context, audience.pd),
            Step::Removed => _ = audience.tell_ext(OSDP_EXT_EVENT_REMOVED, |_| {}),
            Step::Send { at, mut channel, begins_frame, new_baud } => {
                if let Some(baud) = new_baud.filter(|baud| !channel.set_baud(*baud)) {
                    audience.tell_ext(OSDP_EXT_EVENT_SPEED, |event| event.baud_rate = baud);
                }
                self.send(audience, at, parcel.send(&mut channel, begins_frame));
            }
        }
    }

    fn send(&self, audience: &Audience, at: Instant, sent: Result<usize, usize>) {
        let (had_failed, capture_failed) = self.panel.with(|panel| {
            let bus = &mut panel.buses[self.bus];
            bus.core.handle_sent(at, sent.unwrap_or_else(|before_error| before_error), false);
            let had_failed = core::mem::replace(&mut bus.driver_has_failed, sent.is_err());
            (had_failed, panel.peer(audience.pd).is_ok_and(|peer| peer.tap.take_failure()))
        });
        audience.report_sending(sent.is_err() && !had_failed, capture_failed);
    }
}

/// To `osdp.h`'s callback if its struct can hold the reply, else to `osdp_ext.h`'s.
fn deliver_reply(audience: &Audience, code: u8, data: &[u8]) {
    if raise(audience, |event| abi::panel::write_reply(event, code, data)) {
        return;
    }
    audience.tell_message(code, data);
    if audience.callbacks.has_only_plain_events() {
        let why = "dropped a reply that osdp.h's event cannot hold; see osdp_ext.h";
        audience.log(Note::warning(why).with_code(code));
    }
}

/// A command whose answer the application cannot be given has not succeeded.
fn unless_lost(outcome: Outcome, answer_is_lost: &mut bool) -> Outcome {
    outcome
        .and_then(|()| if core::mem::take(answer_is_lost) { Err(Failure::TooLong) } else { Ok(()) })
}

impl Panel {
    fn handle_bytes(&mut self, bus: usize, pd: usize, now: Instant, bytes: &[u8]) {
        if let Some(Some(slot)) = self.slots.get_mut(pd) {
            slot.peer.tap.received(bytes);
        }
        self.buses[bus].core.handle_bytes(now, bytes);
    }

    fn next_step(
        &mut self,
        bus: usize,
        parcel: &mut Parcel,
        may_send: bool,
    ) -> Option<(usize, Step)> {
        let Bus { core, answer_is_lost, reading_buffer_of, .. } = &mut self.buses[bus];
        *reading_buffer_of = None;
        let (reader, step) = match core.poll_event() {
            None if may_send => return self.next_frame(bus, parcel),
            None => return None,
            Some(Event::Reply { reader, code, data, answers_command }) => {
                parcel.hold(data);
                *reading_buffer_of = parcel.is_lent().then_some(reader);
                *answer_is_lost = answers_command
                    && self.callbacks.has_only_plain_events()
                    && abi::panel::write_reply(&mut Default::default(), code, data).is_none();
                let is_first = abi::panel::COMPLETES_FIRST && answers_command;
                let is_from_abi = |command: &Command| matches!(command, Command::Lent(_));
                let completion = if is_first { core.take_answered(is_from_abi) } else { None };
                let completion = completion
                    .map(|(command, outcome)| (command, unless_lost(outcome, answer_is_lost)));
                (reader, Step::Reply { code, completion })
            }
            Some(Event::Completed { reader, payload, outcome }) => {
                (reader, Step::Completed(payload, unless_lost(outcome, answer_is_lost)))
            }
            Some(Event::Notice { reader, notice }) => (reader, Step::Notice(notice)),
            Some(Event::ReadFile { reader, offset, len }) => {
                (reader, Step::ReadFile { offset, len })
            }
            Some(Event::CloseFile { reader }) => (reader, Step::CloseFile),
            Some(Event::Removed { reader }) => (reader, Step::Removed),
        };
        let pd = self.buses[bus].indices[reader];
        match (&step, &mut self.slots[pd]) {
            (Step::Notice(notice), Some(slot)) => slot.peer.file.follow(notice),
            (Step::Removed, slot) => *slot = None,
            _ => {}
        }
        Some((pd, step))
    }

    fn next_frame(&mut self, bus: usize, parcel: &mut Parcel) -> Option<(usize, Step)> {
        let bus = &mut self.buses[bus];
        let at = clock::now();
        let transmit = bus.core.poll_transmit(at)?;
        let pd = bus.indices[transmit.reader];
        let slot = self.slots[pd].as_mut()?;
        if transmit.is_first_offer {
            slot.peer.tap.sent(transmit.bytes);
        }
        parcel.hold(transmit.bytes);
        (bus.addressed, bus.answer_is_lost) = (Some((pd, slot.channel.clone())), false);
        let new_baud =
            Some(transmit.baud).filter(|baud| core::mem::replace(&mut bus.baud, *baud) != *baud);
        Some((
            pd,
            Step::Send {
                at,
                channel: slot.channel.clone(),
                begins_frame: transmit.begins_frame,
                new_baud,
            },
        ))
    }
}

/// Gives back all that is held, then closes files and channels.
pub fn finish(context: &Context, panel: &Lock<Panel>) {
    let next_held = |panel: &mut Panel| {
        let (pd, command, outcome) = panel.buses.iter_mut().find_map(|bus| {
            let (reader, command, outcome) = bus.core.take_held()?;
            Some((bus.indices[reader], command, outcome))
        })?;
        Some((panel.audience(context, pd), command, outcome))
    };
    while let Some((audience, command, outcome)) = panel.with(next_held) {
        complete(&audience, command, outcome, None);
    }
    let (count, shared, own) = panel.with(|panel| {
        (panel.slots.len(), panel.channel.take(), core::mem::take(&mut panel.own_channels))
    });
    (0..count).for_each(|pd| files::close(context, pd as _));
    shared.iter().chain(&own).for_each(|(_, channel)| channel.close());
}
