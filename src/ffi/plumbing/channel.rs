//! The application's driver, whichever header it came through.

use core::ffi::{c_int, c_void};

use super::cancel::{self, Cancellable};
#[cfg(feature = "std")]
use super::ready::{self, Ready};
use super::status::{Error, Result};
use crate::engine::{Channel, Fault};
use crate::time::Duration;

type Count = core::result::Result<usize, Fault>;
type Transfer = unsafe extern "C" fn(*mut c_void, *mut u8, c_int) -> c_int;

/// The fields of a C channel.
#[derive(Clone, Copy)]
pub struct Functions {
    pub data: *mut c_void,
    pub recv: Option<Transfer>,
    /// Used in place of `recv`.
    pub packets: Option<Packets>,
    pub send: Option<Transfer>,
    pub flush: Option<unsafe extern "C" fn(*mut c_void)>,
    pub close: Option<unsafe extern "C" fn(*mut c_void)>,
}

/// The functions of a channel that lends whole frames.
#[derive(Clone, Copy)]
pub struct Packets {
    pub receive: unsafe extern "C" fn(*mut c_void, *mut *const u8, *mut c_int) -> c_int,
    pub release: unsafe extern "C" fn(*mut c_void, *const u8),
}

/// `recv`, `send`, `flush` and `close` call the application, so no lock may be held. The thread may
/// be cancelled inside the first three: see [`cancel`].
#[derive(Clone)]
pub struct Driver {
    /// Without those that are `ready`'s own.
    functions: Functions,
    #[cfg(feature = "std")]
    ready: Option<std::sync::Arc<Ready>>,
}

impl Driver {
    /// # Safety
    /// The functions are safe to call with their `data` for as long as this is used.
    pub unsafe fn new(functions: Functions) -> Result<Self> {
        Error::argument("channel.recv is NULL")
            .unless(functions.recv.is_some() || functions.packets.is_some())?;
        Error::argument("channel.send is NULL").unless(functions.send.is_some())?;
        #[cfg(feature = "std")]
        return Ok(Self::ready_or_not(functions));
        #[cfg(not(feature = "std"))]
        return Ok(Self { functions });
    }

    /// Runs a set-up that takes the channel over. If it fails, the channel is closed.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    pub unsafe fn set_up<T>(given: Functions, set_up: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        // SAFETY: the caller's promise.
        unsafe {
            Self::new(given)
                .and_then(set_up)
                .inspect_err(|_| given.close.into_iter().for_each(|close| close(given.data)))
        }
    }

    pub fn data(&self) -> *mut c_void {
        self.functions.data
    }

    pub fn close(&self) {
        if let Some(close) = self.functions.close {
            // SAFETY: promised to `new`.
            unsafe { close(self.data()) }
        }
    }

    pub fn is_ready(&self) -> bool {
        self.with_transport(|_| ()).is_some()
    }

    #[inline]
    fn transfer(&self, call: Transfer, bytes: &mut [u8]) -> Count {
        let len = c_int::try_from(bytes.len()).unwrap_or(c_int::MAX);
        // SAFETY: promised to `new`, and `bytes` holds `len` bytes.
        let count = unsafe { call.cancellable()(self.data(), bytes.as_mut_ptr(), len) };
        usize::try_from(count).ok().filter(|count| *count <= bytes.len()).ok_or(Fault)
    }

    /// A packet that is longer than `buffer` is cut.
    #[inline(never)]
    fn recv_packet(&self, Packets { receive, release }: Packets, buffer: &mut [u8]) -> usize {
        let (mut start, mut len) = (core::ptr::null::<u8>(), 0);
        // SAFETY: promised to `new`; the packet is ours until it is released.
        unsafe {
            let refusal = receive.cancellable()(self.data(), &raw mut start, &raw mut len);
            if refusal != 0 || start.is_null() {
                return 0;
            }
            let count = usize::try_from(len).unwrap_or(0).min(buffer.len());
            start.copy_to(buffer.as_mut_ptr(), count);
            release.cancellable()(self.data(), start);
            count
        }
    }
}

#[cfg(feature = "std")]
impl Driver {
    /// A channel is a ready one while it has its own `recv`. The program may have replaced the rest.
    fn ready_or_not(mut functions: Functions) -> Self {
        let is = |given: &mut Transfer, ours: Transfer| core::ptr::fn_addr_eq(*given, ours);
        let has_our_recv = functions.recv.is_some_and(|mut recv| is(&mut recv, ready::recv));
        let ready = has_our_recv.then(|| Ready::find(functions.data)).flatten();
        if ready.is_some() {
            functions.recv = None;
            functions.send.take_if(|send| is(send, ready::send));
        }
        Self { functions, ready }
    }

    pub fn ready(&self) -> Option<&Ready> {
        self.ready.as_deref()
    }

    /// `None` unless this is an open ready channel.
    #[inline]
    fn with_transport<R>(&self, work: impl FnOnce(&mut dyn Channel) -> R) -> Option<R> {
        self.ready()?.with_port(|port| work(port.transport()))
    }

    #[inline(never)]
    fn transfer_ready(
        &self,
        function: &'static str,
        work: impl FnOnce(&mut dyn Channel) -> Count,
    ) -> Count {
        self.ready().ok_or(Fault)?.transfer(function, work)
    }
}

/// Without an operating system there are no ready channels.
#[cfg(not(feature = "std"))]
impl Driver {
    fn with_transport<R>(&self, _: impl FnOnce(&mut dyn Channel) -> R) -> Option<R> {
        None
    }

    fn transfer_ready(&self, _: &str, _: impl FnOnce(&mut dyn Channel) -> Count) -> Count {
        Err(Fault)
    }
}

impl Channel for Driver {
    #[inline]
    fn recv(&mut self, buffer: &mut [u8]) -> Count {
        match (self.functions.packets, self.functions.recv) {
            (Some(packets), _) => Ok(self.recv_packet(packets, buffer)),
            (None, Some(recv)) => self.transfer(recv, buffer),
            (None, None) => self.transfer_ready("channel.recv", |ready| ready.recv(buffer)),
        }
    }

    #[inline]
    fn send(&mut self, bytes: &mut [u8]) -> Count {
        match self.functions.send {
            Some(send) => self.transfer(send, bytes),
            None => self.transfer_ready("channel.send", |ready| ready.send(bytes)),
        }
    }

    #[inline]
    fn flush(&mut self) {
        if let Some(flush) = self.functions.flush {
            // SAFETY: promised to `new`.
            unsafe { flush.cancellable()(self.data()) }
        }
    }

    #[inline]
    fn may_wait(&self) -> bool {
        self.functions.recv.is_some() || self.functions.packets.is_some()
    }

    #[inline]
    fn delay(&self) -> Duration {
        self.with_transport(|ready| ready.delay()).unwrap_or(Duration::ZERO)
    }

    fn follows_baud(&self) -> bool {
        self.with_transport(|ready| ready.follows_baud()).unwrap_or(false)
    }

    fn supports_baud(&mut self, baud: u32) -> bool {
        self.with_transport(|ready| cancel::deferred(|| ready.supports_baud(baud))).unwrap_or(true)
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.with_transport(|ready| cancel::deferred(|| ready.set_baud(baud))).unwrap_or(false)
    }

    #[inline]
    fn connection(&self) -> Option<u32> {
        self.with_transport(|ready| ready.connection()).unwrap_or(Some(1))
    }

    fn disconnect(&mut self) {
        self.with_transport(|ready| cancel::deferred(|| ready.disconnect()));
    }

    fn wake_in(&self) -> Option<Duration> {
        self.with_transport(|ready| ready.wake_in())?
    }
}
