//! `osdp.h` as libosdp 4.0.0 has it.

pub mod logging;
pub mod types;

pub use types::*;
