//! Which port to open, and how it is wired.

use std::string::String;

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
