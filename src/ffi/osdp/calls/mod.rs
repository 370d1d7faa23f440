//! The exported functions. Each checks, converts and passes on.

mod shared;
#[cfg(feature = "abi3")]
mod v3;
#[cfg(not(feature = "abi3"))]
mod v4;
