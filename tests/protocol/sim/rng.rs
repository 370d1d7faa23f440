//! Seeded chance.

use doorbus::entropy::{Entropy, NoEntropy};

/// SplitMix64.
#[derive(Clone, Debug)]
pub struct Rng(pub u64);

impl Rng {
    pub fn number(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.number() % limit as u64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && (self.number() as f64) < probability * u64::MAX as f64
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.number() as u8).collect()
    }
}

impl Entropy for Rng {
    fn fill(&mut self, out: &mut [u8]) -> Result<(), NoEntropy> {
        out.fill_with(|| self.number() as u8);
        Ok(())
    }
}

/// The random source that a node gets at power-on.
#[derive(Clone, Copy, Debug)]
pub enum Randomness {
    Seeded,
    /// Every challenge is this one.
    Fixed([u8; 8]),
    Broken,
}

impl Randomness {
    pub fn source(self, rng: &mut Rng) -> Box<dyn Entropy> {
        match self {
            Self::Seeded => Box::new(Rng(rng.number())),
            Self::Fixed(bytes) => Box::new(Rigged(Some(bytes))),
            Self::Broken => Box::new(Rigged(None)),
        }
    }
}

struct Rigged(Option<[u8; 8]>);

impl Entropy for Rigged {
    fn fill(&mut self, out: &mut [u8]) -> Result<(), NoEntropy> {
        out.copy_from_slice(&self.0.ok_or(NoEntropy)?);
        Ok(())
    }
}
