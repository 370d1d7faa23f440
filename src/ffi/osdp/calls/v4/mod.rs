//! The functions as libosdp 4.0.0 has them.

#[cfg(feature = "cp")]
mod commands;
#[cfg(feature = "cp")]
mod cp_setup;
#[cfg(any(feature = "cp", feature = "pd"))]
mod files;
mod info;
#[cfg(feature = "pd")]
mod pd;
