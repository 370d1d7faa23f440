//! Ready channels: a serial port or a TCP link behind a `struct osdp_channel`.

use core::ffi::{CStr, c_char, c_int};
use std::io;

use crate::engine::Channel;
use crate::ffi::osdp::types::osdp_channel;
use crate::ffi::plumbing::ready::{self, Port, Ready};
use crate::ffi::plumbing::status::*;
use crate::ffi::plumbing::{
    Driver, Growable, Level, input, log, output, with_status, write_growable,
};
use crate::transport::serial::{Direction, Serial, SerialConfig};
use crate::transport::tcp::Tcp;

/// For `osdp_ext_open_serial`: the UART driver switches the transmitter (Linux's RS-485 mode).
pub const OSDP_EXT_SERIAL_RS485_KERNEL: u32 = 1;
/// For `osdp_ext_open_serial`: a thread of the library switches the transmitter through RTS.
pub const OSDP_EXT_SERIAL_RS485_RTS: u32 = 2;
/// With either `OSDP_EXT_SERIAL_RS485_*` flag: the transmitter is on while RTS is not asserted.
pub const OSDP_EXT_SERIAL_INVERT_RTS: u32 = 4;

/// The state of a ready channel.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(non_camel_case_types)]
pub struct osdp_ext_channel_info {
    /// Set this to the struct's size.
    pub size: u32,
    /// 0 while the line is down. Otherwise it counts the connections, or openings of the port.
    pub connection: u32,
    /// A serial port's speed, else 0.
    pub baud_rate: u32,
    /// The port that a TCP server listens on, else 0.
    pub tcp_port: u32,
}

// SAFETY: all its fields are `u32`, and the first is its size.
unsafe impl Growable for osdp_ext_channel_info {}

/// Opens a serial port at 8N1 and fills `channel` for a set-up call, which then owns it. To give up
/// a channel that no set-up has seen, call `channel->close(channel->data)`.
///
/// The channel never blocks, follows a COMSET change of speed, and reopens a port that was
/// unplugged. `flags` is 0 where the adapter switches direction itself, else `OSDP_EXT_SERIAL_*`.
///
/// # Safety
/// `path` is NULL or a C string, and `channel` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_open_serial(
    path: *const c_char,
    baud_rate: u32,
    flags: u32,
    channel: *mut osdp_channel,
) -> osdp_ext_status {
    with_status("osdp_ext_open_serial", || {
        // SAFETY: the caller's promise.
        let (path, channel) =
            unsafe { (text(path, "path is NULL")?, output(channel, NO_CHANNEL)?) };
        Error::argument("baud_rate is 0").unless(baud_rate > 0)?;
        let invert_rts = flags & OSDP_EXT_SERIAL_INVERT_RTS != 0;
        let direction = match flags & !OSDP_EXT_SERIAL_INVERT_RTS {
            0 if !invert_rts => Direction::Automatic,
            OSDP_EXT_SERIAL_RS485_KERNEL => Direction::Kernel,
            OSDP_EXT_SERIAL_RS485_RTS => Direction::Rts,
            _ => return Err(Error::argument("flags has unknown bits, or not one RS-485 mode")),
        };
        let config = SerialConfig { path: path.into(), baud: baud_rate, direction, invert_rts };
        let serial = Serial::open(config).map_err(|error| explain(path, &error))?;
        channel.write(register(path.into(), Port::Serial(serial)));
        Ok(())
    })
}

/// Fills `channel` with a TCP connection to a serial device server or a coupler.
///
/// `host` is looked up once, now, which may block. It need not be up: the channel connects and
/// reconnects by itself. While it is down, frames are lost as on a cut cable, not sent late.
///
/// # Safety
/// `host` is NULL or a C string, and `channel` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_open_tcp_client(
    host: *const c_char,
    port: u16,
    channel: *mut osdp_channel,
) -> osdp_ext_status {
    with_status("osdp_ext_open_tcp_client", || {
        // SAFETY: the caller's promise.
        let (host, channel) =
            unsafe { (text(host, "host is NULL")?, output(channel, NO_CHANNEL)?) };
        Error::argument("port is 0").unless(port > 0)?;
        channel.write(open_tcp(host, port, |addresses| Tcp::client(addresses))?);
        Ok(())
    })
}

/// Fills `channel` with a TCP server. A new client replaces the present one.
///
/// `address` is the local one to listen on; "0.0.0.0" is all of them. Port 0 takes a free port,
/// which `osdp_ext_channel_get_info` tells.
///
/// # Safety
/// `address` is NULL or a C string, and `channel` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_open_tcp_server(
    address: *const c_char,
    port: u16,
    channel: *mut osdp_channel,
) -> osdp_ext_status {
    with_status("osdp_ext_open_tcp_server", || {
        // SAFETY: the caller's promise.
        let (address, channel) =
            unsafe { (text(address, "address is NULL")?, output(channel, NO_CHANNEL)?) };
        channel.write(open_tcp(address, port, |addresses| Tcp::server(addresses))?);
        Ok(())
    })
}

/// Gives the descriptor on which to wait for a ready channel's input, or -1, which `poll` ignores,
/// while there is none. It changes with the connection, so ask before each wait.
///
/// # Safety
/// `channel` is NULL or readable, and `fd` is NULL or writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_channel_get_fd(
    channel: *const osdp_channel,
    fd: *mut c_int,
) -> osdp_ext_status {
    with_status("osdp_ext_channel_get_fd", || {
        // SAFETY: the caller's promise.
        let (channel, fd) = unsafe { (channel_from(channel)?, output(fd, "fd is NULL")?) };
        let descriptor =
            channel.ready().and_then(|it| it.with_port(|port| port.transport().descriptor()));
        fd.write(descriptor.ok_or(NOT_READY)?.unwrap_or(-1));
        Ok(())
    })
}

/// Tells the state of a ready channel.
///
/// # Safety
/// `channel` is NULL or readable, and `info` is NULL or as long as its size field says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_channel_get_info(
    channel: *const osdp_channel,
    info: *mut osdp_ext_channel_info,
) -> osdp_ext_status {
    with_status("osdp_ext_channel_get_info", || {
        // SAFETY: the caller's promise.
        let channel = unsafe { channel_from(channel) }?;
        let state = channel.ready().and_then(|ready| ready.with_port(describe)).ok_or(NOT_READY)?;
        // SAFETY: the caller's promise.
        unsafe { write_growable(info, &state, "info is NULL") }
    })
}

/// Changes a ready serial channel's speed, once its pending output has left. A driver that wraps
/// the channel in functions of its own calls this after a COMSET. A speed that the port lacks
/// gives `OSDP_EXT_ERR_UNSUPPORTED`.
///
/// # Safety
/// `channel` is NULL or readable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn osdp_ext_channel_set_baud(
    channel: *const osdp_channel,
    baud_rate: u32,
) -> osdp_ext_status {
    with_status("osdp_ext_channel_set_baud", || {
        // SAFETY: the caller's promise.
        let mut channel = unsafe { channel_from(channel) }?;
        Error::argument("baud_rate is 0").unless(baud_rate > 0)?;
        Error::argument("channel is not an open serial channel").unless(channel.follows_baud())?;
        Error::new(OSDP_EXT_ERR_UNSUPPORTED, "the port cannot run at that speed")
            .unless(channel.set_baud(baud_rate))
    })
}

const NO_CHANNEL: &str = "channel is NULL";
const NOT_READY: Error = Error::argument("channel is not an open ready channel");

fn register(name: std::string::String, port: Port) -> osdp_channel {
    let data = Ready::register(name, port);
    // A bus of its own, under a number that programs are unlikely to give to theirs.
    let mut channel = osdp_channel::on_bus(c_int::MIN.wrapping_add(data.addr() as c_int));
    channel.data = data;
    channel.recv = Some(ready::recv);
    channel.send = Some(ready::send);
    channel.close = Some(ready::close);
    channel
}

fn describe(port: &mut Port) -> osdp_ext_channel_info {
    let (baud_rate, tcp_port) = match port {
        Port::Serial(serial) => (serial.baud(), 0),
        Port::Tcp(tcp) => (0, tcp.local_addr().map_or(0, |address| address.port().into())),
    };
    let connection = port.transport().connection().unwrap_or(0);
    osdp_ext_channel_info { size: 0, connection, baud_rate, tcp_port }
}

fn open_tcp(
    host: &str,
    port: u16,
    open: impl FnOnce(&[std::net::SocketAddr]) -> io::Result<Tcp>,
) -> Result<osdp_channel> {
    let name = std::format!("{host}:{port}");
    let addresses = std::net::ToSocketAddrs::to_socket_addrs(&(host, port))
        .map_err(|error| explain(&name, &io::Error::new(io::ErrorKind::NotFound, error)))?;
    let tcp = open(addresses.as_slice()).map_err(|error| explain(&name, &error))?;
    Ok(register(name, Port::Tcp(tcp)))
}

/// Logs the system's own words, which a status cannot carry.
fn explain(name: &str, error: &io::Error) -> Error {
    log::write(Level::Error, format_args!("{name}: {error}"));
    let status = match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::AddrNotAvailable => OSDP_EXT_ERR_NOT_FOUND,
        io::ErrorKind::PermissionDenied => OSDP_EXT_ERR_PERMISSION,
        io::ErrorKind::AddrInUse | io::ErrorKind::ResourceBusy => OSDP_EXT_ERR_BUSY,
        io::ErrorKind::Unsupported => OSDP_EXT_ERR_UNSUPPORTED,
        _ => OSDP_EXT_ERR_IO,
    };
    Error::new(status, "the channel could not be opened")
}

/// # Safety
/// `pointer` is NULL, or a C string that stays valid for `'a`.
pub(super) unsafe fn text<'a>(pointer: *const c_char, if_null: &'static str) -> Result<&'a str> {
    Error::argument(if_null).unless(!pointer.is_null())?;
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| Error::argument("a name is not UTF-8"))
}

/// # Safety
/// `channel` is NULL or readable.
unsafe fn channel_from(channel: *const osdp_channel) -> Result<Driver> {
    // SAFETY: the caller's promise. Its functions are only compared, never called.
    unsafe { Driver::new(input(channel, NO_CHANNEL)?.functions()) }
}
