#![no_main]

#[path = "../osdp/mod.rs"]
mod osdp;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| osdp::middle::run(bytes));
