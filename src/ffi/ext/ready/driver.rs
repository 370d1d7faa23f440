//! The functions in a ready channel, and what the rest of the C edge may ask of one.
//!
//! A channel's `data` is a number that is never used again, not a pointer. libosdp 3 closes a shared
//! channel once for each reader, and that must be harmless, as must any other call after a close.

use core::ffi::{c_int, c_void};
use std::string::String;
use std::sync::Arc;
use std::vec::Vec;

use crate::engine::Fault;
use crate::ffi::abi::osdp_channel;
use crate::ffi::plumbing::channel::Channel;
use crate::ffi::plumbing::guard::{guarded, logged};
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::log::{self, Level};
use crate::ffi::plumbing::status::{Error, Result};
use crate::time::Duration;
use crate::transport::Transport;
use crate::transport::serial::Serial;
use crate::transport::tcp::Tcp;

pub enum Ready {
    Serial(Serial),
    Tcp(Tcp),
}

impl Ready {
    pub fn transport(&mut self) -> &mut dyn Transport {
        match self {
            Self::Serial(serial) => serial,
            Self::Tcp(tcp) => tcp,
        }
    }
}

struct Entry {
    number: usize,
    name: String,
    state: Lock<State>,
}

struct State {
    ready: Ready,
    /// The connection last logged as up, or `None` once it was logged as down.
    logged: Option<u32>,
}

struct Registry {
    open: Vec<Arc<Entry>>,
    last_number: usize,
}

static REGISTRY: Lock<Registry> = Lock::new(Registry { open: Vec::new(), last_number: 0 });

pub fn register(name: String, ready: Ready) -> osdp_channel {
    let number = REGISTRY.with(|registry| {
        registry.last_number += 1;
        let state = Lock::new(State { ready, logged: Some(0) });
        registry.open.push(Arc::new(Entry { number: registry.last_number, name, state }));
        registry.last_number
    });
    // A bus of its own, under a number that programs are unlikely to give to theirs.
    let mut channel = osdp_channel::on_bus(c_int::MIN.wrapping_add(number as c_int));
    channel.data = core::ptr::without_provenance_mut(number);
    channel.recv = Some(recv);
    channel.send = Some(send);
    channel.close = Some(close);
    channel
}

fn find(data: *mut c_void) -> Option<Arc<Entry>> {
    REGISTRY.with(|registry| registry.open.iter().find(|e| e.number == data.addr()).cloned())
}

/// `None` unless `channel` is an open ready channel. It calls no application code.
pub fn with_ready<R>(channel: &Channel, work: impl FnOnce(&mut Ready) -> R) -> Option<R> {
    let ours: unsafe extern "C" fn(*mut c_void, *mut u8, c_int) -> c_int = recv;
    let entry = core::ptr::fn_addr_eq(channel.recv?, ours).then(|| find(channel.data))??;
    Some(entry.state.with(|state| work(&mut state.ready)))
}

pub fn is_serial(channel: &Channel) -> bool {
    with_ready(channel, |ready| matches!(ready, Ready::Serial(_))) == Some(true)
}

/// False unless it is a ready serial channel. Its `send` is busy until pending output has left.
pub fn set_baud(channel: &Channel, baud: u32) -> bool {
    with_ready(channel, |ready| ready.transport().set_baud(baud)) == Some(true)
}

/// For a ready channel: a number that changes when its connection is replaced, and is 0 while it is
/// down. What `recv` gave belongs to the connection named just after it.
pub fn connection(channel: &Channel) -> Option<u32> {
    with_ready(channel, |ready| ready.transport().connection().unwrap_or(0))
}

/// Drops a ready channel's connection. It then reconnects, or waits for the next client.
pub fn disconnect(channel: &Channel) {
    with_ready(channel, |ready| ready.transport().disconnect());
}

/// The time within which a ready channel needs a `recv`, even if no input comes.
pub fn wake_in(channel: &Channel) -> Option<Duration> {
    with_ready(channel, |ready| ready.transport().wake_in())?
}

/// Runs a transfer, and logs each time that the transport goes down or comes up.
fn transfer(
    data: *mut c_void,
    work: impl FnOnce(&mut dyn Transport) -> core::result::Result<usize, Fault>,
) -> Result<c_int> {
    let entry = find(data).ok_or(Error::state("the channel was closed"))?;
    let (count, change) = entry.state.with(|state| {
        let transport = state.ready.transport();
        let count = work(transport);
        let now = transport.connection();
        // Being down while an attempt is under way is no news: its outcome will be.
        let news = transport.take_error().filter(|_| now.is_none()).map(Err).or(now.map(Ok));
        (count, news.filter(|_| core::mem::replace(&mut state.logged, now) != now))
    });
    match change {
        Some(Ok(_)) => log::write(Level::Info, format_args!("{} is up", entry.name)),
        Some(Err(why)) => log::write(Level::Warning, format_args!("{} is down: {why}", entry.name)),
        None => {}
    }
    Ok(count.map_or(-1, |count| count as c_int))
}

fn length(len: c_int) -> Result<usize> {
    len.try_into().map_err(|_| Error::argument("the length is negative"))
}

// Its address tells our channels from others, so it must exist only once.
#[inline(never)]
unsafe extern "C" fn recv(data: *mut c_void, buf: *mut u8, maxlen: c_int) -> c_int {
    let received = guarded("channel.recv", || {
        Error::argument("buf is NULL").unless(!buf.is_null())?;
        // SAFETY: the caller lends `maxlen` bytes, which are only written.
        let buf = unsafe { core::slice::from_raw_parts_mut(buf, length(maxlen)?) };
        transfer(data, |transport| transport.recv(buf))
    });
    received.unwrap_or(-1)
}

unsafe extern "C" fn send(data: *mut c_void, buf: *mut u8, len: c_int) -> c_int {
    let sent = guarded("channel.send", || {
        Error::argument("buf is NULL").unless(!buf.is_null())?;
        // SAFETY: the caller lends `len` bytes, which a transport only reads.
        let bytes = unsafe { core::slice::from_raw_parts_mut(buf, length(len)?) };
        transfer(data, |transport| transport.send(bytes))
    });
    sent.unwrap_or(-1)
}

unsafe extern "C" fn close(data: *mut c_void) {
    logged("channel.close", || {
        // Held until the registry is unlocked, since closing a port may wait for its output.
        let _closing = find(data);
        REGISTRY.with(|registry| {
            registry.open.retain(|entry| entry.number != data.addr());
            registry.open.shrink_to_fit();
        });
        Ok(())
    });
}
