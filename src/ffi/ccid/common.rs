//! What the host's and the coupler's functions share.

use core::ffi::{c_char, c_void};

use crate::ccid::host::Mode;
use crate::ccid::{self, Key};
use crate::ffi::plumbing::{Error, Level, Result, c_enum, log};

/// The most bytes in an APDU, a response or a control command.
pub const CCID_MAX_DATA: usize = 262;
/// The most bytes in an ATR.
pub const CCID_MAX_ATR: usize = 33;
/// The most slots of a coupler.
pub const CCID_MAX_SLOTS: usize = 20;
/// The most requests of one host that have not completed.
pub const CCID_MAX_REQUESTS: usize = 16;
/// The bytes in a key.
pub const CCID_KEY_LEN: usize = 16;
/// The port on which couplers listen as they leave the factory.
pub const CCID_DEFAULT_PORT: u16 = 3999;

const _: () = assert!(
    CCID_MAX_DATA == ccid::MAX_DATA
        && CCID_MAX_ATR == ccid::MAX_ATR
        && CCID_MAX_SLOTS == ccid::MAX_SLOTS
        && CCID_MAX_REQUESTS == ccid::host::MAX_REQUESTS
);

c_enum! {
    /// The kind of link. There is no default.
    pub enum ccid_mode {
        /// RS-485: the coupler speaks only when asked, so the host polls for cards.
        CCID_MODE_SERIAL_HALF_DUPLEX = 1,
        /// RS-232 or TTL: the coupler announces cards.
        CCID_MODE_SERIAL_FULL_DUPLEX = 2,
        /// Full duplex, with low-power card detection.
        CCID_MODE_SERIAL_LOW_POWER = 3,
        /// TCP without any protection.
        CCID_MODE_TCP_PLAIN = 4,
        /// Both ends prove the key. Nothing is protected afterwards.
        CCID_MODE_TCP_AUTHENTICATED = 5,
        /// Both ends prove the key, and card traffic is encrypted and has a MAC.
        CCID_MODE_TCP_SECURE = 6,
    }
}

/// Acts on the hardware or on the connection behind a channel.
pub type ccid_hook_fn_t = Option<unsafe extern "C" fn(arg: *mut c_void)>;

const MODES: [(ccid_mode, Mode); 6] = [
    (CCID_MODE_SERIAL_HALF_DUPLEX, Mode::SerialHalfDuplex),
    (CCID_MODE_SERIAL_FULL_DUPLEX, Mode::SerialFullDuplex),
    (CCID_MODE_SERIAL_LOW_POWER, Mode::SerialLowPower),
    (CCID_MODE_TCP_PLAIN, Mode::TcpPlain),
    (CCID_MODE_TCP_AUTHENTICATED, Mode::TcpAuthenticated),
    (CCID_MODE_TCP_SECURE, Mode::TcpSecure),
];

pub(super) fn mode_from_c(mode: ccid_mode) -> Result<Mode> {
    let found = MODES.iter().find(|(number, _)| *number == mode);
    found.map(|(_, mode)| *mode).ok_or(Error::argument("mode is not a ccid_mode"))
}

pub(super) fn mode_to_c(mode: Mode) -> ccid_mode {
    MODES.iter().find(|(_, known)| *known == mode).map_or(0, |(number, _)| *number)
}

/// # Safety
/// `key` is NULL or points to `CCID_KEY_LEN` bytes.
pub(super) unsafe fn read_key(key: *const u8) -> Option<Key> {
    // SAFETY: the caller's promise.
    let key = Key::new(unsafe { key.cast::<[u8; CCID_KEY_LEN]>().as_ref() }?);
    if key == Key::ZERO {
        log::write(Level::Warning, format_args!("CCID: the all-zero factory key protects nothing"));
    }
    Some(key)
}

/// Copies what fits, and leaves at least one NUL at the end.
pub(super) fn c_string<const N: usize>(text: &str) -> [c_char; N] {
    let mut out = [0; N];
    out[..N - 1].iter_mut().zip(text.bytes()).for_each(|(place, byte)| *place = byte as c_char);
    out
}
