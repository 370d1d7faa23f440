//! A session key, kept in the form that suits the platform.

use aes::cipher::KeyInit;
use aes::cipher::consts::U16;

use super::Key;

/// Expanded once, for speed.
#[cfg(feature = "std")]
pub struct SessionKey<C>(C);

/// Expanded for each use, since a microcontroller is shorter of RAM than of time.
#[cfg(not(feature = "std"))]
pub struct SessionKey<C>(Key, core::marker::PhantomData<C>);

#[cfg(feature = "std")]
impl<C: KeyInit<KeySize = U16>> SessionKey<C> {
    pub fn new(key: &Key) -> Self {
        Self(C::new(key.as_bytes().into()))
    }

    pub fn with<R>(&self, work: impl FnOnce(&C) -> R) -> R {
        work(&self.0)
    }
}

#[cfg(not(feature = "std"))]
impl<C: KeyInit<KeySize = U16>> SessionKey<C> {
    pub fn new(key: &Key) -> Self {
        Self(key.clone(), core::marker::PhantomData)
    }

    // The expanded key must not stay in the caller's stack frame.
    #[inline(never)]
    pub fn with<R>(&self, work: impl FnOnce(&C) -> R) -> R {
        work(&C::new(self.0.as_bytes().into()))
    }
}
