//! What libosdp 3 tells its programs, and in which order.

#[cfg(feature = "cp")]
pub mod cp;
#[cfg(feature = "pd")]
pub mod pd;
