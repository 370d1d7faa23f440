#![no_main]

#[path = "../../tests/ccid/fuzzed/host.rs"]
mod host;
#[path = "../../tests/ccid/fuzzed/input.rs"]
mod input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    host::run(bytes);
});
