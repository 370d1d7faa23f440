//! A serial port at 8N1, with RS-485 direction control, that reopens after being unplugged.

#[cfg_attr(not(unix), path = "serial/windows.rs")]
#[cfg_attr(unix, path = "serial/unix.rs")]
mod port;
mod rts;

use std::io;
use std::string::String;
use std::time::{Duration, Instant};

use serialport::SerialPort as _;

use super::stream::{Descriptor, Transport, descriptor_of};
use crate::engine::{Channel, Fault};
use port::Port;
use rts::Transmitter;

const REOPEN_EVERY: Duration = Duration::from_millis(250);
/// A USB adapter starts sending up to a bus frame or two after the write.
const ADAPTER_DELAY: Duration = Duration::from_millis(2);
/// How long past its due time a driver may claim to be sending before we stop believing it.
const DRAIN_LIMIT: Duration = Duration::from_millis(200);

/// What switches the RS-485 transmitter on and off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// The adapter, or the board's own configuration. Right for nearly all USB adapters.
    #[default]
    Automatic,
    /// The UART driver, in Linux's RS-485 mode.
    Kernel,
    /// A thread of ours, through RTS. Its timing is only as good as the scheduler's.
    Rts,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialConfig {
    pub path: String,
    pub baud: u32,
    pub direction: Direction,
    /// The transmitter is on while RTS is not asserted.
    pub invert_rts: bool,
}

impl SerialConfig {
    pub fn new(path: &str, baud: u32) -> Self {
        Self { path: path.into(), baud, direction: Direction::Automatic, invert_rts: false }
    }
}

pub struct Serial {
    config: SerialConfig,
    state: State,
    openings: u32,
    error: Option<io::Error>,
}

enum State {
    Open(Open),
    Lost { retry_at: Instant },
}

struct Open {
    // Declared first, so that its thread has ended when the port closes.
    transmitter: Option<Transmitter>,
    port: Port,
    baud: u32,
    /// When the last byte written should have left the wire.
    sent_at: Instant,
}

impl Serial {
    /// Opens the port for this process alone. It must exist now; later it may come and go.
    pub fn open(config: SerialConfig) -> io::Result<Self> {
        check_baud(config.baud)?;
        let state = State::Open(Open::new(&config)?);
        Ok(Self { config, state, openings: 1, error: None })
    }

    pub fn baud(&self) -> u32 {
        self.config.baud
    }

    /// `None` while the port is down.
    fn with_port(
        &mut self,
        action: impl FnOnce(&mut Open, u32) -> io::Result<usize>,
    ) -> Option<usize> {
        self.reopen_if_due();
        let State::Open(open) = &mut self.state else { return None };
        let baud = self.config.baud;
        let result = open.retune_if_drained(baud).and_then(|()| action(open, baud));
        let lose = |error| {
            log::warn!("serial port {} is lost: {error}", self.config.path);
            self.error = Some(error);
            self.disconnect();
        };
        result.map_err(lose).ok()
    }

    fn reopen_if_due(&mut self) {
        let State::Lost { retry_at } = &mut self.state else { return };
        if Instant::now() < *retry_at {
            return;
        }
        *retry_at = Instant::now() + REOPEN_EVERY;
        if let Ok(open) = Open::new(&self.config) {
            log::info!("serial port {} is back", self.config.path);
            self.state = State::Open(open);
            self.openings = self.openings.wrapping_add(1);
        }
    }
}

impl Channel for Serial {
    fn recv(&mut self, buffer: &mut [u8]) -> Result<usize, Fault> {
        Ok(self.with_port(|open, _| port::read(&mut open.port, buffer)).unwrap_or(0))
    }

    fn send(&mut self, bytes: &mut [u8]) -> Result<usize, Fault> {
        let send = |open: &mut Open, baud| if open.baud == baud { open.send(bytes) } else { Ok(0) };
        Ok(self.with_port(send).unwrap_or(bytes.len()))
    }

    fn may_wait(&self) -> bool {
        false
    }

    fn follows_baud(&self) -> bool {
        true
    }

    fn supports_baud(&mut self, baud: u32) -> bool {
        baud > 0
    }

    /// Until the change `send` is busy. A port that is down takes the new speed when it reopens.
    fn set_baud(&mut self, baud: u32) -> bool {
        if !self.supports_baud(baud) {
            return false;
        }
        self.config.baud = baud;
        self.with_port(|_, _| Ok(0));
        true
    }

    fn connection(&self) -> Option<u32> {
        matches!(self.state, State::Open(_)).then_some(self.openings)
    }

    fn disconnect(&mut self) {
        // Closing at once lets a replugged adapter have its old device name back.
        self.state = State::Lost { retry_at: Instant::now() + REOPEN_EVERY };
    }

    fn wake_in(&self) -> Option<crate::time::Duration> {
        let due = match &self.state {
            State::Open(open) if open.baud == self.config.baud => return None,
            State::Open(open) => open.sent_at + ADAPTER_DELAY,
            State::Lost { retry_at } => *retry_at,
        };
        Some(due.saturating_duration_since(Instant::now()).max(Duration::from_millis(1)).into())
    }
}

impl Transport for Serial {
    fn descriptor(&self) -> Option<Descriptor> {
        match &self.state {
            State::Open(open) => descriptor_of(&open.port),
            State::Lost { .. } => None,
        }
    }

    fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }
}

impl Open {
    fn new(config: &SerialConfig) -> io::Result<Self> {
        let port = port::open(&config.path, config.baud)?;
        let mut transmitter = None;
        match config.direction {
            Direction::Automatic => {}
            Direction::Kernel => port::enable_rs485(&port, config.invert_rts)?,
            Direction::Rts => transmitter = Some(Transmitter::on_rts(&port, config.invert_rts)?),
        }
        // Whatever waited in the driver was meant for an earlier owner of the port.
        port.clear(serialport::ClearBuffer::Input)?;
        let sent_at = Instant::now().checked_sub(ADAPTER_DELAY).unwrap_or_else(Instant::now);
        Ok(Self { transmitter, port, baud: config.baud, sent_at })
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Self { transmitter, port, baud, sent_at } = self;
        let mut write = || {
            let queued = port.bytes_to_write().unwrap_or(0) as usize;
            let taken = port::write(port, bytes)?;
            let on_wire = crate::time::Duration::on_wire(queued + taken, *baud);
            *sent_at = Instant::now() + Duration::from_micros(on_wire.as_micros());
            Ok((taken, *sent_at))
        };
        match transmitter {
            Some(transmitter) => transmitter.drive(write),
            None => write().map(|(taken, _)| taken),
        }
    }

    fn retune_if_drained(&mut self, baud: u32) -> io::Result<()> {
        if self.baud == baud {
            return Ok(());
        }
        let late = Instant::now().saturating_duration_since(self.sent_at);
        if late < ADAPTER_DELAY || (late < DRAIN_LIMIT && self.is_sending()) {
            return Ok(());
        }
        self.port.set_baud_rate(baud)?;
        self.baud = baud;
        Ok(())
    }

    fn is_sending(&self) -> bool {
        self.port.bytes_to_write().is_ok_and(|queued| queued > 0)
            || port::transmitter_is_empty(&self.port) == Some(false)
    }
}

/// To a terminal driver, speed 0 means "hang up".
fn check_baud(baud: u32) -> io::Result<()> {
    if baud == 0 {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "the baud rate is 0"));
    }
    Ok(())
}
