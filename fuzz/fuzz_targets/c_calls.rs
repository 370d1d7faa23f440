//! Sequences of C calls, also from inside callbacks. The feature `abi4` or `abi3` chooses the ABI.

#![no_main]

// Only the C code names its functions.
use doorbus as _;

unsafe extern "C" {
    fn run_calls(bytes: *const u8, length: usize);
}

// SAFETY: it reads `length` bytes and keeps no pointer to them.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unsafe { run_calls(bytes.as_ptr(), bytes.len()) });
