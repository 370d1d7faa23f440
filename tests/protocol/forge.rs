//! Secure Channel written a second time, from the standard and bare AES. It checks our frames
//! without our session, and makes those that our session never would.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use doorbus::secure::Key;
use doorbus::wire::Frame;

use crate::sim::*;

type Block = [u8; 16];

fn encrypt(key: &Block, mut block: Block) -> Block {
    Aes128::new(key.into()).encrypt_block((&mut block).into());
    block
}

fn chained(key: &Block, before: Block, block: &[u8]) -> Block {
    encrypt(key, std::array::from_fn(|at| before[at] ^ block[at]))
}

fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[0x80], &[0; 15][..15 - bytes.len() % 16]].concat()
}

pub struct Chain {
    enc: Block,
    mac1: Block,
    mac2: Block,
    last_mac: Block,
}

impl Chain {
    pub fn new(base: &Key, rnd_a: [u8; 8], rnd_b: [u8; 8]) -> Self {
        let [enc, mac1, mac2] = [0x82, 1, 2].map(|purpose| {
            let seed = [&[1, purpose], &rnd_a[..6], &[0; 8]].concat();
            encrypt(base.as_bytes(), seed.try_into().unwrap())
        });
        let cryptogram = encrypt(&enc, [rnd_b, rnd_a].concat().try_into().unwrap());
        Self { enc, mac1, mac2, last_mac: encrypt(&mac2, encrypt(&mac1, cryptogram)) }
    }

    /// Pads even no DATA to a block.
    pub fn encrypted(&self, message: &[u8]) -> Vec<u8> {
        let mut before = self.last_mac.map(|byte| !byte);
        let mut out = vec![message[0]];
        for block in padded(&message[1..]).chunks(16) {
            before = chained(&self.enc, before, block);
            out.extend(before);
        }
        out
    }

    /// The next frame, with `message` as it stands behind a security block of this type.
    pub fn authenticate(&mut self, address: u8, sqn: u8, block: u8, message: &[u8]) -> Vec<u8> {
        let [low, high] = (message.len() as u16 + 13).to_le_bytes();
        let body = [&[0x53, address, low, high, sqn | 0x0C, 2, block], message].concat();
        let input = if body.len().is_multiple_of(16) { body.clone() } else { padded(&body) };
        let (front, last) = input.split_at(input.len() - 16);
        let state =
            front.chunks(16).fold(self.last_mac, |at, block| chained(&self.mac1, at, block));
        self.last_mac = chained(&self.mac2, state, last);
        with_crc(&[&body, &self.last_mac[..4]].concat())
    }

    /// The next frame in its usual form.
    pub fn seal(&mut self, address: u8, sqn: u8, message: &[u8]) -> Vec<u8> {
        let direction = address >> 7;
        match message.len() {
            1 => self.authenticate(address, sqn, 0x15 + direction, message),
            _ => self.authenticate(address, sqn, 0x17 + direction, &self.encrypted(message)),
        }
    }
}

/// A session with our panel or our reader, carried on by a [`Chain`].
pub struct Link {
    pub bus: Bus,
    pub chain: Chain,
    pub sqn: u8,
}

impl Link {
    /// Our panel is online, and has had an answer to its first command.
    pub fn to_panel(setup: Setup) -> Self {
        let mut bus = setup.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        let cryptogram = reader.until(&mut bus, 0x77);
        reader.reply_as_usual(&mut bus, &cryptogram);
        let mut link = Self::after_handshake(bus);
        link.exchange(&hex("7B A005"), &[0x40]);
        link
    }

    pub fn to_reader(setup: Setup) -> Self {
        let mut bus = setup.build();
        ScriptedPanel::connect(&mut bus);
        Self::after_handshake(bus)
    }

    fn after_handshake(bus: Bus) -> Self {
        let frames: Vec<Frame> = bus.medium.trace.iter().map(Sent::frame).collect();
        let step = |kind| frames.iter().find(|frame| frame.security_kind() == Some(kind)).unwrap();
        let (rnd_a, rnd_b) = (step(0x11).data, &step(0x12).data[8..16]);
        let chain = Chain::new(&key(0), rnd_a.try_into().unwrap(), rnd_b.try_into().unwrap());
        let sqn = step(0x14).header.sqn;
        Self { bus, chain, sqn }
    }

    pub fn next_sqn(&mut self) -> u8 {
        self.sqn = self.sqn % 3 + 1;
        self.sqn
    }

    /// The panel's next frame must be `command`, to the byte.
    #[track_caller]
    pub fn expect(&mut self, command: &[u8]) {
        let sqn = self.next_sqn();
        let sent = self.bus.next_frame(secs(1)).expect("a command");
        assert_eq!(to_hex(&sent.bytes), format!("FF{}", to_hex(&self.chain.seal(0, sqn, command))));
        self.bus.run(ms(1));
    }

    #[track_caller]
    pub fn exchange(&mut self, command: &[u8], reply: &[u8]) {
        self.expect(command);
        self.bus.inject(&self.chain.seal(0x80, self.sqn, reply));
    }

    /// Answers a command without DATA by `reply` as it stands, behind a block of this type.
    #[track_caller]
    pub fn answer(&mut self, code: u8, block: u8, reply: &[u8]) {
        self.expect(&[code]);
        self.bus.inject(&self.chain.authenticate(0x80, self.sqn, block, reply));
    }

    /// Sends `command` as it stands. The reader's frame must be `reply`, to the byte.
    #[track_caller]
    pub fn ask(&mut self, block: u8, command: &[u8], reply: &[u8]) {
        let sqn = self.next_sqn();
        let heard = self.bus.ask(&self.chain.authenticate(0, sqn, block, command));
        assert_eq!(heard, Some(self.chain.seal(0x80, sqn, reply)));
    }
}
