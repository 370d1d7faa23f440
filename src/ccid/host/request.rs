//! What the application asks of a host, and the queue that gives each request one completion.

use alloc::collections::VecDeque;

use crate::ccid::registers::{Register, Setting};
use crate::ccid::wire::{CardState, escape};
use crate::ccid::{Data, Error};

/// Requests that are waiting, running, or finished but not yet collected.
pub const MAX_REQUESTS: usize = 16;

#[derive(Clone, Copy)]
pub enum Request<'a> {
    /// The card's state and, if there is one, its ATR, powering it if need be (8.1.1).
    Status,
    /// Powers or resets the card. Gives its ATR.
    Connect,
    /// Gives the response APDU. It goes only to the card that was connected.
    Transmit(&'a [u8]),
    Disconnect,
    /// An Escape, for the coupler itself. Gives its answer.
    Control(&'a [u8]),
    /// Connects if need be. Gives the UID.
    ReadUid,
    /// Gives a value that `Setting::parse` takes.
    ReadRegister(Register),
    /// A stored setting applies from the next restart; a temporary one from now until then.
    WriteRegister {
        setting: &'a Setting,
        temporary: bool,
    },
    Restart,
    Reauthenticate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Status,
    Connect,
    Transmit,
    Disconnect,
    Control,
    ReadUid,
    ReadRegister(Register),
    WriteRegister(Register),
    Restart,
    Reauthenticate,
}

impl Request<'_> {
    pub(super) fn encode(self) -> Result<(Operation, Data), Error> {
        let escape = |opcode: u8, tag: &[u8], value: &[u8]| {
            Data::joined(&[&[escape::CLASS, opcode], tag, value])
        };
        Ok(match self {
            Self::Status => (Operation::Status, Data::empty()),
            Self::Connect => (Operation::Connect, Data::empty()),
            Self::Transmit([]) | Self::Control([]) => return Err(Error::InvalidArgument),
            Self::Transmit(apdu) => (Operation::Transmit, Data::new(apdu)?),
            Self::Disconnect => (Operation::Disconnect, Data::empty()),
            Self::Control(command) => (Operation::Control, Data::new(command)?),
            Self::ReadUid => (Operation::ReadUid, Data::empty()),
            Self::ReadRegister(register) if register.is_secret() => {
                return Err(Error::InvalidArgument);
            }
            Self::ReadRegister(register) => (
                Operation::ReadRegister(register),
                escape(escape::READ_REGISTER, &[register as u8], &[]),
            ),
            Self::WriteRegister { setting, temporary } => {
                setting.validate()?;
                let opcode =
                    if temporary { escape::SET_REGISTER_FOR_NOW } else { escape::STORE_REGISTER };
                let register = setting.register();
                (
                    Operation::WriteRegister(register),
                    escape(opcode, &[register as u8], &setting.emit()),
                )
            }
            Self::Restart => (Operation::Restart, escape(escape::RESTART, &[], &[])),
            Self::Reauthenticate => (Operation::Reauthenticate, Data::empty()),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Completion {
    /// As given to `submit`.
    pub tag: usize,
    pub slot: u8,
    pub operation: Operation,
    /// Whether the coupler may have seen the request. If so, a failed one may still have run.
    pub sent: bool,
    pub card: CardState,
    pub result: Result<Data, Error>,
}

/// What a request's completion repeats.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub tag: usize,
    pub slot: u8,
    pub operation: Operation,
}

impl Ticket {
    fn complete(self, sent: bool, card: CardState, result: Result<Data, Error>) -> Completion {
        Completion { tag: self.tag, slot: self.slot, operation: self.operation, sent, card, result }
    }
}

pub(super) struct Queue {
    waiting: VecDeque<(Ticket, Data)>,
    running: Option<Ticket>,
    finished: VecDeque<Completion>,
}

impl Queue {
    pub fn new() -> Self {
        Self {
            waiting: VecDeque::with_capacity(MAX_REQUESTS),
            running: None,
            finished: VecDeque::with_capacity(MAX_REQUESTS),
        }
    }

    pub fn push(&mut self, ticket: Ticket, data: Data) -> Result<(), Error> {
        if self.waiting.len() + usize::from(self.running.is_some()) + self.finished.len()
            >= MAX_REQUESTS
        {
            return Err(Error::QueueFull);
        }
        self.waiting.push_back((ticket, data));
        Ok(())
    }

    pub fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn has_finished(&self) -> bool {
        !self.finished.is_empty()
    }

    pub fn running(&self) -> Option<Ticket> {
        self.running
    }

    /// Hands the data over for good, so that nothing is left to send a second time.
    pub fn start_next(&mut self) -> Option<(Ticket, Data)> {
        let (ticket, data) = self.waiting.pop_front()?;
        self.running = Some(ticket);
        Some((ticket, data))
    }

    pub fn finish_running(&mut self, sent: bool, card: CardState, result: Result<Data, Error>) {
        self.finished.extend(self.running.take().map(|ticket| ticket.complete(sent, card, result)));
    }

    pub fn fail_waiting(&mut self, error: Error, card: CardState, chosen: impl Fn(Ticket) -> bool) {
        self.waiting.retain(|&(ticket, _)| {
            let fails = chosen(ticket);
            if fails {
                self.finished.push_back(ticket.complete(false, card, Err(error)));
            }
            !fails
        });
    }

    pub fn poll_finished(&mut self) -> Option<Completion> {
        self.finished.pop_front()
    }
}
