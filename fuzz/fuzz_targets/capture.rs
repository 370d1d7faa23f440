//! The command's capture readers, decoder and key-file reader. Needs `--features cli`.

#![no_main]

#[path = "../../cli/tests/offline/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|input: &[u8]| exercise::exercise(input));
