//! The bodies of the fuzz targets, run here on seeded input.

mod coupler;
mod host;
mod input;

use crate::pair::Seeded;

/// The sum of what `run` returns, which is how often it got inside a secure session.
fn run_seeded(run: fn(&[u8]) -> usize) -> usize {
    let one = |seed| {
        let mut random = Seeded(seed);
        let input: Vec<u8> = (0..1500).map(|_| random.below(256) as u8).collect();
        std::panic::catch_unwind(|| run(&input)).unwrap_or_else(|_| panic!("seed {seed}"))
    };
    (0..2000).map(one).sum()
}

#[test]
fn the_host_withstands_any_coupler() {
    assert!(run_seeded(host::run) > 500);
}

#[test]
fn the_coupler_withstands_any_host() {
    assert!(run_seeded(coupler::run) > 500);
}
