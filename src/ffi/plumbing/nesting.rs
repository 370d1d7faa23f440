//! On whose behalf this thread is inside the application's code, for the calls that must not nest.

use core::cell::Cell;

/// The owner of the log function. Other owners are the addresses of objects.
pub const LOG: usize = 1;

/// On the stack of [`inside`].
struct Frame {
    owner: usize,
    outer: *const Frame,
}

pub fn inside<R>(owner: usize, work: impl FnOnce() -> R) -> R {
    let frame = Frame { owner, outer: with_innermost(Cell::get) };
    with_innermost(|innermost| innermost.set(&frame));
    work()
}

impl Drop for Frame {
    fn drop(&mut self) {
        with_innermost(|innermost| innermost.set(self.outer));
    }
}

// Inlined, its look-up of the thread would be made ahead of the test that spares it.
#[inline(never)]
pub fn is_inside(owner: usize) -> bool {
    // SAFETY: a frame is in the list only while it is on this thread's stack.
    let at = |frame: *const Frame| unsafe { frame.as_ref() };
    core::iter::successors(at(with_innermost(Cell::get)), |frame| at(frame.outer))
        .any(|frame| frame.owner == owner)
}

#[cfg(feature = "std")]
fn with_innermost<R>(work: impl FnOnce(&Cell<*const Frame>) -> R) -> R {
    std::thread_local!(static INNERMOST: Cell<*const Frame> = const { Cell::new(core::ptr::null()) });
    INNERMOST.with(work)
}

#[cfg(not(feature = "std"))]
fn with_innermost<R>(work: impl FnOnce(&Cell<*const Frame>) -> R) -> R {
    use super::lock::Lock;
    static INNERMOST: Lock<Cell<*const Frame>> = Lock::new(Cell::new(core::ptr::null()));
    INNERMOST.with(|innermost| work(innermost))
}
