//! Each fuzz target, on the inputs that once found a fault and on seeded random ones.

use crate::fuzzed;
use crate::sim::{Rng, hex, to_hex};

const RANDOM_INPUTS: usize = 400;

fn replay(name: &str, target: fn(&[u8])) {
    let path = format!("{}/fuzz/findings/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let findings = std::fs::read_to_string(path).expect("the target has a file of findings");
    let mut rng = Rng(1);
    let kept = findings.lines().filter(|line| !line.starts_with('#')).map(hex);
    for input in kept.chain((0..RANDOM_INPUTS).map(|count| rng.bytes(count % 300))) {
        let passes = std::panic::catch_unwind(|| target(&input)).is_ok();
        assert!(passes, "the input was {}", to_hex(&input));
    }
}

#[test]
fn the_deframer_and_parsers_keep_their_invariants() {
    replay("osdp_wire", fuzzed::wire::run);
}

#[test]
fn transfers_keep_their_invariants() {
    replay("osdp_transfer", fuzzed::transfer::run);
}

#[test]
fn the_panel_keeps_its_invariants() {
    replay("osdp_panel", fuzzed::panel::run);
}

#[test]
fn the_reader_keeps_its_invariants() {
    replay("osdp_reader", fuzzed::reader::run);
}

#[test]
fn a_link_with_a_device_in_the_middle_keeps_its_invariants() {
    replay("osdp_middle", fuzzed::middle::run);
}
