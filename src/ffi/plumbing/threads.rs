//! What the library needs to know of the process's threads.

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

#[cfg(all(feature = "std", not(all(target_os = "linux", target_env = "gnu"))))]
pub fn is_alone() -> bool {
    false
}

/// A number for this thread, which is not 0.
#[inline]
pub fn current() -> usize {
    #[cfg(all(feature = "std", unix))]
    // SAFETY: it cannot fail.
    return unsafe { libc::pthread_self() } as usize;
    #[cfg(all(feature = "std", not(unix)))]
    return {
        std::thread_local!(static PLACE: u8 = const { 0 });
        PLACE.with(|place| core::ptr::from_ref(place).addr())
    };
    #[cfg(not(feature = "std"))]
    return 1;
}

/// Gives other threads about 3 s to bring `is_done` about. It counts sleeps, since a program may
/// bring its own clock.
pub fn wait_a_while(_is_done: impl Fn() -> bool) {
    #[cfg(feature = "std")]
    for _ in (0..3000).take_while(|_| !_is_done()) {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}
