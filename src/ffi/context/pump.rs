//! Moves bytes between the application's driver and the core, for both roles.

use zeroize::Zeroize;

use crate::engine::Channel;
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::clock;
use crate::time::Instant;
use crate::transfer::OWN_BUFFER_LEN;
use crate::wire::MAX_FRAME;
use crate::wire::deframer::READ_SIZE;

/// A driver that never runs dry must not keep a refresh from returning.
const READ_BUDGET: usize = 16 * 1024;
const PARCEL_LEN: usize =
    if MAX_FRAME + 1 > OWN_BUFFER_LEN { MAX_FRAME + 1 } else { OWN_BUFFER_LEN };

/// Where bytes stay while the lock is released.
pub struct Scratch {
    pub input: [u8; PARCEL_LEN],
    pub parcel: Parcel,
}

/// A frame for the driver, or DATA for the application.
pub struct Parcel {
    bytes: [u8; PARCEL_LEN],
    len: usize,
    /// DATA too long for `bytes` is in the buffer that the application lent.
    lent: Option<*const u8>,
}

impl Scratch {
    pub fn new() -> Self {
        Self {
            input: [0; PARCEL_LEN],
            parcel: Parcel { bytes: [0; PARCEL_LEN], len: 0, lent: None },
        }
    }
}

impl Drop for Scratch {
    #[inline(never)]
    fn drop(&mut self) {
        self.input.zeroize();
        self.parcel.bytes.zeroize();
    }
}

impl Parcel {
    pub fn hold(&mut self, bytes: &[u8]) {
        self.len = bytes.len();
        self.lent = match self.bytes.get_mut(..bytes.len()) {
            Some(room) => {
                room.copy_from_slice(bytes);
                None
            }
            None => Some(bytes.as_ptr()),
        };
    }

    #[cfg(feature = "cp")]
    pub fn is_lent(&self) -> bool {
        self.lent.is_some()
    }

    pub fn held(&self) -> &[u8] {
        match self.lent {
            // SAFETY: the application keeps its buffer valid, and only a refresh writes to it.
            Some(start) => unsafe { core::slice::from_raw_parts(start, self.len) },
            None => &self.bytes[..self.len],
        }
    }

    /// The first `len` bytes, which must be no more than a frame.
    pub fn room(&mut self, len: usize) -> &mut [u8] {
        &mut self.bytes[..len]
    }

    /// Gives the driver the frame that is held, for as long as it takes some. Says how much it took.
    #[inline]
    pub fn send(&mut self, channel: &mut Driver, begins_frame: bool) -> Result<usize, usize> {
        // Programs drop their pending input here. We have just read all of it.
        if begins_frame {
            channel.flush();
        }
        let (frame, mut sent) = (self.room(self.len), 0);
        while sent < frame.len() {
            match channel.send(&mut frame[sent..]) {
                Ok(0) => break,
                Ok(count) => sent += count,
                Err(_) => return Err(sent),
            }
        }
        Ok(sent)
    }
}

/// Reads until the driver has nothing, or `feed` has no room. `feed` says how much it could take
/// next. Gives a time that is no later than the last read.
pub fn read_all(
    channel: &mut Driver,
    buffer: &mut [u8; PARCEL_LEN],
    mut room: usize,
    mut feed: impl FnMut(Instant, &[u8]) -> usize,
) -> Instant {
    let mut budget = READ_BUDGET;
    let mut now = clock::now();
    loop {
        let wanted =
            if cfg!(feature = "abi3") && room > 0 { PARCEL_LEN } else { room.min(READ_SIZE) };
        let has_room = wanted > 0 && budget > 0;
        let count = if has_room { channel.recv(&mut buffer[..wanted]).unwrap_or(0) } else { 0 };
        if count == 0 {
            return now;
        }
        now = clock::now();
        buffer[..count].chunks(READ_SIZE).for_each(|bytes| room = feed(now, bytes));
        budget = budget.saturating_sub(count);
    }
}
