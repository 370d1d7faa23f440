//! `osdp.h` as libosdp 4.0.0 has it.

pub mod types;

pub use types::*;
