//! The functions of `osdp.h` that are the same in both ABIs, and what both need to read C's structs.

#[cfg(any(feature = "cp", feature = "pd"))]
pub mod convert;
mod library;
#[cfg(feature = "cp")]
mod panel;
#[cfg(feature = "pd")]
mod reader;
#[cfg(any(feature = "cp", feature = "pd"))]
mod status;
