//! The life of a host's or a coupler's handle, which callbacks may use and even tear down.

use alloc::boxed::Box;

use crate::ffi::plumbing::clock;
use crate::ffi::plumbing::guard::{guarded, input};
use crate::ffi::plumbing::lock::Lock;
use crate::ffi::plumbing::status::{Error, OSDP_EXT_ERR_BUSY, OSDP_EXT_ERR_HANDLE, Result};
use crate::time::Instant;

/// Each bounds one refresh, whatever the peer floods us with or the callbacks keep asking for.
pub const MAX_TURNS: usize = 4;
pub const MAX_EVENTS: usize = 64;

/// The host's or the coupler's side of a handle. Its methods call the application.
pub trait End: Sized {
    /// The state that calls from any thread share.
    type Core;
    /// Tells this kind of handle from the others.
    const KIND: u32;

    fn refresh(handle: &Handle<Self>);
    /// The last callbacks, and closing the channel.
    fn finish(handle: &Handle<Self>);
}

struct Shared<Core> {
    core: Core,
    refreshing: bool,
    closing: bool,
}

#[repr(C)]
pub struct Handle<E: End> {
    kind: u32,
    /// The pointer that C has. Unlike one made from a reference, it may be used to free the handle.
    this: *mut Self,
    pub end: E,
    shared: Lock<Shared<E::Core>>,
}

const BAD_HANDLE: Error =
    Error::new(OSDP_EXT_ERR_HANDLE, "the handle is NULL, of another kind, or being torn down");

impl<E: End> Handle<E> {
    pub fn create<Opaque>(end: E, core: E::Core) -> *mut Opaque {
        let shared = Lock::new(Shared { core, refreshing: false, closing: false });
        let this = Box::into_raw(Box::new(Self {
            kind: E::KIND,
            this: core::ptr::null_mut(),
            end,
            shared,
        }));
        // SAFETY: it was made just now.
        unsafe { (*this).this = this };
        this.cast()
    }

    pub fn opaque<Opaque>(&self) -> *mut Opaque {
        self.this.cast()
    }

    /// # Safety
    /// `opaque` is NULL or a live handle of any kind, and stays so during `'a`.
    pub unsafe fn get<'a, Opaque>(opaque: *const Opaque) -> Result<&'a Self> {
        // SAFETY: every handle begins with a word that tells its kind.
        let kind = unsafe { input(opaque.cast::<u32>(), "") }.map_err(|_| BAD_HANDLE)?;
        BAD_HANDLE.unless(*kind == E::KIND)?;
        // SAFETY: only `create` writes this kind.
        Ok(unsafe { &*opaque.cast::<Self>() })
    }

    /// For the application's calls. `work` must not call the application.
    pub fn call<T>(&self, work: impl FnOnce(&mut E::Core) -> Result<T>) -> Result<T> {
        self.shared
            .with(|shared| if shared.closing { Err(BAD_HANDLE) } else { work(&mut shared.core) })
    }

    /// For `End`'s methods, which go on while the handle is closing.
    pub fn with<T>(&self, work: impl FnOnce(&mut E::Core) -> T) -> T {
        self.shared.with(|shared| work(&mut shared.core))
    }

    /// # Safety
    /// As for `get`. The handle is gone afterwards if a callback tore it down.
    pub unsafe fn refresh<Opaque>(opaque: *mut Opaque) -> Result<()> {
        // SAFETY: the caller's promise.
        let handle = unsafe { Self::get(opaque) }?;
        handle.shared.with(|shared| {
            BAD_HANDLE.unless(!shared.closing)?;
            let busy = Error::new(OSDP_EXT_ERR_BUSY, "a refresh is running already");
            busy.unless(!core::mem::replace(&mut shared.refreshing, true))
        })?;
        // Its own guard, so that the handle can be refreshed again after a panic.
        let result = guarded("ccid refresh", || {
            E::refresh(handle);
            Ok(())
        });
        let closing = handle.shared.with(|shared| {
            shared.refreshing = false;
            shared.closing
        });
        if closing {
            // SAFETY: teardown left it to us, and `handle` is not used again.
            unsafe { Self::destroy(opaque.cast()) };
        }
        result
    }

    /// From inside a refresh, it leaves the work to the end of that refresh.
    ///
    /// # Safety
    /// As for `get`, and no call but that refresh is running or will be made.
    pub unsafe fn teardown<Opaque>(opaque: *mut Opaque) -> Result<()> {
        if opaque.is_null() {
            return Ok(());
        }
        // SAFETY: the caller's promise.
        let is_ours_to_do = unsafe { Self::get(opaque) }?
            .shared
            .with(|shared| !core::mem::replace(&mut shared.closing, true) && !shared.refreshing);
        if is_ours_to_do {
            // SAFETY: nothing else uses the handle.
            unsafe { Self::destroy(opaque.cast()) };
        }
        Ok(())
    }

    unsafe fn destroy(handle: *mut Self) {
        // SAFETY: it came from `create`. Callbacks may use it during `finish`, so it is boxed after.
        unsafe {
            E::finish(&*handle);
            drop(Box::from_raw(handle));
        }
    }
}

/// A deadline as the wait that C is told: rounded up, and short while bytes wait to be sent.
pub fn millis_until(deadline: Instant, look_again_soon: bool) -> u32 {
    let longest = if look_again_soon { 5 } else { 1000 };
    (deadline - clock::now()).as_micros().div_ceil(1000).min(longest) as u32
}
