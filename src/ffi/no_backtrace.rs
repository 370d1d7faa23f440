//! Keeps the standard library's backtrace printer, with its DWARF parser, out of the shared library.
//!
//! It is a quarter of the file, and has nothing to read in a stripped one. Given a stack walk that
//! finds no frames, link-time optimisation drops it. Panics still name their line and are still
//! contained. Only a library that hides this symbol may have it: in the static one, it would replace
//! the host program's own stack walker.

use core::ffi::{c_int, c_void};

#[unsafe(no_mangle)]
extern "C" fn _Unwind_Backtrace(_visit_frame: *const c_void, _argument: *mut c_void) -> c_int {
    const END_OF_STACK: c_int = 5;
    END_OF_STACK
}
