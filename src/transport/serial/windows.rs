//! The Windows counterpart of the terminal calls.

use std::io::{self, Read, Write};

pub use serialport::COMPort as Port;
use serialport::SerialPort as _;

pub fn open(path: &str, baud: u32) -> io::Result<Port> {
    Ok(serialport::new(path, baud).open_native()?)
}

pub fn read(port: &mut Port, buf: &mut [u8]) -> io::Result<usize> {
    // Asking only for what is there keeps the read from waiting.
    match buf.len().min(port.bytes_to_read()? as usize) {
        0 => Ok(0),
        waiting => port.read(&mut buf[..waiting]),
    }
}

/// The handle is not overlapped, so this returns only when the driver has taken the bytes.
pub fn write(port: &mut Port, bytes: &[u8]) -> io::Result<usize> {
    port.write(bytes)
}

pub fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    spawn()
}

pub fn enable_rs485(_port: &Port, _invert_rts: bool) -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "only Linux has a kernel RS-485 mode"))
}

pub fn transmitter_is_empty(_port: &Port) -> Option<bool> {
    None
}
