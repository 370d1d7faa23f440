//! An allocator that counts for each thread, and can look for secrets in what is freed.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
    static SECRETS: Cell<&'static [[u8; 16]]> = const { Cell::new(&[]) };
    static CARELESS_BLOCK: Cell<Option<usize>> = const { Cell::new(None) };
}

struct Watchful;

#[global_allocator]
static HEAP: Watchful = Watchful;

// SAFETY: every block comes from the system's allocator, and goes back to it with its layout.
unsafe impl GlobalAlloc for Watchful {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        let is_watching = !SECRETS.get().is_empty();
        // SAFETY: the caller's promise. Zeros keep an earlier owner's bytes out of the search.
        unsafe { if is_watching { System.alloc_zeroed(layout) } else { System.alloc(layout) } }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        for secret in SECRETS.get() {
            // SAFETY: within the block, which is still ours.
            let byte = |at: usize| unsafe { block.add(at).read_volatile() };
            let begins_at = |start: usize| (0..16).all(|at| byte(start + at) == secret[at]);
            if (0..layout.size().saturating_sub(15)).any(begins_at) {
                CARELESS_BLOCK.set(Some(layout.size()));
            }
        }
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

pub fn live_bytes() -> isize {
    LIVE_BYTES.get()
}

#[track_caller]
pub fn without_allocating<T>(call: impl FnOnce() -> T) -> T {
    let before = ALLOCATIONS.get();
    let result = call();
    assert_eq!(ALLOCATIONS.get(), before, "a tick allocated");
    result
}

/// The size of a block that `work` frees with one of `secrets` still in it, if there is one.
pub fn freed_with_secret(secrets: &'static [[u8; 16]], work: impl FnOnce()) -> Option<usize> {
    SECRETS.set(secrets);
    work();
    SECRETS.set(&[]);
    CARELESS_BLOCK.take()
}
