//! The application's channel, with what CCID needs beyond it: to see and to end connections.

use core::ffi::c_void;

use super::common::ccid_hook_fn_t;
use crate::engine::{Channel, Fault as DriverError};
use crate::ffi::abi::osdp_channel;
use crate::ffi::plumbing::channel::Driver;
use crate::ffi::plumbing::guard::input;
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::status::{Error, Result};

/// Holds any one block.
const CHUNK: usize = 320;
/// Reading stops here until the next turn, so that a flood cannot hold a refresh for ever.
const MAX_INPUT: usize = 4096;

/// Calls `recv` until it has no more, and hands each piece to `take`.
pub fn read_all(
    mut recv: impl FnMut(&mut [u8]) -> core::result::Result<usize, DriverError>,
    mut take: impl FnMut(&[u8]),
) -> core::result::Result<(), DriverError> {
    let (mut buffer, mut total) = ([0; CHUNK], 0);
    while total < MAX_INPUT {
        match recv(&mut buffer)? {
            0 => break,
            count => {
                take(&buffer[..count]);
                total += count;
            }
        }
    }
    Ok(())
}

/// A copy of the next bytes to send, since the channel is called without the lock.
pub struct Outgoing {
    bytes: [u8; CHUNK],
    len: usize,
}

impl Outgoing {
    pub fn new() -> Self {
        Self { bytes: [0; CHUNK], len: 0 }
    }

    /// Returns whether there is anything to send.
    pub fn fill(&mut self, offered: Option<&[u8]>) -> bool {
        let offered = offered.unwrap_or_default();
        self.len = offered.len().min(CHUNK);
        self.bytes[..self.len].copy_from_slice(&offered[..self.len]);
        self.len > 0
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

/// Every method may call the application, so no lock may be held.
pub struct Stream {
    pub channel: Driver,
    disconnect: ccid_hook_fn_t,
    arg: *mut c_void,
    /// A ready channel reconnects without a word, so we note which connection we are on; 0 for none.
    connection: Option<Lock<u32>>,
}

impl Stream {
    /// # Safety
    /// `channel` is NULL or valid, and its functions and `disconnect` are safe to call.
    pub unsafe fn new(
        channel: *const osdp_channel,
        is_tcp: bool,
        disconnect: ccid_hook_fn_t,
        arg: *mut c_void,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let channel = unsafe {
            let given = input(channel, "channel is NULL")?.functions();
            Driver::new(crate::ffi::plumbing::channel::Functions { packets: None, ..given })
        }?;
        let is_ready_made = channel.is_ready();
        let missing = Error::argument("a TCP channel of your own needs config.disconnect");
        missing.unless(!is_tcp || disconnect.is_some() || is_ready_made)?;
        Error::argument("a serial port cannot carry a TCP mode")
            .unless(!is_tcp || !channel.follows_baud())?;
        Ok(Self { channel, disconnect, arg, connection: is_ready_made.then(|| Lock::new(0)) })
    }

    /// Calls `on_lost` first if the bytes, or the lack of them, are not the last connection's.
    pub fn recv(
        &self,
        buffer: &mut [u8],
        on_lost: impl FnOnce(),
    ) -> core::result::Result<usize, DriverError> {
        let count = self.channel.clone().recv(buffer)?;
        if let Some(known) = &self.connection {
            let present = self.channel.connection().unwrap_or(0);
            let last = known.with(|known| core::mem::replace(known, present));
            if last != 0 && last != present {
                on_lost();
            }
        }
        Ok(count)
    }

    /// Busy while a ready channel is down, since it would swallow the bytes.
    pub fn send(&self, bytes: &mut [u8]) -> core::result::Result<usize, DriverError> {
        let known = self.connection.as_ref().map(|known| known.with(|known| *known));
        if known.is_some_and(|known| known == 0 || self.channel.connection() != Some(known)) {
            return Ok(0);
        }
        self.channel.clone().send(bytes)
    }

    pub fn disconnect(&self) {
        if let Some(known) = &self.connection {
            self.channel.clone().disconnect();
            known.with(|known| *known = 0);
        }
        call_hook(self.disconnect, self.arg);
    }

    /// Whether it has work that no input announces, such as a client to accept.
    pub fn needs_polling(&self) -> bool {
        self.channel.wake_in().is_some()
    }
}

pub fn call_hook(hook: ccid_hook_fn_t, arg: *mut c_void) {
    if let Some(hook) = hook {
        // SAFETY: the application gave both at set-up.
        unsafe { hook(arg) }
    }
}

/// As with `osdp.h`, a channel is ours from the call of set-up on, even if that fails.
///
/// # Safety
/// `channel` is NULL or valid, and its `close` is safe to call.
pub unsafe fn close_on_failure<T>(channel: *const osdp_channel, result: Result<T>) -> Result<T> {
    // SAFETY: the caller's promise.
    unsafe {
        if result.is_err()
            && let Ok(channel) = input(channel, "")
            && let Some(close) = channel.close
        {
            close(channel.data);
        }
    }
    result
}
