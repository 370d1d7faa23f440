//! What stands behind a host's or a coupler's handle.

use core::ffi::c_void;

use super::common::ccid_hook_fn_t;
use crate::engine::Shared;
use crate::ffi::plumbing::{
    Error, Level, Lock, OSDP_EXT_ERR_BUSY, OSDP_EXT_ERR_HANDLE, Object, Result, Sink, Subject, log,
};
use crate::time::Duration;

/// One end of a link: the host or the coupler. Its methods call the application.
pub trait End: Sized {
    type Core;
    /// Tells this kind of handle from the others.
    const KIND: u32;

    fn refresh(handle: &Handle<Self>);
    /// The last callbacks.
    fn stop(_handle: &Handle<Self>) {}
    fn close(&self);
}

pub struct Context<E: End> {
    pub end: E,
    /// For the application's functions.
    pub arg: *mut c_void,
    sink: Sink,
    /// Gone before the channel is closed, which ends a refresh that outlasted teardown's wait.
    core: Lock<Option<E::Core>>,
}

pub type Handle<E> = crate::ffi::plumbing::Handle<Context<E>>;

const BAD_HANDLE: Error =
    Error::new(OSDP_EXT_ERR_HANDLE, "the handle is NULL, of another kind, or being torn down");

impl<E: End> Object for Context<E> {
    const KIND: u32 = E::KIND;
    const BAD_HANDLE: Error = BAD_HANDLE;

    fn finish(this: &Handle<E>) {
        E::stop(this);
        this.core.with(|core| *core = None);
        this.end.close();
    }
}

pub fn create<E: End, Opaque>(end: E, core: E::Core, arg: *mut c_void) -> *mut Opaque {
    Handle::create(Context { end, arg, sink: log::current_sink(), core: Lock::new(Some(core)) })
}

impl<E: End> Handle<E> {
    /// For the application's calls. `work` must not call the application.
    pub fn call<T>(mut self: &Self, work: impl FnOnce(&mut E::Core) -> Result<T>) -> Result<T> {
        BAD_HANDLE.unless(!self.is_closing())?;
        self.with(work).unwrap_or(Err(BAD_HANDLE))
    }

    pub fn call_hook(&self, hook: ccid_hook_fn_t) {
        if let Some(hook) = hook {
            // SAFETY: the application gave both at set-up, and no lock is held.
            unsafe { hook(self.arg) }
        }
    }

    #[track_caller]
    pub fn log(&self, level: Level, text: core::fmt::Arguments) {
        log::write_to(self.sink, Subject::Library, level, text);
    }

    /// # Safety
    /// `opaque` is NULL or a live handle of any kind.
    pub unsafe fn refresh<Opaque>(opaque: *mut Opaque) -> Result<()> {
        // SAFETY: the caller's promise.
        let Some(handle) = (unsafe { Self::for_refresh(opaque) }) else {
            // SAFETY: as above.
            BAD_HANDLE.unless(!unsafe { Self::new(opaque) }?.is_closing())?;
            return Err(Error::new(OSDP_EXT_ERR_BUSY, "a refresh is running already"));
        };
        E::refresh(&handle);
        Ok(())
    }

    /// # Safety
    /// As for `refresh`.
    pub unsafe fn teardown<Opaque>(opaque: *mut Opaque) -> Result<()> {
        // SAFETY: the caller's promise.
        if opaque.is_null() { Ok(()) } else { unsafe { Self::new(opaque) }.map(Self::tear_down) }
    }
}

/// A refresh goes on after a callback's teardown, so that the callback's last answer leaves.
impl<E: End> Shared<E::Core> for &Handle<E> {
    fn with<R>(&mut self, work: impl FnOnce(&mut E::Core) -> R) -> Option<R> {
        self.core.with(|core| core.as_mut().map(work))
    }
}

/// A wait as C is told it, rounded up.
pub fn wait_in_millis(wait: Duration) -> u32 {
    wait.as_micros().div_ceil(1000).min(1000) as u32
}
