//! The command and event envelopes.

#[cfg(feature = "abi3")]
mod v3;
#[cfg(not(feature = "abi3"))]
mod v4;

use core::ffi::{c_int, c_void};

#[cfg(feature = "abi3")]
pub use v3::*;
#[cfg(not(feature = "abi3"))]
pub use v4::*;

use super::{osdp_cmd_body, osdp_cmd_e, osdp_event_body, osdp_event_type};
use crate::ffi::plumbing::{c_enum, zeroed_default};

/// Send to the configuration address. Only with a single PD, and not under enforced security.
pub const OSDP_CMD_FLAG_BROADCAST: u32 = 1;

/// The start of every command and event.
pub type osdp_queue_node_t = osdp_queue_node_s;

/// Reserved for the library. It needs no initial value.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_queue_node_s {
    /// Reserved.
    pub next: *mut osdp_queue_node_t,
    /// Reserved.
    pub prev: *mut osdp_queue_node_t,
}

/// A command from CP to PD.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_cmd {
    /// Reserved.
    pub _node: osdp_queue_node_t,
    /// Its kind; selects the member below.
    pub id: osdp_cmd_e,
    /// 0 or `OSDP_CMD_FLAG_BROADCAST`.
    pub flags: u32,
    pub body: osdp_cmd_body,
}

/// An event from PD to CP.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct osdp_event {
    /// Reserved.
    pub _node: osdp_queue_node_t,
    /// Its kind; selects the member below.
    pub r#type: osdp_event_type,
    /// Set to 0.
    pub flags: u32,
    pub body: osdp_event_body,
}

c_enum! {
    /// How a submitted command or event ended.
    pub enum osdp_completion_status {
        /// The other end took it.
        OSDP_COMPLETION_OK = 0,
        /// It was refused, or its fate is unknown.
        OSDP_COMPLETION_FAILED = 1,
        /// It was taken out of the queue unsent.
        OSDP_COMPLETION_FLUSHED = 2,
        /// The context was torn down first.
        OSDP_COMPLETION_ABORTED = 3,
    }
}

/// Hands a CP an event from the PD with index `pd`, valid during the call. The result is ignored.
pub type cp_event_callback_t =
    Option<unsafe extern "C" fn(arg: *mut c_void, pd: c_int, ev: *mut osdp_event) -> c_int>;

zeroed_default!(osdp_queue_node_s, osdp_cmd, osdp_event);
