//! The serial controls that only Linux has.

use core::ffi::c_int;
use std::{format, io};

use super::Uart;

pub type Request = libc::Ioctl;

// From <linux/serial.h> and <linux/tty_flags.h>.
const ENABLED: u32 = 1;
const RTS_ON_SEND: u32 = 2;
const RTS_AFTER_SEND: u32 = 4;
const ASYNC_LOW_LATENCY: c_int = 1 << 13;
const TRANSMITTER_EMPTY: c_int = 1;

/// `struct serial_rs485`.
#[repr(C)]
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Rs485 {
    flags: u32,
    rest: [u32; 7],
}

impl Rs485 {
    /// Keeps all that the board configured, but for the polarity if `invert_rts`.
    fn enabled(self, invert_rts: bool) -> Self {
        let is_inverted = invert_rts || self.is_inverted();
        let polarity = if is_inverted { RTS_AFTER_SEND } else { RTS_ON_SEND };
        Self { flags: self.flags & !(RTS_ON_SEND | RTS_AFTER_SEND) | ENABLED | polarity, ..self }
    }

    fn is_inverted(self) -> bool {
        self.flags & (RTS_ON_SEND | RTS_AFTER_SEND) == RTS_AFTER_SEND
    }
}

/// `struct serial_struct`, with more room behind `flags` than any processor's needs.
#[repr(C)]
#[derive(Default)]
struct SerialInfo {
    before: [c_int; 4],
    flags: c_int,
    rest: [u64; 16],
}

impl Uart {
    /// Gives the board's settings if they had to be changed.
    pub fn enable_rs485(&mut self, invert_rts: bool) -> io::Result<Option<Rs485>> {
        let refused = |why: &dyn core::fmt::Display| {
            let why = format!("the port has no RS-485 mode ({why})");
            io::Error::new(io::ErrorKind::Unsupported, why)
        };
        // SAFETY: the request takes a `struct serial_rs485`.
        let board = unsafe { self.ioctl(libc::TIOCGRS485, Rs485::default()) };
        let board = board.map_err(|error| refused(&error))?;
        let wanted = board.enabled(invert_rts);
        if board.flags & ENABLED != 0 && board.is_inverted() == wanted.is_inverted() {
            return Ok(None);
        }
        let applied = self.set_rs485(wanted).map_err(|error| refused(&error))?;
        if applied.flags & ENABLED == 0 || applied.is_inverted() != wanted.is_inverted() {
            self.restore_rs485(board);
            return Err(refused(&"the driver changed the settings"));
        }
        // With the mode off again at the close, RTS goes back to the level last asked for.
        let _ = self.set_rts(wanted.is_inverted());
        self.drop_lines_at_close(!wanted.is_inverted());
        Ok(Some(board))
    }

    /// Linux 6 forgets polarity, delays and termination when the mode is switched off. If the board
    /// had any, the mode stays on with them, or the next open would get them wrong.
    pub fn restore_rs485(&mut self, board: Rs485) {
        let kept = board.enabled(false);
        if self.set_rs485(board).is_ok_and(|applied| applied.enabled(false) != kept) {
            let _ = self.set_rs485(kept);
        }
    }

    /// Gives what the driver really applied.
    fn set_rs485(&mut self, mode: Rs485) -> io::Result<Rs485> {
        // SAFETY: the request takes a `struct serial_rs485`.
        unsafe { self.ioctl(libc::TIOCSRS485, mode) }
    }

    /// Whether the last stop bit has left the UART, if the driver can tell.
    pub fn is_empty(&self) -> Option<bool> {
        // SAFETY: the request writes one int.
        let status = unsafe { self.ioctl::<c_int>(libc::TIOCSERGETLSR, 0) }.ok()?;
        Some(status & TRANSMITTER_EMPTY != 0)
    }

    /// FTDI adapters otherwise hold each reply back for 16 ms. A refusal costs only speed.
    pub fn ask_for_low_latency(&self) {
        // SAFETY: both requests take a `struct serial_struct`.
        unsafe {
            if let Ok(mut info) = self.ioctl(libc::TIOCGSERIAL, SerialInfo::default()) {
                info.flags |= ASYNC_LOW_LATENCY;
                let _ = self.ioctl(libc::TIOCSSERIAL, info);
            }
        }
    }
}
