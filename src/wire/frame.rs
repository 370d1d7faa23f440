//! One frame: header, security block, code, DATA, MAC and check code.

use alloc::vec::Vec;

use super::check::{checksum, crc16, crc16_of_parts};
use super::codes::scs;
use super::{LONGEST_ON_BUS, Message};

/// Drives the line to its idle state before a frame. Outside LEN, MAC and CRC.
pub const MARK: u8 = 0xFF;
pub const SOM: u8 = 0x53;
pub const HEADER_LEN: usize = 5;
pub const MAC_LEN: usize = 4;
/// Header, code and CRC.
pub const PLAIN_OVERHEAD: usize = HEADER_LEN + 1 + 2;
/// Header, code and checksum.
pub const SHORTEST: usize = HEADER_LEN + 1 + 1;
/// Set in ADDR on a frame from a PD.
pub const REPLY_BIT: u8 = 0x80;

const SQN_MASK: u8 = 0x03;
const CRC_BIT: u8 = 0x04;
pub const SECURITY_BIT: u8 = 0x08;
const RESERVED_BITS: u8 = 0x70;
const MULTI_BIT: u8 = 0x80;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// Without the reply bit.
    pub address: u8,
    pub is_reply: bool,
    pub sqn: u8,
    /// CRC-16 rather than the checksum.
    pub crc: bool,
    /// 2.1.5's MULTI bit: more fragments follow.
    pub more: bool,
    /// A mark byte comes first.
    pub marked: bool,
}

impl Header {
    pub fn command(address: u8, sqn: u8) -> Self {
        Self { address, is_reply: false, sqn, crc: true, more: false, marked: true }
    }

    /// The header of the reply to a command that came with this one.
    pub fn reply(self) -> Self {
        Self { is_reply: true, more: false, ..self }
    }

    /// Reads the first bytes of a frame, with no check.
    pub fn peek(start: &[u8; HEADER_LEN], marked: bool) -> Self {
        Self {
            address: start[1] & !REPLY_BIT,
            is_reply: start[1] & REPLY_BIT != 0,
            sqn: start[4] & SQN_MASK,
            crc: start[4] & CRC_BIT != 0,
            more: start[4] & MULTI_BIT != 0,
            marked,
        }
    }

    fn check_len(self) -> usize {
        if self.crc { 2 } else { 1 }
    }
}

/// The sequence number after `sqn`: 0, 1, 2, 3, 1...
pub fn next_sqn(sqn: u8) -> u8 {
    sqn % 3 + 1
}

/// The length that a frame beginning with `start` claims, if a frame can begin so.
#[inline]
pub fn claimed_len(start: &[u8; HEADER_LEN]) -> Option<usize> {
    let len = usize::from(u16::from_le_bytes([start[2], start[3]]));
    let shortest = HEADER_LEN + 1 + Header::peek(start, false).check_len();
    // A mark where CTRL belongs is the start of the next frame.
    let plausible = start[0] == SOM && start[4] != MARK;
    (plausible && (shortest..=LONGEST_ON_BUS).contains(&len)).then_some(len)
}

/// Whether CTRL and what follows it are as the standard has them, as far as they have arrived. Of
/// the headers that noise makes up, one in a hundred is.
pub fn begins_as_usual(bytes: &[u8]) -> bool {
    let Some((&[_, address, _, _, control], rest)) = bytes.split_first_chunk() else { return true };
    let mut next = rest.iter();
    control & RESERVED_BITS == 0
        && match (control & SECURITY_BIT != 0, address & REPLY_BIT != 0) {
            (true, _) => {
                next.next().is_none_or(|len| matches!(len, 2 | 3))
                    && next.next().is_none_or(|kind| matches!(kind, 0x11..=0x18))
            }
            (_, true) => next
                .next()
                .is_none_or(|code| matches!(code, 0x40..=0x59 | 0x76..=0x84 | 0x90 | 0xB1)),
            _ => next.next().is_none_or(|code| matches!(code, 0x60..=0x80 | 0xA1..=0xA7)),
        }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SecurityBlock<'a> {
    pub kind: u8,
    pub data: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameError {
    /// No SOM, or LEN is not the number of bytes.
    Length,
    /// The CRC or checksum does not hold.
    Check,
    /// The check holds, but the security block or MAC does not fit.
    Layout,
}

/// A frame whose length and check code hold. Nothing in it is authenticated yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub header: Header,
    pub security: Option<SecurityBlock<'a>>,
    pub code: u8,
    /// As on the wire, so still encrypted under SCS_17 and SCS_18.
    pub data: &'a [u8],
    /// Empty unless the security block calls for one.
    pub mac: &'a [u8],
    /// SOM through the check code.
    pub bytes: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Parses exactly one frame, which may follow mark bytes.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, FrameError> {
        let marks = bytes.iter().take_while(|byte| **byte == MARK).count();
        let bytes = &bytes[marks..];
        let start = bytes.first_chunk().ok_or(FrameError::Length)?;
        if claimed_len(start) != Some(bytes.len()) {
            return Err(FrameError::Length);
        }
        let header = Header::peek(start, marks > 0);
        let (body, check) = bytes.split_at(bytes.len() - header.check_len());
        let intact =
            if header.crc { crc16(body).to_le_bytes() == check } else { [checksum(body)] == check };
        if !intact {
            return Err(FrameError::Check);
        }
        Self::split(header, bytes, &body[HEADER_LEN..]).ok_or(FrameError::Layout)
    }

    fn split(header: Header, bytes: &'a [u8], mut rest: &'a [u8]) -> Option<Self> {
        let mut security = None;
        let mut mac: &[u8] = &[];
        if bytes[4] & SECURITY_BIT != 0 {
            let block = rest.split_off(..usize::from(*rest.first()?))?;
            let (&[_, kind], data) = block.split_first_chunk()?;
            security = Some(SecurityBlock { kind, data });
            if scs::has_mac(kind) {
                mac = rest.split_off(rest.len().checked_sub(MAC_LEN)?..)?;
            }
        }
        let (&code, data) = rest.split_first()?;
        Some(Self { header, security, code, data, mac, bytes })
    }

    pub fn security_kind(&self) -> Option<u8> {
        self.security.map(|block| block.kind)
    }

    /// Whether noise has cleared the CRC bit, after which the checksum holds once in 256 times.
    /// One true checksum frame in 65,536 looks the same, so ask only about a peer that uses CRC.
    #[inline]
    pub fn lost_its_crc_bit(&self) -> bool {
        let Some((start, rest)) = self.bytes.split_first_chunk::<HEADER_LEN>() else {
            return false;
        };
        let mut mended = *start;
        mended[4] |= CRC_BIT;
        let holds =
            |(rest, crc): (&[u8], &[u8; 2])| crc16_of_parts(&mended, rest).to_le_bytes() == *crc;
        !self.header.crc && rest.split_last_chunk().is_some_and(holds)
    }

    /// What the MAC covers: SOM through DATA.
    pub fn authenticated_bytes(&self) -> &'a [u8] {
        &self.bytes[..self.bytes.len() - self.header.check_len() - self.mac.len()]
    }

    /// Tells a repeat from another frame, cheaply: the length and the last six bytes, which hold
    /// the check code and any MAC.
    pub fn fingerprint(&self) -> u64 {
        let tail = self.bytes.iter().rev().take(6);
        tail.fold(self.bytes.len() as u64, |print, byte| print << 8 | u64::from(*byte))
    }
}

/// Replaces `out` with a frame that has no MAC: a clear one, or a handshake step.
pub fn emit(out: &mut Vec<u8>, header: Header, block: Option<SecurityBlock>, message: &Message) {
    let som_at = begin(out, header, block, message.code(), message.len());
    message.append_to(out);
    finish(out, som_at, header);
}

/// Replaces `out` with a frame's bytes up to its code, for `rest_len` bytes of DATA and MAC to
/// follow. Gives the position of SOM.
#[inline]
pub fn begin(
    out: &mut Vec<u8>,
    header: Header,
    block: Option<SecurityBlock>,
    code: u8,
    rest_len: usize,
) -> usize {
    let bit = |set: bool, bit: u8| if set { bit } else { 0 };
    let block_len = block.map_or(0, |block| 2 + block.data.len());
    let len = (HEADER_LEN + block_len + 1 + rest_len + header.check_len()) as u16;
    let control = header.sqn & SQN_MASK
        | bit(header.crc, CRC_BIT)
        | bit(block.is_some(), SECURITY_BIT)
        | bit(header.more, MULTI_BIT);
    let address = header.address | bit(header.is_reply, REPLY_BIT);
    let [len_low, len_high] = len.to_le_bytes();
    out.clear();
    let kind = block.map_or(0, |block| block.kind);
    let fixed = [MARK, SOM, address, len_low, len_high, control, block_len as u8, kind];
    out.extend_from_slice(&fixed[usize::from(!header.marked)..1 + HEADER_LEN + block_len.min(2)]);
    if let Some(block) = block.filter(|block| !block.data.is_empty()) {
        out.extend_from_slice(block.data);
    }
    out.push(code);
    usize::from(header.marked)
}

/// Appends the check code.
#[inline]
pub fn finish(out: &mut Vec<u8>, som_at: usize, header: Header) {
    let body = &out[som_at..];
    if header.crc {
        let [low, high] = crc16(body).to_le_bytes();
        out.push(low);
        out.push(high);
    } else {
        let sum = checksum(body);
        out.push(sum);
    }
}
