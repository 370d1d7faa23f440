//! `osdp_ext.h`: what doorbus adds to libosdp's API.

#[cfg(feature = "cp")]
pub mod discovery;
#[cfg(feature = "std")]
pub mod ready;
pub mod wiegand;
