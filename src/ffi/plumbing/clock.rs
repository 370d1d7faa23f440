//! The platform's time and randomness.

use alloc::boxed::Box;

use crate::entropy::Entropy;
use crate::time::Instant;

#[cfg(all(feature = "std", unix))]
#[inline]
pub fn now() -> Instant {
    let mut time = core::mem::MaybeUninit::<libc::timespec>::zeroed();
    // SAFETY: `time` is writable, and valid even if the call were to fail.
    let time = unsafe {
        libc::clock_gettime(libc::CLOCK_MONOTONIC, time.as_mut_ptr());
        time.assume_init()
    };
    let micros = time.tv_nsec as u32 / 1_000;
    Instant::from_micros((time.tv_sec as u64).wrapping_mul(1_000_000) + u64::from(micros))
}

#[cfg(all(feature = "std", not(unix)))]
pub fn now() -> Instant {
    static ORIGIN: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
    Instant::from_micros(ORIGIN.get_or_init(std::time::Instant::now).elapsed().as_micros() as u64)
}

#[cfg(not(feature = "std"))]
pub fn now() -> Instant {
    super::bare::now()
}

pub fn entropy() -> Box<dyn Entropy> {
    #[cfg(feature = "std")]
    return Box::new(Uncancellable);
    #[cfg(not(feature = "std"))]
    return Box::new(super::bare::HookEntropy);
}

/// The system's source. `getrandom` is a cancellation point, and the core calls it under the lock.
#[cfg(feature = "std")]
struct Uncancellable;

#[cfg(feature = "std")]
impl Entropy for Uncancellable {
    fn fill(&mut self, out: &mut [u8]) -> Result<(), crate::entropy::NoEntropy> {
        super::cancel::deferred(|| crate::entropy::SystemEntropy.fill(out))
    }
}
