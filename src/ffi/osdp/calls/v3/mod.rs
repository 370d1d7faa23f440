//! The functions as libosdp 3.2.9 has them.

#[cfg(feature = "cp")]
mod commands;
#[cfg(feature = "cp")]
mod cp_setup;
#[cfg(feature = "pd")]
mod events;
#[cfg(any(feature = "cp", feature = "pd"))]
mod files;
#[cfg(feature = "pd")]
mod pd_setup;
