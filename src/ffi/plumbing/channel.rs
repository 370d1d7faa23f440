//! The application's driver, whichever ABI it came through.

use core::ffi::{c_int, c_void};

use super::status::{Error, Result};
use crate::ffi::abi::{Packets, osdp_channel, osdp_close_fn_t, osdp_flush_fn_t};
use crate::time::Instant;

type Transfer = unsafe extern "C" fn(*mut c_void, *mut u8, c_int) -> c_int;

/// The driver reported an error, or a count that cannot be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DriverError;

/// Every method calls the application, so no lock may be held.
#[derive(Clone, Copy)]
pub struct Channel {
    pub data: *mut c_void,
    /// Channels with equal numbers take turns.
    pub bus: c_int,
    pub recv: Option<Transfer>,
    /// Used in place of `recv`.
    packets: Option<Packets>,
    pub send: Transfer,
    flush: osdp_flush_fn_t,
    close: osdp_close_fn_t,
}

impl Channel {
    /// # Safety
    /// The functions in `channel` are safe to call with its `data` for as long as this is used.
    pub unsafe fn new(channel: &osdp_channel) -> Result<Self> {
        let packets = Packets::of(channel);
        Error::argument("channel.recv is NULL")
            .unless(channel.recv.is_some() || packets.is_some())?;
        Ok(Self {
            data: channel.data,
            bus: channel.bus(),
            recv: channel.recv,
            packets,
            send: channel.send.ok_or(Error::argument("channel.send is NULL"))?,
            flush: channel.flush,
            close: channel.close,
        })
    }

    /// How many bytes were read; 0 if there are none now.
    pub fn recv(&self, buffer: &mut [u8]) -> core::result::Result<usize, DriverError> {
        if let Some(recv) = self.recv {
            return self.transfer(recv, buffer);
        }
        // Without `recv`, a packet that is longer than `buffer` is cut.
        let copy =
            |packet: &[u8]| buffer.iter_mut().zip(packet).map(|(to, from)| *to = *from).count();
        Ok(self.with_packet(copy).unwrap_or(0))
    }

    /// Reads once, passes what came to `take` in pieces no longer than `buffer`, and says how many
    /// bytes that was. A negative count means "nothing now" to libosdp's programs.
    pub fn receive(&self, buffer: &mut [u8], mut take: impl FnMut(&[u8])) -> usize {
        if self.packets.is_some() {
            let pass_on = |packet: &[u8]| {
                packet.chunks(buffer.len()).for_each(take);
                packet.len()
            };
            return self.with_packet(pass_on).unwrap_or(0);
        }
        let count = self.recv(buffer).unwrap_or(0);
        if count > 0 {
            take(&buffer[..count]);
        }
        count
    }

    /// How many bytes were taken; 0 if the driver is busy. `bytes` is the driver's to scribble on.
    pub fn send(&self, bytes: &mut [u8]) -> core::result::Result<usize, DriverError> {
        self.transfer(self.send, bytes)
    }

    pub fn flush(&self) {
        if let Some(flush) = self.flush {
            // SAFETY: promised to `new`.
            unsafe { flush(self.data) }
        }
    }

    pub fn close(&self) {
        if let Some(close) = self.close {
            // SAFETY: promised to `new`.
            unsafe { close(self.data) }
        }
    }

    /// Retunes a ready serial channel. False for any other.
    pub fn set_baud(&self, _baud: u32) -> bool {
        #[cfg(feature = "std")]
        return crate::ffi::ext::ready::set_baud(self, _baud);
        #[cfg(not(feature = "std"))]
        return false;
    }

    /// Whether [`set_baud`](Self::set_baud) works. This does not call the application.
    pub fn follows_baud(&self) -> bool {
        #[cfg(feature = "std")]
        return crate::ffi::ext::ready::is_serial(self);
        #[cfg(not(feature = "std"))]
        return false;
    }

    /// When a ready channel needs a `recv`, input or not. This does not call the application.
    pub fn wake_at(&self, _now: Instant) -> Instant {
        #[cfg(feature = "std")]
        return crate::ffi::ext::ready::wake_in(self).map_or(Instant::NEVER, |soon| _now + soon);
        #[cfg(not(feature = "std"))]
        return Instant::NEVER;
    }

    fn with_packet(&self, work: impl FnOnce(&[u8]) -> usize) -> Option<usize> {
        // SAFETY: promised to `new`.
        unsafe { self.packets?.with_next(self.data, work) }
    }

    fn transfer(
        &self,
        call: Transfer,
        bytes: &mut [u8],
    ) -> core::result::Result<usize, DriverError> {
        let len = c_int::try_from(bytes.len()).unwrap_or(c_int::MAX);
        // SAFETY: promised to `new`, and `bytes` holds `len` bytes.
        let count = unsafe { call(self.data, bytes.as_mut_ptr(), len) };
        usize::try_from(count).ok().filter(|count| *count <= bytes.len()).ok_or(DriverError)
    }
}

/// Runs a set-up that takes `channel` over. If it fails, the channel is closed.
///
/// # Safety
/// `channel` is NULL, or as [`Channel::new`] asks.
pub unsafe fn set_up_on<T>(
    channel: *const osdp_channel,
    set_up: impl FnOnce(Channel) -> Result<T>,
) -> Result<T> {
    // SAFETY: the caller's promise.
    unsafe {
        let given = *super::guard::input(channel, "channel is NULL")?;
        Channel::new(&given)
            .and_then(set_up)
            .inspect_err(|_| given.close.into_iter().for_each(|close| close(given.data)))
    }
}
