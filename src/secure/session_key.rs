//! A session key, kept in the form that suits the platform.

use aes::cipher::consts::U16;
use aes::cipher::{BlockCipherEncrypt, BlockModeDecrypt, InnerIvInit, KeyInit};
use aes::{Aes128, Aes128Dec, Aes128Enc, Block};

use super::Key;

/// S-ENC, with its round keys for decrypting or without.
pub trait DataCipher: KeyInit<KeySize = U16> + BlockCipherEncrypt<BlockSize = U16> {
    fn decrypt_cbc(&self, iv: &Block, blocks: &mut [Block]);
}

impl DataCipher for Aes128 {
    fn decrypt_cbc(&self, iv: &Block, blocks: &mut [Block]) {
        cbc::Decryptor::inner_iv_init(self, iv).decrypt_blocks(blocks);
    }
}

impl DataCipher for Aes128Enc {
    #[inline(never)]
    fn decrypt_cbc(&self, iv: &Block, blocks: &mut [Block]) {
        cbc::Decryptor::inner_iv_init(&Aes128Dec::from(self), iv).decrypt_blocks(blocks);
    }
}

/// Expanded once, for speed.
#[cfg(feature = "std")]
pub struct SessionKey<C>(C);

/// Expanded for each use, since a microcontroller is shorter of RAM than of time.
#[cfg(not(feature = "std"))]
pub struct SessionKey<C>(Key, core::marker::PhantomData<C>);

#[cfg(feature = "std")]
impl<C: KeyInit<KeySize = U16>> SessionKey<C> {
    pub fn new(key: &Key) -> Self {
        Self(C::new(key.as_bytes().into()))
    }

    pub fn with<R>(&self, work: impl FnOnce(&C) -> R) -> R {
        work(&self.0)
    }
}

#[cfg(not(feature = "std"))]
impl<C: KeyInit<KeySize = U16>> SessionKey<C> {
    pub fn new(key: &Key) -> Self {
        Self(key.clone(), core::marker::PhantomData)
    }

    // The expanded key must not stay in the caller's stack frame.
    #[inline(never)]
    pub fn with<R>(&self, work: impl FnOnce(&C) -> R) -> R {
        work(&C::new(self.0.as_bytes().into()))
    }
}
