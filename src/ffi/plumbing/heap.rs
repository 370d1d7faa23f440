//! The C libraries wipe each block that they free.
//!
//! A key wipes itself, but moving it leaves copies on the stack, and from there they reach the heap
//! in the padding of whatever is built next.

use core::alloc::{GlobalAlloc, Layout};
use core::mem::MaybeUninit;

use zeroize::Zeroize;

pub struct Wiping<A>(pub A);

// SAFETY: it hands out and takes back the blocks of `A`. The provided `realloc` goes through these.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Wiping<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.0.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise: the block has this layout and no other user.
        unsafe {
            core::slice::from_raw_parts_mut(block.cast::<MaybeUninit<u8>>(), layout.size())
                .zeroize();
            self.0.dealloc(block, layout);
        }
    }
}

#[cfg(all(feature = "std", feature = "standalone"))]
#[global_allocator]
static ALLOCATOR: Wiping<std::alloc::System> = Wiping(std::alloc::System);
