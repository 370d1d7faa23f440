//! The tests that watch the heap: the fuzz targets, a long run, and the wiping of keys.

#![cfg(all(feature = "cp", feature = "pd"))]

#[path = "../../fuzz/osdp/mod.rs"]
mod fuzzed;
mod replay;
#[path = "../protocol/sim/mod.rs"]
mod sim;
mod week;
mod wiping;
