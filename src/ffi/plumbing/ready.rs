//! The open ready channels, and the C functions in them.
//!
//! A channel's `data` is a number that is never used again, not a pointer. libosdp 3 closes a shared
//! channel once for each PD, and that must be harmless, as must any other call after a close.

use core::ffi::{c_int, c_void};
use std::string::String;
use std::sync::Arc;
use std::vec::Vec;

use super::guard::{guarded, logged};
use super::lock::Lock;
use super::log::{self, Level};
use super::status::Error;
use crate::engine::{Channel, Fault};
use crate::transport::Transport;
use crate::transport::serial::Serial;
use crate::transport::tcp::Tcp;

const CLOSED: Error = Error::state("the channel was closed");

pub enum Port {
    Serial(Serial),
    Tcp(Tcp),
}

impl Port {
    pub fn transport(&mut self) -> &mut dyn Transport {
        match self {
            Self::Serial(serial) => serial,
            Self::Tcp(tcp) => tcp,
        }
    }
}

pub struct Ready {
    number: usize,
    name: String,
    /// `None` once closed.
    open: Lock<Option<Open>>,
}

struct Open {
    port: Port,
    /// The connection last logged as up, or `None` once it was logged as down.
    logged: Option<u32>,
}

struct Registry {
    open: Vec<Arc<Ready>>,
    last_number: usize,
}

static REGISTRY: Lock<Registry> = Lock::new(Registry { open: Vec::new(), last_number: 0 });

impl Ready {
    /// Gives the channel's `data`.
    pub fn register(name: String, port: Port) -> *mut c_void {
        REGISTRY.with(|registry| {
            registry.last_number += 1;
            let open = Lock::new(Some(Open { port, logged: Some(0) }));
            registry.open.push(Arc::new(Self { number: registry.last_number, name, open }));
            core::ptr::without_provenance_mut(registry.last_number)
        })
    }

    pub fn find(data: *mut c_void) -> Option<Arc<Self>> {
        REGISTRY.with(|registry| registry.open.iter().find(|it| it.number == data.addr()).cloned())
    }

    /// `None` once closed.
    pub fn with_port<R>(&self, work: impl FnOnce(&mut Port) -> R) -> Option<R> {
        self.open.with(|open| open.as_mut().map(|open| work(&mut open.port)))
    }

    /// Runs a transfer, and logs each time that the transport goes down or comes up.
    pub fn transfer(
        &self,
        function: &'static str,
        work: impl FnOnce(&mut dyn Channel) -> Result<usize, Fault>,
    ) -> Result<usize, Fault> {
        let transfer = |Open { port, logged }: &mut Open| {
            let transport = port.transport();
            let count = work(transport);
            let now = transport.connection();
            // Being down while an attempt is under way is no news: its outcome will be.
            let news = transport.take_error().filter(|_| now.is_none()).map(Err).or(now.map(Ok));
            (count, news.filter(|_| core::mem::replace(logged, now) != now))
        };
        let count = guarded(function, || {
            let (count, news) = self.open.with(|open| open.as_mut().map(transfer)).ok_or(CLOSED)?;
            let name = &self.name;
            match news {
                Some(Ok(_)) => log::write(Level::Info, format_args!("{name} is up")),
                Some(Err(why)) => log::write(Level::Warning, format_args!("{name} is down: {why}")),
                None => {}
            }
            Ok(count)
        });
        count.unwrap_or(Err(Fault))
    }
}

/// # Safety
/// `buf` is NULL or holds `len` bytes.
unsafe fn transfer_for_c(
    function: &'static str,
    (data, buf, len): (*mut c_void, *mut u8, c_int),
    work: fn(&mut dyn Channel, &mut [u8]) -> Result<usize, Fault>,
) -> c_int {
    let count = guarded(function, || {
        Error::argument("buf is NULL").unless(!buf.is_null())?;
        let len = len.try_into().or(Err(Error::argument("the length is negative")))?;
        // SAFETY: the caller's promise. A transport only writes what it receives, and only reads
        // what it sends.
        let bytes = unsafe { core::slice::from_raw_parts_mut(buf, len) };
        Ok(Ready::find(data).ok_or(CLOSED)?.transfer(function, |channel| work(channel, bytes)))
    });
    count.ok().and_then(Result::ok).map_or(-1, |count| count as c_int)
}

// Set-up knows these two by their addresses, so each must exist only once.
#[inline(never)]
pub(in crate::ffi) unsafe extern "C" fn recv(data: *mut c_void, buf: *mut u8, len: c_int) -> c_int {
    // SAFETY: the contract of a channel's `recv`.
    unsafe { transfer_for_c("channel.recv", (data, buf, len), |channel, buf| channel.recv(buf)) }
}

#[inline(never)]
pub(in crate::ffi) unsafe extern "C" fn send(data: *mut c_void, buf: *mut u8, len: c_int) -> c_int {
    // SAFETY: the contract of a channel's `send`.
    unsafe { transfer_for_c("channel.send", (data, buf, len), |channel, buf| channel.send(buf)) }
}

pub extern "C" fn close(data: *mut c_void) {
    logged("channel.close", || {
        // Dropped with no lock held, since closing a port may wait for its output.
        let _port = Ready::find(data).map(|ready| ready.open.with(Option::take));
        REGISTRY.with(|registry| {
            registry.open.retain(|ready| ready.number != data.addr());
            registry.open.shrink_to_fit();
        });
        Ok(())
    });
}
