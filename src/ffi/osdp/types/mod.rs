//! The types and constants of this build's ABI, under their C names.

#![allow(non_camel_case_types)]

mod envelopes;
mod fields;
mod shared;
#[cfg(feature = "abi3")]
mod v3;
#[cfg(not(feature = "abi3"))]
mod v4;

pub use envelopes::*;
pub use fields::*;
pub use shared::*;
#[cfg(feature = "abi3")]
pub use v3::*;
#[cfg(not(feature = "abi3"))]
pub use v4::*;
