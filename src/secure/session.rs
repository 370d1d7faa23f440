//! A live session: the MAC chain and the encryption of DATA.

use alloc::vec::Vec;
use core::fmt;

use aes::cipher::{BlockModeEncrypt, InnerIvInit};
use aes::{Aes128, Aes128Enc};
use subtle::ConstantTimeEq;
use zeroize::Zeroize;

use super::session_key::{DataCipher, SessionKey};
use super::{BLOCK_LEN, Block, Key, encrypt, join};
use crate::wire::codes::scs;
use crate::wire::frame::{self, MAC_LEN, PLAIN_OVERHEAD, SecurityBlock};
use crate::wire::{Frame, Header, Message};

const PAD: u8 = 0x80;
/// A plain frame's overhead, the two-byte security block and the MAC.
const OVERHEAD: usize = PLAIN_OVERHEAD + 2 + MAC_LEN;

/// Encryption always pads, so whole blocks gain one more. No DATA stays no DATA.
fn padded_len(data_len: usize) -> usize {
    if data_len == 0 { 0 } else { (data_len / BLOCK_LEN + 1) * BLOCK_LEN }
}

/// The length of the secure frame that carries `data_len` bytes.
pub fn sealed_len(data_len: usize) -> usize {
    OVERHEAD + padded_len(data_len)
}

/// The most DATA that a frame of `frame_len` bytes carries.
pub fn largest_data(frame_len: usize, secure: bool) -> usize {
    if secure {
        (frame_len.saturating_sub(OVERHEAD) / BLOCK_LEN * BLOCK_LEN).saturating_sub(1)
    } else {
        frame_len.saturating_sub(PLAIN_OVERHEAD)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenError {
    /// The frame is not from the session's peer, or not its next one. The session is unchanged.
    BadMac,
    /// The MAC holds, but DATA is not whole, padded cipher blocks.
    BadPadding,
}

/// The keys are expanded once, and wiped when dropped.
///
/// Each frame chains from the last MAC of the other direction, so sealing a second command before
/// any reply starts from the same point, as BUSY requires. One session can follow both directions
/// of a capture.
pub struct Session<C = Aes128> {
    enc: SessionKey<C>,
    mac1: SessionKey<Aes128Enc>,
    mac2: SessionKey<Aes128Enc>,
    /// The last MAC of a command, and of a reply.
    last_mac: [Block; 2],
}

/// A CP has one for each PD, and few replies have DATA. So it keeps no round keys for decrypting.
#[cfg(feature = "std")]
pub type CpSession = Session<Aes128Enc>;
#[cfg(not(feature = "std"))]
pub type CpSession = Session;

impl<C: DataCipher> Session<C> {
    pub(super) fn new(enc: &Key, mac1: &Key, mac2: &Key, initial_mac: Block) -> Self {
        Self {
            enc: SessionKey::new(enc),
            mac1: SessionKey::new(mac1),
            mac2: SessionKey::new(mac2),
            last_mac: [initial_mac; 2],
        }
    }

    /// Replaces `out` with the secure frame for `message`. Any DATA is encrypted.
    pub fn seal(&mut self, out: &mut Vec<u8>, header: Header, message: &Message) {
        let padded = padded_len(message.len());
        let kind = if padded == 0 { scs::COMMAND_MAC } else { scs::COMMAND_ENCRYPTED };
        let block = SecurityBlock { kind: kind + u8::from(header.is_reply), data: &[] };
        let som_at = frame::begin(out, header, Some(block), message.code(), padded + MAC_LEN);
        if padded > 0 {
            let data_at = out.len();
            message.append_to(out);
            out.push(PAD);
            out.resize(data_at + padded, 0);
            let (iv, blocks) =
                (self.iv(header).into(), aes::Block::slice_as_chunks_mut(&mut out[data_at..]).0);
            self.enc.with(|enc| cbc::Encryptor::inner_iv_init(enc, &iv).encrypt_blocks(blocks));
        }
        let mac = self.mac(header, &out[som_at..]);
        self.last_mac[usize::from(header.is_reply)] = mac;
        out.extend_from_slice(&mac[..MAC_LEN]);
        frame::finish(out, som_at, header);
    }

    /// Verifies `frame`, advances the chain, and replaces `data` with its clear DATA.
    ///
    /// The direction comes from ADDR, not from the block type, which libosdp 4.0.0 gets wrong on
    /// status replies. Whether unencrypted DATA is acceptable is the caller's to decide.
    pub fn open(&mut self, frame: &Frame, data: &mut Vec<u8>) -> Result<(), OpenError> {
        let mac = self.mac(frame.header, frame.authenticated_bytes());
        let received = frame.mac.try_into().map(u32::from_le_bytes).or(Err(OpenError::BadMac))?;
        if !bool::from(received.ct_eq(&u32::from_le_bytes([mac[0], mac[1], mac[2], mac[3]]))) {
            return Err(OpenError::BadMac);
        }
        self.last_mac[usize::from(frame.header.is_reply)] = mac;
        data.clear();
        data.extend_from_slice(frame.data);
        if data.is_empty() || !frame.security_kind().is_some_and(scs::is_encrypted) {
            return Ok(());
        }
        let (blocks, []) = aes::Block::slice_as_chunks_mut(data) else {
            return Err(OpenError::BadPadding);
        };
        self.enc.with(|enc| enc.decrypt_cbc(&self.iv(frame.header).into(), blocks));
        let end = data.iter().rposition(|byte| *byte != 0);
        let end = end.filter(|end| data[*end] == PAD && data.len() - end <= BLOCK_LEN);
        data.truncate(end.ok_or(OpenError::BadPadding)?);
        Ok(())
    }

    fn chain(&self, header: Header) -> Block {
        self.last_mac[usize::from(!header.is_reply)]
    }

    fn iv(&self, header: Header) -> Block {
        (!u128::from_ne_bytes(self.chain(header))).to_ne_bytes()
    }

    /// CBC-MAC with S-MAC2 for the last block, which is padded only if it is short.
    fn mac(&self, header: Header, bytes: &[u8]) -> Block {
        let xor =
            |a: Block, b: &Block| (u128::from_ne_bytes(a) ^ u128::from_ne_bytes(*b)).to_ne_bytes();
        let (front, rest) = bytes.split_at(bytes.len().saturating_sub(1) / BLOCK_LEN * BLOCK_LEN);
        let mut state = self.chain(header);
        if !front.is_empty() {
            self.mac1.with(|mac1| {
                for block in front.as_chunks().0 {
                    state = encrypt(mac1, xor(state, block));
                }
            });
        }
        self.mac2.with(|mac2| encrypt(mac2, xor(state, &last_mac_block(rest))))
    }
}

fn last_mac_block(rest: &[u8]) -> Block {
    // A frame with encrypted DATA, or none, always leaves half a block.
    if let Ok(half) = rest.try_into() {
        return join(half, [PAD, 0, 0, 0, 0, 0, 0, 0]);
    }
    let mut last = [0; BLOCK_LEN];
    last[..rest.len()].copy_from_slice(rest);
    if let Some(after) = last.get_mut(rest.len()) {
        *after = PAD;
    }
    last
}

impl<C> Drop for Session<C> {
    #[inline(never)]
    fn drop(&mut self) {
        self.last_mac.zeroize();
    }
}

impl<C> fmt::Debug for Session<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Session(..)")
    }
}
