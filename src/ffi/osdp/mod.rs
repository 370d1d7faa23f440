//! `osdp.h`, as libosdp 4.0.0 or 3.2.9 has it. Each folder takes only from those before it:
//!
//! 1. `types`: the header's structs and constants;
//! 2. `convert`: those, to and from the core's;
//! 3. `context`: what an `osdp_t` holds;
//! 4. `callbacks`: calling the application;
//! 5. `running`: refresh, flush and teardown;
//! 6. `calls`: the exported functions.
//!
//! Where the ABIs differ, a folder has `v3` and `v4` with the same names in them, and `abi` is this
//! build's.

#[cfg(any(feature = "cp", feature = "pd"))]
mod callbacks;
mod calls;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod context;
#[cfg(any(feature = "cp", feature = "pd"))]
pub mod convert;
#[cfg(any(feature = "cp", feature = "pd"))]
mod running;
pub mod types;
