//! What the library needs to know of the process's threads.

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
