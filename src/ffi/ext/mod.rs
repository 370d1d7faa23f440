//! `osdp_ext.h`: what doorbus adds to libosdp's API.

#[cfg(feature = "cp")]
mod actions;
#[cfg(feature = "cp")]
pub mod discovery;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod events;
#[cfg(all(feature = "std", any(feature = "cp", feature = "pd")))]
mod key_folder;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod key_store;
mod keys;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod link;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod messages;
#[cfg(feature = "std")]
pub mod ready;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod settings;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod setup;
pub mod wiegand;
