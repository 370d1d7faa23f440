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

use alloc::boxed::Box;
use core::cell::UnsafeCell;
use core::ffi::c_int;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use self::callbacks::Callbacks;
use self::peer::{LinkView, Peer};
use self::pump::Scratch;
use super::abi::osdp_t;
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::log::{self, Sink};
use crate::ffi::plumbing::status::*;
use crate::ffi::plumbing::threads;
use crate::ffi::plumbing::within::{Place, Within};
use crate::secure::Vault;

const MAGIC: u32 = u32::from_be_bytes(*b"door");
const BAD_HANDLE: Error = Error::new(OSDP_EXT_ERR_HANDLE, "ctx is NULL or not an OSDP context");
const CLOSING: Error = Error::new(OSDP_EXT_ERR_HANDLE, "ctx is being torn down");

pub enum Role {
    #[cfg(feature = "cp")]
    Panel(Vault<Lock<panel::Panel>>),
    #[cfg(feature = "pd")]
    Reader(Vault<Lock<reader::Device>>),
}

#[repr(C)]
pub struct Context {
    magic: u32,
    /// The application's handle, plus each call under way. The last to go frees the context, so a
    /// teardown from inside a callback is safe.
    holders: AtomicUsize,
    closing: AtomicBool,
    was_refreshed: AtomicBool,
    /// Until a callback has been made outside a refresh, no thread can be inside one.
    has_called_back: AtomicBool,
    /// Whoever sets it has `scratch`.
    refreshing: AtomicBool,
    scratch: UnsafeCell<Scratch>,
    pub sink: Sink,
    pub role: Role,
}

/// A context, kept alive for the length of a call.
pub struct Handle(NonNull<Context>);

impl Context {
    // Inlined, it would add a whole context to the stack that set-up needs.
    #[inline(never)]
    pub fn create(role: Role) -> *mut osdp_t {
        threads::prepare();
        let context = Self {
            magic: MAGIC,
            holders: AtomicUsize::new(1),
            closing: AtomicBool::new(false),
            was_refreshed: AtomicBool::new(false),
            has_called_back: AtomicBool::new(false),
            refreshing: AtomicBool::new(false),
            scratch: UnsafeCell::new(Scratch::new()),
            sink: log::current_sink(),
            role,
        };
        Box::into_raw(Box::new(context)).cast()
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(Ordering::Relaxed)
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

    /// For callbacks made outside a refresh. Until it drops, a refresh on this thread does nothing.
    pub fn begin_calling_back(&self) -> Within {
        self.has_called_back.store(true, Ordering::Relaxed);
        Within::enter(Place::Callback, core::ptr::from_ref(self).addr())
    }

    /// Does nothing inside a callback, nor while another thread refreshes.
    pub fn refresh(&self) {
        struct Done<'a>(&'a AtomicBool);
        impl Drop for Done<'_> {
            fn drop(&mut self) {
                self.0.store(false, Ordering::Release);
            }
        }
        let is_in_callback = self.has_called_back.load(Ordering::Relaxed)
            && Within::is(Place::Callback, core::ptr::from_ref(self).addr());
        if self.is_closing() || is_in_callback || !threads::claim(&self.refreshing) {
            return;
        }
        let _done = Done(&self.refreshing);
        self.was_refreshed.store(true, Ordering::Relaxed);
        // SAFETY: `refreshing` was clear, and is ours until `_done` drops.
        let scratch = unsafe { &mut *self.scratch.get() };
        match &self.role {
            #[cfg(feature = "cp")]
            Role::Panel(panel) => panel::refresh(self, panel, scratch),
            #[cfg(feature = "pd")]
            Role::Reader(device) => reader::refresh(self, device, scratch),
        }
    }

    /// Gives up the application's hold. The work is done when no call is left.
    pub fn tear_down(&self) {
        if !self.closing.swap(true, Ordering::AcqRel) {
            self.holders.fetch_sub(1, Ordering::AcqRel);
        }
    }

    fn finish(&self) {
        match &self.role {
            #[cfg(feature = "cp")]
            Role::Panel(panel) => panel::finish(self, panel),
            #[cfg(feature = "pd")]
            Role::Reader(device) => reader::finish(self, device),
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

impl Handle {
    /// # Safety
    /// `pointer` is NULL, a context that has not been torn down, or other readable memory.
    #[inline]
    pub unsafe fn new(pointer: *const osdp_t) -> Result<Self> {
        let context =
            NonNull::new(pointer.cast_mut().cast::<Context>()).filter(|at| at.is_aligned());
        // SAFETY: the caller's promise; `magic` comes first.
        let context =
            context.filter(|at| unsafe { at.cast::<u32>().read() } == MAGIC).ok_or(BAD_HANDLE)?;
        let handle = Self(context);
        threads::add(&handle.holders, 1);
        Ok(handle)
    }
}

impl core::ops::Deref for Handle {
    type Target = Context;

    fn deref(&self) -> &Context {
        // SAFETY: this handle is counted in `holders`.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Handle {
    #[inline]
    fn drop(&mut self) {
        if threads::add(&self.holders, -1) == 0 {
            self.free();
        }
    }
}

impl Handle {
    #[cold]
    fn free(&mut self) {
        // The completions of teardown may call in, and must not be the last holder again.
        self.holders.store(1, Ordering::Relaxed);
        self.finish();
        // SAFETY: it came from `Box::into_raw`, and no holder is left.
        unsafe {
            self.0.cast::<u32>().write_volatile(0);
            drop(Box::from_raw(self.0.as_ptr()));
        }
    }
}
