//! What can be amiss with a frame.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    BadCrc,
    BadChecksum,
    /// The frame's parts, or its DATA, do not have the lengths they must.
    Malformed,
    BadMac,
    BadPadding,
    BadCryptogram,
    /// The handshake ran on none of the keys that we have.
    UnknownKey,
    /// The capture lacks the handshake of this session.
    NoHandshake,
    /// After a bad MAC, the later ones cannot be checked.
    ChainLost,
    Retry,
    Repeat,
    Late,
}

const NAMES: [&str; 12] = [
    "bad_crc",
    "bad_checksum",
    "malformed",
    "bad_mac",
    "bad_padding",
    "bad_cryptogram",
    "unknown_key",
    "no_handshake",
    "chain_lost",
    "retry",
    "repeat",
    "late",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(u16);

impl Flags {
    pub fn set(&mut self, flag: Flag, raised: bool) {
        self.0 |= u16::from(raised) << flag as u16;
    }

    pub fn has(self, flag: Flag) -> bool {
        self.0 >> flag as u16 & 1 == 1
    }

    fn indices(self) -> impl Iterator<Item = usize> {
        let highest = (u16::BITS - self.0.leading_zeros()) as usize;
        (0..highest).filter(move |index| self.0 >> index & 1 == 1)
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        self.indices().map(|index| NAMES[index])
    }
}

impl From<Flag> for Flags {
    fn from(flag: Flag) -> Self {
        Self(1 << flag as u16)
    }
}

/// How often each flag was raised.
#[derive(Debug, Default)]
pub struct Tally([u64; NAMES.len()]);

impl Tally {
    pub fn add(&mut self, flags: Flags) {
        flags.indices().for_each(|index| self.0[index] += 1);
    }

    pub fn count(&self, flag: Flag) -> u64 {
        self.0[flag as usize]
    }

    pub fn raised(&self) -> impl Iterator<Item = (&'static str, u64)> {
        NAMES.into_iter().zip(self.0).filter(|(_, count)| *count > 0)
    }
}
