//! A pseudo-terminal whose other end a panel opens as its serial port.

use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use doorbus::engine::{Channel, Fault};
use doorbus::transport::{Descriptor, Transport};
use serialport::{SerialPort, TTYPort};

use crate::failure::{Exit, Failure, Result};

pub struct Pty {
    master: TTYPort,
    link: Option<PathBuf>,
}

impl Pty {
    /// Also gives the name to open it by, and its other end.
    pub fn open(link: Option<&Path>, baud: u32) -> Result<(Self, String, TTYPort)> {
        let made = TTYPort::pair().and_then(|(mut master, mut slave)| {
            master.set_timeout(Duration::ZERO)?;
            slave.set_baud_rate(baud).map(|()| (master, slave))
        });
        let (master, slave) = made.map_err(|error| {
            Failure::new(Exit::Port, format!("cannot make a pseudo-terminal: {error}"))
        })?;
        let mut name = slave.name().unwrap_or_default();
        if let Some(link) = link {
            make_link(link, name.as_ref())
                .map_err(|error| Failure::file("make the link", link, &error))?;
            name = link.display().to_string();
        }
        Ok((Self { master, link: link.map(Path::to_owned) }, name, slave))
    }
}

fn make_link(link: &Path, own: &Path) -> io::Result<()> {
    // An emulator that was killed leaves its link. Any other file is not ours to remove.
    let is_stale = |old: PathBuf| old.parent() == own.parent() && (old == own || !old.exists());
    if link.read_link().is_ok_and(is_stale) {
        std::fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(own, link)
}

impl Drop for Pty {
    fn drop(&mut self) {
        if let Some(link) = &self.link {
            let _ = std::fs::remove_file(link);
        }
    }
}

/// With the slave held open, the master fails only by not being ready.
impl Channel for Pty {
    fn recv(&mut self, buffer: &mut [u8]) -> std::result::Result<usize, Fault> {
        Ok(self.master.read(buffer).unwrap_or(0))
    }

    fn send(&mut self, bytes: &mut [u8]) -> std::result::Result<usize, Fault> {
        Ok(self.master.write(bytes).unwrap_or(0))
    }

    fn may_wait(&self) -> bool {
        false
    }
}

impl Transport for Pty {
    fn descriptor(&self) -> Option<Descriptor> {
        Some(self.master.as_raw_fd())
    }

    fn take_error(&mut self) -> Option<io::Error> {
        None
    }
}
