//! What a set-up runs on: the channel that it is given, or a listening socket.

use super::common::ccid_hook_fn_t;
use crate::ccid::wire::Framing;
use crate::engine::Channel;
use crate::ffi::osdp::types::osdp_channel;
use crate::ffi::plumbing::{Driver, Error, Functions, Result, input};
#[cfg(feature = "std")]
use crate::transport::{server::Server, tcp::Listener};

/// # Safety
/// `channel` is NULL or valid, and its functions are safe to call.
pub unsafe fn driver(
    channel: *const osdp_channel,
    framing: Framing,
    disconnect: ccid_hook_fn_t,
) -> Result<Driver> {
    // SAFETY: the caller's promise.
    let driver = unsafe {
        Driver::new(Functions { packets: None, ..input(channel, "channel is NULL")?.functions() })
    }?;
    if framing == Framing::Tcp {
        Error::argument("a TCP channel of your own needs config.disconnect")
            .unless(disconnect.is_some() || driver.is_ready())?;
        Error::argument("a serial port cannot carry a TCP mode").unless(!driver.follows_baud())?;
    }
    Ok(driver)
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

/// Also gives the port.
#[cfg(feature = "std")]
pub fn listen(address: &core::ffi::CStr, port: u16) -> Result<(Server, u16)> {
    use std::io::ErrorKind::{AddrInUse, AddrNotAvailable, PermissionDenied};

    use crate::ffi::plumbing::status::*;

    let address = address.to_str().ok().and_then(|text| text.parse::<core::net::IpAddr>().ok());
    let address = address.ok_or(Error::argument("address is not an IPv4 or IPv6 address"))?;
    let bound = Listener::bind((address, port)).and_then(|bound| Ok((bound.local_addr()?, bound)));
    let (local, listener) = bound.map_err(|error| match error.kind() {
        AddrInUse => Error::new(OSDP_EXT_ERR_BUSY, "the port is in use"),
        PermissionDenied => Error::new(OSDP_EXT_ERR_PERMISSION, "the port is reserved"),
        AddrNotAvailable => Error::new(OSDP_EXT_ERR_NOT_FOUND, "the address is not ours"),
        _ => Error::new(OSDP_EXT_ERR_IO, "cannot listen"),
    })?;
    Ok((Server::new(listener), local.port()))
}
