//! The functions of `osdp.h` that are the same in both ABIs, and what both need to read C's structs.

#[cfg(any(feature = "cp", feature = "pd"))]
pub mod convert;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod files;
mod library;
#[cfg(feature = "cp")]
mod panel;
#[cfg(feature = "pd")]
mod reader;
#[cfg(feature = "cp")]
pub mod roster;
#[cfg(any(feature = "cp", feature = "pd"))]
mod status;
#[cfg(feature = "cp")]
pub mod to_panel;
#[cfg(feature = "pd")]
pub mod to_reader;
pub mod types;
