//! Exclusive access to a context's state. It is never held while the application's code runs.

use core::cell::RefCell;
#[cfg(feature = "std")]
use core::mem::ManuallyDrop;
#[cfg(feature = "std")]
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Lock<T> {
    /// Keeps other threads out, once there are any.
    #[cfg(feature = "std")]
    gate: Mutex<()>,
    state: RefCell<T>,
}

// SAFETY: the state holds the application's raw pointers, which the headers say may be used from
// any thread that calls us. Without an operating system the headers allow one caller at a time.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(state: T) -> Self {
        Self {
            #[cfg(feature = "std")]
            gate: Mutex::new(()),
            state: RefCell::new(state),
        }
    }

    /// `work` must not call the application, not even to log: it may call back in.
    #[inline]
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        #[cfg(feature = "std")]
        let _passage = Passage::through(&self.gate);
        work(&mut self.state.borrow_mut())
    }
}

/// Holds the gate, if there are other threads. The mutex's own code stays out of line, since there
/// are hundreds of places that lock.
#[cfg(feature = "std")]
struct Passage<'a>(ManuallyDrop<Option<MutexGuard<'a, ()>>>);

#[cfg(feature = "std")]
impl<'a> Passage<'a> {
    #[inline]
    fn through(gate: &'a Mutex<()>) -> Self {
        Self(ManuallyDrop::new((!super::threads::is_alone()).then(|| enter(gate))))
    }
}

#[cfg(feature = "std")]
impl Drop for Passage<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(guard) = self.0.take() {
            leave(guard);
        }
    }
}

/// After a contained panic, doors that go on working are better than a dead context.
#[cfg(feature = "std")]
#[inline(never)]
fn enter(gate: &Mutex<()>) -> MutexGuard<'_, ()> {
    gate.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(feature = "std")]
#[inline(never)]
fn leave(guard: MutexGuard<'_, ()>) {
    drop(guard);
}
