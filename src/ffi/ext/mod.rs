//! `osdp_ext.h`: what doorbus adds to libosdp's API.

#[cfg(feature = "std")]
pub mod ready;
