//! One end of a byte stream: cuts what arrives into messages, and frames what leaves (2.2, 3.2).

use super::Error;
use super::secure::{MAX_SEALED, Session, sealed_len};
use super::wire::{Endpoint, Framing, HEADER_LEN, Message, Role, data_length};
use crate::time::{Duration, Instant};

/// Begins each serial block (2.2.2).
const START_BYTE: u8 = 0xCD;
const MAX_BLOCK: usize = 1 + MAX_SEALED;
const OUTBOX_LEN: usize = 4 * MAX_BLOCK;
/// 2.5.1 and 2.5.2. The 500 ms of 2.2.5 bind only what we send.
const BLOCK_TIME: Duration = Duration::from_millis(1000);

pub struct Framer {
    pub framing: Framing,
    role: Role,
    session: Option<Session>,
    /// The block that is arriving, from its endpoint byte on.
    block: [u8; MAX_BLOCK],
    block_len: usize,
    block_began_at: Option<Instant>,
    outbox: [u8; OUTBOX_LEN],
    outbox_len: usize,
}

impl Framer {
    pub fn new(framing: Framing, role: Role) -> Self {
        Self {
            framing,
            role,
            session: None,
            block: [0; MAX_BLOCK],
            block_len: 0,
            block_began_at: None,
            outbox: [0; OUTBOX_LEN],
            outbox_len: 0,
        }
    }

    /// Forgets the keys and whatever was on its way in or out.
    pub fn reset(&mut self) {
        *self = Self::new(self.framing, self.role);
    }

    /// From now on bulk and interrupt blocks are sealed with `session`, or plain without one.
    pub fn set_session(&mut self, session: Option<Session>) {
        self.session = session;
    }

    pub fn session(&self) -> Option<&Session> {
        self.session.as_ref()
    }

    /// Takes bytes from `input` up to the end of a block. `None` means that it took them all.
    pub fn receive(&mut self, now: Instant, input: &mut &[u8]) -> Option<Result<Message, Error>> {
        let received =
            self.gather(now, input).transpose()?.and_then(|endpoint| self.decode(endpoint));
        self.discard_block();
        Some(received)
    }

    /// Skips what precedes a serial start byte, which `receive` would report as a bad frame.
    pub fn skip_noise(&self, input: &mut &[u8]) {
        if self.framing == Framing::Serial && self.block_began_at.is_none() {
            *input =
                &input[input.iter().position(|&byte| byte == START_BYTE).unwrap_or(input.len())..];
        }
    }

    pub fn block_began_at(&self) -> Option<Instant> {
        self.block_began_at
    }

    /// When to give up on the block that is arriving.
    pub fn block_deadline(&self) -> Instant {
        self.block_began_at.map_or(Instant::NEVER, |began_at| began_at + BLOCK_TIME)
    }

    pub fn discard_block(&mut self) {
        self.block_len = 0;
        self.block_began_at = None;
    }

    fn gather(&mut self, now: Instant, input: &mut &[u8]) -> Result<Option<Endpoint>, Error> {
        if self.block_began_at.is_none() {
            if input.is_empty() {
                return Ok(None);
            }
            if self.framing == Framing::Serial && input.split_off_first() != Some(&START_BYTE) {
                return Err(Error::BadFrame);
            }
            self.block_began_at = Some(now);
        }
        if !self.fill_to(1, input) {
            return Ok(None);
        }
        let endpoint = self.endpoint(self.block[0])?;
        let len = match self.session.as_ref().and(sealed_len(endpoint)) {
            Some(sealed) => sealed,
            None if !self.fill_to(1 + HEADER_LEN, input) => return Ok(None),
            None => {
                let header = self.block[1..].first_chunk().ok_or(Error::BadFrame)?;
                HEADER_LEN + data_length(header)? + usize::from(self.framing == Framing::Serial)
            }
        };
        Ok(self.fill_to(1 + len, input).then_some(endpoint))
    }

    fn fill_to(&mut self, len: usize, input: &mut &[u8]) -> bool {
        let (taken, rest) = input.split_at(len.saturating_sub(self.block_len).min(input.len()));
        self.block[self.block_len..][..taken.len()].copy_from_slice(taken);
        self.block_len += taken.len();
        *input = rest;
        self.block_len >= len
    }

    fn endpoint(&self, byte: u8) -> Result<Endpoint, Error> {
        let ours: &[Endpoint] = match self.role {
            Role::Host => &[Endpoint::BulkIn, Endpoint::ControlIn, Endpoint::Interrupt],
            Role::Coupler => &[Endpoint::BulkOut, Endpoint::ControlOut],
        };
        ours.iter().copied().find(|&endpoint| endpoint as u8 == byte).ok_or(Error::BadFrame)
    }

    fn decode(&mut self, endpoint: Endpoint) -> Result<Message, Error> {
        let block = &mut self.block[..self.block_len];
        if self.framing == Framing::Serial && checksum(block) != 0 {
            return Err(Error::BadChecksum);
        }
        if let (Some(session), Some(_)) = (&mut self.session, sealed_len(endpoint)) {
            session.open(endpoint, &mut block[1..])?;
        }
        let message = Message::parse(endpoint, &block[1..]);
        block.fill(0);
        message
    }

    /// Queues a message. It fails only if the peer has left several unread.
    pub fn send(&mut self, message: &Message) -> Result<(), Error> {
        let room = self.outbox[self.outbox_len..].get_mut(..MAX_BLOCK).ok_or(Error::Overrun)?;
        let start = usize::from(self.framing == Framing::Serial);
        room[0] = START_BYTE;
        let block = &mut room[start..];
        block[0] = message.endpoint as u8;
        let mut len = 1 + message.emit(&mut block[1..]);
        if let (Some(session), Some(sealed)) = (&mut self.session, sealed_len(message.endpoint)) {
            session.seal(message.endpoint, &mut block[1..=sealed], len - 1)?;
            len = 1 + sealed;
        } else if self.framing == Framing::Serial {
            block[len] = checksum(&block[..len]);
            len += 1;
        }
        self.outbox_len += start + len;
        Ok(())
    }

    /// Queues bytes that are no block.
    pub fn send_raw(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let room = self.outbox[self.outbox_len..].get_mut(..bytes.len()).ok_or(Error::Overrun)?;
        room.copy_from_slice(bytes);
        self.outbox_len += bytes.len();
        Ok(())
    }

    pub fn unsent(&self) -> &[u8] {
        &self.outbox[..self.outbox_len]
    }

    pub fn mark_sent(&mut self, count: usize) {
        let count = count.min(self.outbox_len);
        self.outbox.copy_within(count..self.outbox_len, 0);
        self.outbox_len -= count;
        self.outbox[self.outbox_len..][..count].fill(0);
    }
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}
