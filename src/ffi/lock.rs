//! Exclusive access to a context's state. It is never held while the application's code runs.

use core::cell::RefCell;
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
        let gate = (!super::threads::is_alone()).then(|| enter(&self.gate));
        let result = work(&mut self.state.borrow_mut());
        #[cfg(feature = "std")]
        if let Some(gate) = gate {
            drop(gate);
        }
        result
    }
}

/// After a contained panic, doors that go on working are better than a dead context.
#[cfg(feature = "std")]
#[inline(never)]
fn enter(gate: &Mutex<()>) -> MutexGuard<'_, ()> {
    gate.lock().unwrap_or_else(PoisonError::into_inner)
}
