#![no_main]

#[path = "../../tests/ccid/fuzzed/coupler.rs"]
mod coupler;
#[path = "../../tests/ccid/fuzzed/input.rs"]
mod input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    coupler::run(bytes);
});
