//! Atomic operations that cost nothing until the process starts a second thread.
//!
//! They would be a quarter of a refresh. No application code runs between the question and the
//! operation, so no thread that calls us can start in between.

use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

#[cfg(all(feature = "std", target_os = "linux", target_env = "gnu"))]
mod glibc {
    use core::sync::atomic::{AtomicPtr, AtomicU8, Ordering::Relaxed};

    static UNKNOWN: AtomicU8 = AtomicU8::new(0);
    static SINGLE_THREADED: AtomicPtr<AtomicU8> = AtomicPtr::new((&raw const UNKNOWN).cast_mut());

    /// Looks for the C library's flag at run time, since glibc has it only from 2.32.
    pub fn prepare() {
        // SAFETY: the name ends in NUL.
        let flag = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__libc_single_threaded".as_ptr()) };
        if !flag.is_null() {
            SINGLE_THREADED.store(flag.cast(), Relaxed);
        }
    }

    #[inline]
    pub fn is_alone() -> bool {
        // SAFETY: it points to a byte that lives as long as the process.
        unsafe { &*SINGLE_THREADED.load(Relaxed) }.load(Relaxed) != 0
    }
}

#[cfg(all(feature = "std", target_os = "linux", target_env = "gnu"))]
pub use glibc::{is_alone, prepare};

#[cfg(not(all(feature = "std", target_os = "linux", target_env = "gnu")))]
pub fn prepare() {}

#[cfg(not(all(feature = "std", target_os = "linux", target_env = "gnu")))]
pub fn is_alone() -> bool {
    false
}

/// Sets `flag`, and says whether it was clear.
#[inline]
pub fn claim(flag: &AtomicBool) -> bool {
    if !is_alone() {
        return !flag.swap(true, Ordering::Acquire);
    }
    let was_set = flag.load(Ordering::Relaxed);
    flag.store(true, Ordering::Relaxed);
    !was_set
}

/// Adds `change` to `count`, and gives the sum.
#[inline]
pub fn add(count: &AtomicUsize, change: isize) -> usize {
    if !is_alone() {
        return count.fetch_add(change as usize, Ordering::AcqRel).wrapping_add_signed(change);
    }
    let sum = count.load(Ordering::Relaxed).wrapping_add_signed(change);
    count.store(sum, Ordering::Relaxed);
    sum
}
