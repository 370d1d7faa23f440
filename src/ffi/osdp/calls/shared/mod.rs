//! The functions that are the same in both ABIs, and the common parts of the others.

#[cfg(feature = "cp")]
mod cp;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod files;
mod library;
#[cfg(feature = "pd")]
mod pd;
#[cfg(feature = "cp")]
pub mod roster;
#[cfg(any(feature = "cp", feature = "pd"))]
mod status;
