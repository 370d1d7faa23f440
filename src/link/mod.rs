//! What the two roles share above the wire.

mod note;

pub use note::{Level, Note};
