//! The C edge: shared plumbing, then one folder for each header.

#[cfg(feature = "ccid")]
pub mod ccid;
pub mod common;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod context;
pub mod ext;
pub mod plumbing;
#[cfg(feature = "abi3")]
pub mod v3;
#[cfg(not(feature = "abi3"))]
pub mod v4;

// The libosdp ABI that this build exports.
#[cfg(feature = "abi3")]
pub use v3 as abi;
#[cfg(not(feature = "abi3"))]
pub use v4 as abi;
