//! Exclusive access to a context's state. It is never held while the application's code runs.

#[cfg(not(feature = "std"))]
use core::cell::RefCell as Exclusive;
#[cfg(feature = "std")]
use std::sync::Mutex as Exclusive;

pub struct Lock<T>(Exclusive<T>);

// SAFETY: the state holds the application's raw pointers, which the headers say may be used from
// any thread that calls us. Without an operating system the headers allow one caller at a time.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(state: T) -> Self {
        Self(Exclusive::new(state))
    }

    /// `work` must not call the application, not even to log: it may call back in.
    #[inline]
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        // After a contained panic, doors that go on working are better than a dead context.
        #[cfg(feature = "std")]
        let mut state = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        #[cfg(not(feature = "std"))]
        let mut state = self.0.borrow_mut();
        work(&mut state)
    }
}
