//! The Windows counterpart of the terminal calls.

use std::io::{self, Read, Write};

pub use serialport::COMPort as Port;
use serialport::SerialPort as _;

pub fn open(path: &str, baud: u32) -> io::Result<Port> {
    Ok(serialport::new(path, baud).open_native()?)
}

pub fn unlock_to_reopen(_port: &Port, _path: &str) -> bool {
    true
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

pub type Rs485 = core::convert::Infallible;

/// The controls of a port.
pub struct Uart(Port);

impl Uart {
    pub fn of(port: &Port) -> io::Result<Self> {
        Ok(Self(port.try_clone_native()?))
    }

    /// Closing a port drops DTR here, so mere silence is no reason to.
    pub fn is_hardware(&self) -> bool {
        false
    }

    pub fn set_rts(&mut self, asserted: bool) -> io::Result<()> {
        Ok(self.0.write_request_to_send(asserted)?)
    }

    pub fn drop_lines_at_close(&self, _drops: bool) -> bool {
        true
    }

    pub fn queued(&self) -> usize {
        self.0.bytes_to_write().unwrap_or(0) as usize
    }

    pub fn drain(&mut self) {
        let _ = self.0.flush();
    }

    pub fn enable_rs485(&mut self, _invert_rts: bool) -> io::Result<Option<Rs485>> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "only Linux has a kernel RS-485 mode"))
    }

    pub fn restore_rs485(&mut self, _board: Rs485) {}

    pub fn is_empty(&self) -> Option<bool> {
        None
    }
}
