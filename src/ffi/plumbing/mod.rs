//! What the calls of every header need.

#[cfg(not(feature = "std"))]
pub mod bare;
pub mod cancel;
pub mod channel;
pub mod clock;
pub mod ctypes;
pub mod guard;
pub mod handle;
pub mod heap;
pub mod lock;
pub mod log;
mod nesting;
#[cfg(feature = "std")]
pub mod ready;
pub mod status;
mod threads;
