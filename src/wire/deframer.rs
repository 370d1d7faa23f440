//! Cuts a byte stream into frames, however the reads were split.
//!
//! A frame that has begun is followed to its claimed end, whoever it is for, and is never searched
//! for frames inside it: a neighbour's payload must not be taken for a command.

use alloc::vec::Vec;

use super::MAX_FRAME;
use super::frame::{Frame, HEADER_LEN, Header, MARK, SOM, claimed_len};

/// Once [`Deframer::next_piece`] has given `None`, a push of this many bytes always fits.
pub const READ_SIZE: usize = if MAX_FRAME > 256 { 256 } else { 64 };
const CAPACITY: usize = MAX_FRAME + READ_SIZE;

#[derive(Debug, PartialEq, Eq)]
pub enum Piece<'a> {
    Frame(Frame<'a>),
    /// As long as its header claims, but the check code or the layout is wrong.
    Damaged {
        header: Header,
        bytes: &'a [u8],
    },
    /// Bytes that begin no frame. Mark bytes are not junk.
    Junk(usize),
}

#[derive(Debug)]
pub struct Deframer {
    buffer: Vec<u8>,
    /// Bytes before this are consumed.
    start: usize,
    /// What is left of a frame too long for this build.
    skipping: usize,
    marked: bool,
    /// A reader's own address; `None` where every frame is of interest.
    listener: Option<u8>,
}

impl Default for Deframer {
    fn default() -> Self {
        Self::new()
    }
}

impl Deframer {
    pub fn new() -> Self {
        let buffer = Vec::with_capacity(CAPACITY);
        Self { buffer, start: 0, skipping: 0, marked: false, listener: None }
    }

    /// Says that only commands to `address` matter, which makes recovery from damage surer.
    pub fn listen_as(&mut self, address: u8) {
        self.listener = Some(address);
    }

    /// How many bytes [`push`](Self::push) would take.
    pub fn room(&self) -> usize {
        CAPACITY - self.pending().len()
    }

    /// Takes as many of `bytes` as fit, and says how many.
    #[inline]
    pub fn push(&mut self, bytes: &[u8]) -> usize {
        if self.start == self.buffer.len() {
            self.buffer.clear();
        } else {
            self.buffer.drain(..self.start);
        }
        self.start = 0;
        let taken = bytes.len().min(self.room());
        self.buffer.extend_from_slice(&bytes[..taken]);
        taken
    }

    /// Whether bytes are held. After `next_piece` has given `None`, they are an unfinished frame.
    pub fn holds_bytes(&self) -> bool {
        self.skipping > 0 || self.has_input()
    }

    /// False if `next_piece` is sure to give `None`, which is most of the time.
    pub fn has_input(&self) -> bool {
        self.start < self.buffer.len()
    }

    /// Whether what is held ends no later than the frame that it begins.
    pub fn holds_one_frame_at_most(&self) -> bool {
        let held = self.pending();
        held.first_chunk().is_none_or(|start| claimed_len(start) >= Some(held.len()))
    }

    /// Drops what is held, as after a silence inside a frame, and says how many bytes that was.
    pub fn clear(&mut self) -> usize {
        let dropped = self.pending().len();
        self.start = self.buffer.len();
        self.skipping = 0;
        self.marked = false;
        dropped
    }

    pub fn next_piece(&mut self) -> Option<Piece<'_>> {
        loop {
            let skipped = self.skipping.min(self.pending().len());
            self.start += skipped;
            self.skipping -= skipped;
            let junk = self.seek_header();
            if junk > 0 {
                return Some(Piece::Junk(junk));
            }
            let len = claimed_len(self.pending().first_chunk()?)?;
            if len <= MAX_FRAME {
                return self.take_frame(len);
            }
            self.skipping = len;
            self.marked = false;
        }
    }

    #[inline]
    fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Advances to where a frame may begin, and counts the junk on the way.
    fn seek_header(&mut self) -> usize {
        let mut junk = 0;
        while let Some(&byte) = self.pending().first() {
            if byte == SOM && self.pending().first_chunk().is_none_or(|at| self.can_begin(at)) {
                break;
            }
            self.marked = byte == MARK;
            junk += usize::from(byte != MARK);
            self.start += 1;
        }
        junk
    }

    fn can_begin(&self, start: &[u8; HEADER_LEN]) -> bool {
        // A stray SOM before a marked frame reads as a reply from the configuration address.
        let stray = self.listener.is_some() && start[1..3] == [MARK, SOM];
        !stray && claimed_len(start).is_some()
    }

    fn take_frame(&mut self, len: usize) -> Option<Piece<'_>> {
        let at = self.start;
        let bytes = self.buffer.get(at..at + len)?;
        let marked = core::mem::take(&mut self.marked);
        if let Ok(mut frame) = Frame::parse(bytes) {
            self.start += len;
            frame.header.marked = marked;
            return Some(Piece::Frame(frame));
        }
        let header = Header::peek(bytes.first_chunk()?, marked);
        match (1..len).find(|offset| self.overhangs(*offset, len)) {
            Some(offset) => {
                self.marked = bytes[offset - 1] == MARK;
                self.start += offset;
                Some(Piece::Junk(offset - usize::from(self.marked)))
            }
            None => {
                self.start += len;
                Some(Piece::Damaged { header, bytes })
            }
        }
    }

    /// Whether a frame begins at `offset` of a damaged one and ends after it. Such a frame is not
    /// that one's payload: the first broke off, and this followed.
    fn overhangs(&self, offset: usize, damaged_len: usize) -> bool {
        let rest = &self.pending()[offset..];
        let ours = match (self.listener, rest.get(1)) {
            (Some(own), Some(address)) => own == *address,
            _ => true,
        };
        rest[0] == SOM
            && ours
            && match rest.first_chunk() {
                Some(start) => claimed_len(start).is_some_and(|len| offset + len > damaged_len),
                None => self.pending()[offset - 1] == MARK,
            }
    }
}
