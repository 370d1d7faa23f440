//! The C edge: shared plumbing, then one folder for each header.

#[cfg(not(feature = "std"))]
pub mod bare;
#[cfg(feature = "ccid")]
pub mod ccid;
pub mod channel;
pub mod clock;
pub mod common;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod context;
pub mod ctypes;
pub mod ext;
pub mod guard;
pub mod heap;
pub mod lock;
pub mod log;
#[cfg(feature = "no-backtrace")]
mod no_backtrace;
pub mod status;
pub mod threads;
#[cfg(feature = "abi3")]
pub mod v3;
#[cfg(not(feature = "abi3"))]
pub mod v4;
pub mod within;

// The libosdp ABI that this build exports.
#[cfg(feature = "abi3")]
pub use v3 as abi;
#[cfg(not(feature = "abi3"))]
pub use v4 as abi;
