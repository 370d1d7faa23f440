//! The C edge: shared plumbing, then one folder for each header.

pub mod ctypes;
pub mod v4;

/// The libosdp ABI that this build exports.
pub use v4 as abi;
