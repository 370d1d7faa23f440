//! What either end keeps about a reader over a restart.

use crate::secure::Key;
use crate::wire::records::LineSettings;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyRecord {
    pub key: Option<Key>,
    /// The other key of a change that is not decided.
    pub new_key: Option<Key>,
    /// `None` until a COMSET has moved the reader.
    pub line: Option<LineSettings>,
    /// On a CP: where a COMSET may have moved it.
    pub new_line: Option<LineSettings>,
}

impl KeyRecord {
    /// What erased flash reads as. No store holds it as a key.
    pub const ERASED_KEY: [u8; Key::LEN] = [0xFF; Key::LEN];
}
