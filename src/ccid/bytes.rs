//! Bytes and text of bounded length, held without allocation.

use core::fmt;
use core::ops::Deref;

use zeroize::Zeroize;

use super::{Error, MAX_DATA};

/// Up to `N` bytes. They may be a PIN or a key, so they are wiped and `Debug` hides them.
#[derive(Clone)]
pub struct Bytes<const N: usize> {
    len: usize,
    bytes: [u8; N],
}

/// The data field of a message.
pub type Data = Bytes<MAX_DATA>;

impl<const N: usize> Bytes<N> {
    pub const fn empty() -> Self {
        Self { len: 0, bytes: [0; N] }
    }

    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        let mut new = Self::empty();
        new.append(bytes)?;
        Ok(new)
    }

    /// For parts that are known to fit. One that does not is left out.
    pub(super) fn joined(parts: &[&[u8]]) -> Self {
        let mut new = Self::empty();
        for part in parts {
            let fitted = new.append(part);
            debug_assert!(fitted.is_ok());
        }
        new
    }

    pub(super) fn append(&mut self, more: &[u8]) -> Result<(), Error> {
        let room = self.bytes[self.len..].get_mut(..more.len()).ok_or(Error::TooLong)?;
        room.copy_from_slice(more);
        self.len += more.len();
        Ok(())
    }
}

impl<const N: usize> Default for Bytes<N> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<const N: usize> Deref for Bytes<N> {
    type Target = [u8];
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl<const N: usize> PartialEq for Bytes<N> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<const N: usize> Eq for Bytes<N> {}

impl<const N: usize> Drop for Bytes<N> {
    #[inline(never)]
    fn drop(&mut self) {
        self.bytes[..self.len].zeroize();
    }
}

impl<const N: usize> fmt::Debug for Bytes<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{} bytes]", self.len)
    }
}

/// Up to `N` bytes of UTF-8 that are safe to print: no control or text-direction characters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Text<const N: usize>(Bytes<N>);

impl<const N: usize> Text<N> {
    pub fn new(text: &str) -> Result<Self, Error> {
        if !text.chars().all(is_printable) {
            return Err(Error::InvalidArgument);
        }
        Bytes::new(text.as_bytes()).map(Self)
    }

    /// Cuts what does not fit, and puts `?` for what cannot be printed.
    pub(super) fn lossy(characters: impl Iterator<Item = char>) -> Self {
        let mut bytes = Bytes::empty();
        for character in characters.map(|c| if is_printable(c) { c } else { '?' }) {
            if bytes.append(character.encode_utf8(&mut [0; 4]).as_bytes()).is_err() {
                break;
            }
        }
        Self(bytes)
    }

    pub fn as_str(&self) -> &str {
        core::str::from_utf8(&self.0).unwrap_or_default()
    }
}

fn is_printable(character: char) -> bool {
    !character.is_control()
        && !matches!(character, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
