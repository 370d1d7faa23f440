//! What an `osdp_t` points to, in either role and either ABI.
//!
//! All state is behind a lock that is released around every call into the application. So any call
//! may be made from any callback, and from any thread.

pub mod callbacks;
pub mod files;
pub mod item;
#[cfg(feature = "cp")]
pub mod panel;
pub mod peer;
mod pump;
#[cfg(feature = "pd")]
pub mod reader;
mod tap;

use core::cell::UnsafeCell;
use core::ffi::c_int;
use core::sync::atomic::{AtomicBool, Ordering};

use self::callbacks::Callbacks;
use self::peer::{LinkView, Peer};
use self::pump::Scratch;
use super::abi::osdp_t;
use crate::ffi::plumbing::handle;
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::log::{self, Sink};
use crate::ffi::plumbing::status::*;
use crate::secure::Vault;

const CLOSING: Error = Error::new(OSDP_EXT_ERR_HANDLE, "ctx is being torn down");

pub enum Role {
    #[cfg(feature = "cp")]
    Panel(Vault<Lock<panel::Panel>>),
    #[cfg(feature = "pd")]
    Reader(Vault<Lock<reader::Device>>),
}

pub struct Inner {
    was_refreshed: AtomicBool,
    /// Whoever refreshes has it.
    scratch: UnsafeCell<Scratch>,
    pub sink: Sink,
    pub role: Role,
}

pub type Context = handle::Handle<Inner>;
pub type Handle = Context;

impl handle::Object for Inner {
    const KIND: u32 = u32::from_be_bytes(*b"door");
    const BAD_HANDLE: Error = Error::new(OSDP_EXT_ERR_HANDLE, "ctx is NULL or not an OSDP context");

    fn finish(context: &Context) {
        match &context.role {
            #[cfg(feature = "cp")]
            Role::Panel(panel) => panel::finish(context, panel),
            #[cfg(feature = "pd")]
            Role::Reader(device) => reader::finish(context, device),
        }
    }
}

impl Context {
    pub fn of(role: Role) -> *mut osdp_t {
        let scratch = UnsafeCell::new(Scratch::new());
        Self::create(Inner {
            was_refreshed: false.into(),
            scratch,
            sink: log::current_sink(),
            role,
        })
    }

    /// For the calls that would hand the context something new to give back.
    pub fn ensure_open(&self) -> Result<()> {
        CLOSING.unless(!self.is_closing())
    }

    /// libosdp 4 takes callbacks, capabilities and readers only before the first refresh.
    pub fn ensure_unsealed(&self) -> Result<()> {
        self.ensure_open()?;
        Error::state("too late: the first refresh has fixed this")
            .unless(!self.was_refreshed.load(Ordering::Relaxed))
    }

    #[cfg(feature = "cp")]
    pub fn panel(&self) -> Result<&Lock<panel::Panel>> {
        match &self.role {
            Role::Panel(panel) => Ok(panel),
            #[cfg(feature = "pd")]
            Role::Reader(_) => Err(Error::new(OSDP_EXT_ERR_HANDLE, "ctx is a PD's, not a CP's")),
        }
    }

    #[cfg(feature = "pd")]
    pub fn device(&self) -> Result<&Lock<reader::Device>> {
        match &self.role {
            Role::Reader(device) => Ok(device),
            #[cfg(feature = "cp")]
            Role::Panel(_) => Err(Error::new(OSDP_EXT_ERR_HANDLE, "ctx is a CP's, not a PD's")),
        }
    }

    /// Runs `work` on the context's state, whichever its role.
    pub fn with<R>(&self, work: impl FnOnce(&mut dyn State) -> R) -> R {
        match &self.role {
            #[cfg(feature = "cp")]
            Role::Panel(panel) => panel.with(|panel| work(panel)),
            #[cfg(feature = "pd")]
            Role::Reader(device) => device.with(|device| work(device)),
        }
    }

    /// Does nothing inside a callback, nor while another thread refreshes.
    pub fn refresh(&self) {
        // SAFETY: `self` keeps it alive.
        let Some(_claim) = (unsafe { Self::for_refresh(self.opaque::<osdp_t>()) }) else { return };
        self.was_refreshed.store(true, Ordering::Relaxed);
        // SAFETY: it is ours until `_claim` drops.
        let scratch = unsafe { &mut *self.scratch.get() };
        match &self.role {
            #[cfg(feature = "cp")]
            Role::Panel(panel) => panel::refresh(self, panel, scratch),
            #[cfg(feature = "pd")]
            Role::Reader(device) => reader::refresh(self, device, scratch),
        }
    }
}

/// What the calls that serve both roles need. A PD has only index 0.
pub trait State {
    fn callbacks(&mut self) -> &mut Callbacks;
    /// One more than the highest index.
    fn link_count(&self) -> usize;
    fn peer(&mut self, pd: c_int) -> Result<&mut Peer>;
    fn link(&self, pd: c_int) -> Result<LinkView<'_>>;
}
