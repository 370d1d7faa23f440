//! The OSDP core's fuzz targets. They need no engine, so the tests can replay inputs through them.

#![allow(dead_code, reason = "each fuzz target takes the module and uses a part")]

pub mod heap;
mod input;
pub mod middle;
pub mod panel;
mod panel_rig;
pub mod reader;
mod reader_rig;
mod rig;
mod samples;
pub mod transfer;
pub mod wire;
