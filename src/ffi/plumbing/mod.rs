//! What the calls of every header need.

#[cfg(not(feature = "std"))]
pub mod bare;
pub mod channel;
pub mod clock;
pub mod ctypes;
pub mod guard;
pub mod heap;
pub mod lock;
pub mod log;
pub mod status;
pub mod threads;
pub mod within;
