//! The terminal calls that `serialport` lacks, or offers only in a blocking form.

use std::io;
use std::os::fd::AsRawFd;

pub use serialport::TTYPort as Port;

use crate::transport::stream::progress;
pub use system::{enable_rs485, transmitter_is_empty};

pub fn open(path: &str, baud: u32) -> io::Result<Port> {
    let port = serialport::new(path, baud).open_native().map_err(|error| match error.kind() {
        // `serialport`'s word for a port that someone else has locked.
        serialport::ErrorKind::NoDevice => {
            io::Error::new(io::ErrorKind::ResourceBusy, "another program has the port open")
        }
        _ => error.into(),
    })?;
    // `serialport` leaves the port blocking, and a write longer than the driver's room would wait.
    // SAFETY: the descriptor is open, and F_SETFL takes an integer.
    checked(unsafe { libc::fcntl(port.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) } as isize)?;
    if std::fs::canonicalize(path).is_ok_and(|device| device.starts_with("/dev/pts")) {
        // A pseudo-terminal would stay exclusive after a crash. The flock, which dies with us, stays.
        // SAFETY: the descriptor is open, and TIOCNXCL takes no argument.
        unsafe { libc::ioctl(port.as_raw_fd(), libc::TIOCNXCL as _) };
    }
    system::ask_for_low_latency(&port);
    Ok(port)
}

pub fn read(port: &mut Port, buf: &mut [u8]) -> io::Result<usize> {
    // SAFETY: `buf` is writable for its length.
    let count = unsafe { libc::read(port.as_raw_fd(), buf.as_mut_ptr().cast(), buf.len()) };
    // With VMIN at 1 an idle port gives EAGAIN, so 0 is a hang-up.
    progress(checked(count), buf.len())
}

pub fn write(port: &mut Port, bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: `bytes` is readable for its length.
    let count = unsafe { libc::write(port.as_raw_fd(), bytes.as_ptr().cast(), bytes.len()) };
    progress(checked(count), 0)
}

/// Runs `spawn` with all signals blocked, so that the new thread never takes one of the host's.
pub fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    // SAFETY: a zeroed `sigset_t` is valid, and both sets outlive the calls.
    unsafe {
        let (mut all, mut before) = core::mem::zeroed::<(libc::sigset_t, libc::sigset_t)>();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let spawned = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, core::ptr::null_mut());
        spawned
    }
}

fn checked(result: isize) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

#[cfg(target_os = "linux")]
mod system {
    use core::ffi::c_int;
    use std::os::fd::AsRawFd;
    use std::{format, io};

    use super::{Port, checked};

    // From <linux/serial.h> and <linux/tty_flags.h>.
    const RS485_ENABLED: u32 = 1;
    const RS485_RTS_ON_SEND: u32 = 2;
    const RS485_RTS_AFTER_SEND: u32 = 4;
    const ASYNC_LOW_LATENCY: c_int = 1 << 13;
    const TRANSMITTER_EMPTY: c_int = 1;

    #[repr(C)]
    #[derive(Default)]
    struct SerialRs485 {
        flags: u32,
        rest: [u32; 7],
    }

    /// `struct serial_struct`, with more room behind `flags` than any processor's needs.
    #[repr(C)]
    #[derive(Default)]
    struct SerialInfo {
        before: [c_int; 4],
        flags: c_int,
        rest: [u64; 16],
    }

    /// # Safety
    /// `T` must have the layout that `request` reads or writes.
    unsafe fn ioctl<T>(port: &Port, request: libc::Ioctl, argument: &mut T) -> io::Result<()> {
        // SAFETY: the descriptor is open, and the caller vouches for the argument.
        let result =
            unsafe { libc::ioctl(port.as_raw_fd(), request, core::ptr::from_mut(argument)) };
        checked(result as isize).map(drop)
    }

    pub fn enable_rs485(port: &Port, invert_rts: bool) -> io::Result<()> {
        let refused = |why: &dyn core::fmt::Display| {
            io::Error::new(
                io::ErrorKind::Unsupported,
                format!("the port has no RS-485 mode ({why})"),
            )
        };
        let mut mode = SerialRs485::default();
        // SAFETY: both requests take a `struct serial_rs485`.
        unsafe { ioctl(port, libc::TIOCGRS485, &mut mode) }.map_err(|error| refused(&error))?;
        let wanted = rs485_flags(mode.flags, invert_rts);
        mode.flags = wanted;
        // SAFETY: as above.
        unsafe { ioctl(port, libc::TIOCSRS485, &mut mode) }.map_err(|error| refused(&error))?;
        // The driver writes back what it really applied.
        let essential = RS485_ENABLED | RS485_RTS_AFTER_SEND;
        if mode.flags & essential != wanted & essential {
            return Err(refused(&"the driver changed the settings"));
        }
        Ok(())
    }

    /// Keeps what the board configured: termination, and the polarity if the mode is on already.
    fn rs485_flags(present: u32, invert_rts: bool) -> u32 {
        if present & RS485_ENABLED != 0 && !invert_rts {
            return present;
        }
        let polarity = if invert_rts { RS485_RTS_AFTER_SEND } else { RS485_RTS_ON_SEND };
        present & !(RS485_RTS_ON_SEND | RS485_RTS_AFTER_SEND) | RS485_ENABLED | polarity
    }

    /// Whether the last stop bit has left the UART, if the driver can tell.
    pub fn transmitter_is_empty(port: &Port) -> Option<bool> {
        let mut status: c_int = 0;
        // SAFETY: the request writes one int.
        unsafe { ioctl(port, libc::TIOCSERGETLSR, &mut status) }.ok()?;
        Some(status & TRANSMITTER_EMPTY != 0)
    }

    /// FTDI adapters otherwise hold each reply back for 16 ms. A refusal costs only speed.
    pub fn ask_for_low_latency(port: &Port) {
        let mut info = SerialInfo::default();
        // SAFETY: both requests take a `struct serial_struct`.
        unsafe {
            if ioctl(port, libc::TIOCGSERIAL, &mut info).is_ok() {
                info.flags |= ASYNC_LOW_LATENCY;
                let _ = ioctl(port, libc::TIOCSSERIAL, &mut info);
            }
        }
    }

    #[test]
    fn rs485_mode_keeps_the_boards_settings() {
        const TERMINATED: u32 = 0x20;
        assert_eq!(rs485_flags(0, false), 0x03);
        assert_eq!(rs485_flags(TERMINATED | 0x04, false), TERMINATED | 0x03);
        assert_eq!(rs485_flags(0x05, false), 0x05);
        assert_eq!(rs485_flags(TERMINATED | 0x03, true), TERMINATED | 0x05);
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::io;

    use super::Port;

    pub fn enable_rs485(_port: &Port, _invert_rts: bool) -> io::Result<()> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "only Linux has a kernel RS-485 mode"))
    }

    pub fn transmitter_is_empty(_port: &Port) -> Option<bool> {
        None
    }

    pub fn ask_for_low_latency(_port: &Port) {}
}
