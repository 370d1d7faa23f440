//! `pthread_cancel`, which glibc carries out by unwinding the thread.
//!
//! That aborts the process if it meets `catch_unwind` or a call that Rust takes not to unwind. So a
//! thread may be cancelled only inside the application's driver, which a refresh calls with neither
//! above it. Everywhere else the request waits.

/// Holds cancellation off while `work` runs. `work` does not unwind.
#[cfg(all(feature = "std", target_os = "linux"))]
#[inline]
pub fn deferred<R>(work: impl FnOnce() -> R) -> R {
    use core::ffi::c_int;

    const PTHREAD_CANCEL_DISABLE: c_int = 1;
    unsafe extern "C" {
        safe fn pthread_setcancelstate(state: c_int, before: &mut c_int) -> c_int;
    }
    let mut before = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut before);
    let result = work();
    pthread_setcancelstate(before, &mut 0);
    result
}

#[cfg(not(all(feature = "std", target_os = "linux")))]
pub fn deferred<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// A C function inside which the thread may be cancelled.
pub trait Cancellable {
    type Unwinding;
    /// The same pointer, typed so that the caller's frames are ready to be unwound.
    fn cancellable(self) -> Self::Unwinding;
}

macro_rules! cancellable {
    ($($argument:ident),*) => {
        impl<R, $($argument),*> Cancellable for unsafe extern "C" fn($($argument),*) -> R {
            #[cfg(panic = "unwind")]
            type Unwinding = unsafe extern "C-unwind" fn($($argument),*) -> R;
            // Firmware has no unwinder, and "C-unwind" would ask the linker for one.
            #[cfg(not(panic = "unwind"))]
            type Unwinding = Self;

            fn cancellable(self) -> Self::Unwinding {
                // SAFETY: a "C" function may be called as "C-unwind".
                unsafe { core::mem::transmute_copy(&self) }
            }
        }
    };
}
cancellable!(A);
cancellable!(A, B);
cancellable!(A, B, C);
