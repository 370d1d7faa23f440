//! The sockets of a coupler that listens, by the core's connection numbers.

use core::ffi::CStr;
use std::io::ErrorKind;

use crate::ccid::coupler::MAX_CONNECTIONS;
use crate::engine::Fault as DriverError;
use crate::engine::{Channel, Fault};
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::status::{self, Error, Result};
use crate::transport::tcp::{Connection, Listener};

pub struct Server {
    listener: Listener,
    connections: Lock<[Option<Connection>; MAX_CONNECTIONS]>,
}

impl Server {
    /// Also returns the port.
    pub fn bind(address: &CStr, port: u16) -> Result<(Self, u16)> {
        let address = address.to_str().ok().and_then(|text| text.parse::<core::net::IpAddr>().ok());
        let address = address.ok_or(Error::argument("address is not an IPv4 or IPv6 address"))?;
        let bound = Listener::bind((address, port))
            .and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (local, listener) = bound.map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => Error::new(status::OSDP_EXT_ERR_BUSY, "the port is in use"),
            ErrorKind::PermissionDenied => {
                Error::new(status::OSDP_EXT_ERR_PERMISSION, "the port is reserved")
            }
            ErrorKind::AddrNotAvailable => {
                Error::new(status::OSDP_EXT_ERR_NOT_FOUND, "the address is not ours")
            }
            _ => Error::new(status::OSDP_EXT_ERR_IO, "cannot listen"),
        })?;
        Ok((Self { listener, connections: Lock::new(Default::default()) }, local.port()))
    }

    /// Takes one waiting client, in place of any that has the number which `number` gives it.
    pub fn accept(&self, number: impl FnOnce() -> usize) {
        if let Some(connection) = self.listener.accept() {
            let index = number();
            self.connections.with(|connections| connections[index] = Some(connection));
        }
    }

    pub fn recv(
        &self,
        index: usize,
        buffer: &mut [u8],
    ) -> core::result::Result<usize, DriverError> {
        self.transfer(index, |connection| connection.recv(buffer))
    }

    pub fn send(&self, index: usize, bytes: &[u8]) -> core::result::Result<usize, DriverError> {
        self.transfer(index, |connection| {
            // The channel's buffer must be writable.
            let mut copy = [0; 2048];
            let length = bytes.len().min(copy.len());
            copy[..length].copy_from_slice(&bytes[..length]);
            connection.send(&mut copy[..length])
        })
    }

    pub fn close(&self, index: usize) {
        self.connections.with(|connections| connections[index] = None);
    }

    fn transfer(
        &self,
        index: usize,
        work: impl FnOnce(&mut Connection) -> core::result::Result<usize, Fault>,
    ) -> core::result::Result<usize, DriverError> {
        let result = self.connections.with(|connections| {
            let Some(peer) = &mut connections[index] else { return Ok(0) };
            work(peer).and_then(|count| peer.connection().map(|_| count).ok_or(Fault))
        });
        result.map_err(|_| {
            self.close(index);
            DriverError
        })
    }
}
