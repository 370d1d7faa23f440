//! The application's driver for the bus.

use core::ffi::{c_int, c_void};

use crate::ffi::osdp::types::*;
use crate::ffi::plumbing::{Functions, zeroed_default};

/// A byte stream to the bus. The set-up call copies it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_channel {
    /// Passed to each function below.
    pub data: *mut c_void,
    /// Required.
    pub recv: osdp_read_fn_t,
    /// Required.
    pub send: osdp_write_fn_t,
    /// May be NULL.
    pub flush: osdp_flush_fn_t,
    /// Called at teardown, or when set-up fails. May be NULL.
    pub close: osdp_close_fn_t,
}

zeroed_default!(osdp_channel);

/// A context has one channel, so buses need no numbers.
impl osdp_channel {
    pub fn on_bus(_: c_int) -> Self {
        Self::default()
    }

    pub fn bus(&self) -> c_int {
        0
    }

    pub fn functions(&self) -> Functions {
        let &Self { data, recv, send, flush, close } = self;
        Functions { data, recv, packets: None, send, flush, close }
    }
}
