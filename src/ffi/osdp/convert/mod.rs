//! The header's structs, to and from the core's.

pub mod shared;
#[cfg(feature = "abi3")]
pub mod v3;
#[cfg(not(feature = "abi3"))]
pub mod v4;

#[cfg(feature = "abi3")]
pub use v3 as abi;
#[cfg(not(feature = "abi3"))]
pub use v4 as abi;
