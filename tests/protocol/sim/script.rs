//! Peers that say only what a test tells them to. Messages are a code and its DATA.

use doorbus::secure::{Handshake, Key, Session};
use doorbus::wire::codes::{command, reply};
use doorbus::wire::frame::next_sqn;
use doorbus::wire::{Frame, Header, Message};

use super::{Bus, Duration, Instant, Node, Setup, clear_frame, hex, ms, secs, unmarked};

const RND_A: [u8; 8] = *b"scriptCP";
const RND_B: [u8; 8] = *b"scriptPD";

/// A frame of ours, as a scripted peer understood it.
#[derive(Clone, Debug)]
pub struct Said {
    pub at: Instant,
    pub header: Header,
    pub is_sealed: bool,
    pub message: Vec<u8>,
    /// Without mark bytes.
    pub bytes: Vec<u8>,
}

fn understand(at: Instant, bytes: &[u8], session: Option<&mut Session>) -> Said {
    let frame = Frame::parse(bytes).expect("a whole frame");
    let (mut data, is_sealed) = (frame.data.to_vec(), !frame.mac.is_empty());
    if is_sealed {
        session.expect("a session").open(&frame, &mut data).expect("a good MAC");
    }
    data.insert(0, frame.code);
    Said { at, header: frame.header, is_sealed, message: data, bytes: unmarked(bytes).to_vec() }
}

fn enclose(header: Header, message: &[u8], session: Option<&mut Session>) -> Vec<u8> {
    let address = header.address | u8::from(header.is_reply) << 7;
    let mut frame = clear_frame(address, header.sqn | u8::from(header.more) << 7, message);
    if let Some(session) = session {
        session.seal(&mut frame, header, &Message::raw(message[0], &message[1..]));
    }
    frame
}

/// Talks to our reader, on a bus whose panel is off.
#[derive(Default)]
pub struct ScriptedPanel {
    pub address: u8,
    pub sqn: u8,
    /// The MULTI bit.
    pub more: bool,
    pub session: Option<Session>,
}

impl ScriptedPanel {
    /// Starts the first reader of `bus` and connects to it, securely if it has a key.
    #[track_caller]
    pub fn connect(bus: &mut Bus) -> Self {
        bus.power_on(Node::Device(0));
        let mut panel = Self::default();
        assert_eq!(panel.send(bus, &hex("61 00"))[0], reply::PDID);
        if let Some(key) = bus.devices[0].key.clone() {
            assert!(panel.handshake(bus, &key), "the handshake failed");
        }
        panel
    }

    /// The next frame. Making it advances the MAC chain, but not the sequence number.
    pub fn frame(&mut self, message: &[u8]) -> Vec<u8> {
        let header = Header { more: self.more, ..Header::command(self.address, self.sqn) };
        enclose(header, message, self.session.as_mut())
    }

    #[track_caller]
    pub fn exchange(&mut self, bus: &mut Bus, frame: &[u8]) -> Said {
        let reply = bus.ask(frame).expect("a reply");
        let said = understand(bus.now(), &reply, self.session.as_mut());
        if said.message != [reply::BUSY] {
            self.sqn = next_sqn(self.sqn);
        }
        said
    }

    /// Gives the reply.
    #[track_caller]
    pub fn send(&mut self, bus: &mut Bus, message: &[u8]) -> Vec<u8> {
        let frame = self.frame(message);
        self.exchange(bus, &frame).message
    }

    /// Says whether it opened a session.
    pub fn handshake(&mut self, bus: &mut Bus, key: &Key) -> bool {
        self.session = None;
        self.challenge(bus, key).is_some_and(|handshake| self.answer(bus, key, &handshake))
    }

    /// The second half of a handshake.
    pub fn answer(&mut self, bus: &mut Bus, key: &Key, handshake: &Handshake) -> bool {
        let answer = self.step(bus, key, [0x13, command::SCRYPT], &handshake.server_cryptogram());
        self.session = handshake.is_initial_mac(&answer[1..]).then(|| handshake.session());
        self.session.is_some()
    }

    /// The first half of a handshake.
    pub fn challenge(&mut self, bus: &mut Bus, key: &Key) -> Option<Handshake> {
        let mut rnd_a = RND_A;
        rnd_a[..4].copy_from_slice(&bus.medium.rng.bytes(4));
        let answer = self.step(bus, key, [0x11, command::CHLNG], &rnd_a);
        let handshake = Handshake::new(key, rnd_a, *answer.get(9..)?.first_chunk()?);
        handshake.is_client_cryptogram(&answer[17..]).then_some(handshake)
    }

    fn step(&mut self, bus: &mut Bus, key: &Key, [block, code]: [u8; 2], data: &[u8]) -> Vec<u8> {
        let rest = [&[3, block, u8::from(*key != Key::DEFAULT), code], data].concat();
        self.exchange(bus, &clear_frame(self.address, self.sqn | 8, &rest)).message
    }
}

/// Answers our panel, on a bus whose readers are off.
pub struct ScriptedReader {
    pub key: Option<Key>,
    /// The DATA of its PDCAP.
    pub capabilities: Vec<u8>,
    /// The MULTI bit.
    pub more: bool,
    pub session: Option<Session>,
    handshake: Option<Handshake>,
    /// The command being answered.
    header: Header,
    /// How much of the bus's trace it has seen.
    position: usize,
}

impl ScriptedReader {
    /// Starts the panel of `bus`, and holds the key that it has for its first reader.
    pub fn facing(bus: &mut Bus) -> Self {
        bus.power_on(Node::Panel);
        Self {
            key: bus.panel.configs[0].key.clone(),
            capabilities: hex("010104 020102 080100 090100 0A0001 0C0300"),
            more: false,
            session: None,
            handshake: None,
            header: Header::default(),
            position: bus.medium.trace.len(),
        }
    }

    /// A bus whose panel is online with a scripted reader.
    #[track_caller]
    pub fn online(setup: Setup) -> (Bus, Self) {
        let mut bus = setup.build();
        let mut reader = Self::facing(&mut bus);
        reader.connect(&mut bus);
        (bus, reader)
    }

    /// Serves until the panel is online and polling.
    #[track_caller]
    pub fn connect(&mut self, bus: &mut Bus) {
        self.until(bus, command::POLL);
        self.reply(bus, &[reply::ACK]);
        assert!(bus.is_online(0));
    }

    /// The panel's next command, if one comes.
    #[track_caller]
    pub fn listen(&mut self, bus: &mut Bus, limit: Duration) -> Option<Said> {
        let sent = bus.frame_from(self.position, limit)?;
        self.position = bus.medium.trace.len();
        if sent.frame().mac.is_empty() {
            self.session = None;
        }
        let said = understand(sent.at, &sent.bytes, self.session.as_mut());
        self.header = said.header;
        Some(said)
    }

    /// Passes over what the panel has sent so far.
    pub fn skip(&mut self, bus: &Bus) {
        self.position = bus.medium.trace.len();
    }

    #[track_caller]
    pub fn hear(&mut self, bus: &mut Bus) -> Said {
        self.listen(bus, secs(10)).expect("a command")
    }

    /// Gives other commands their usual answer, and leaves the first with `code` unanswered.
    #[track_caller]
    pub fn until(&mut self, bus: &mut Bus, code: u8) -> Said {
        let end = bus.now() + secs(120);
        loop {
            let said = self.hear(bus);
            if said.message[0] == code {
                return said;
            }
            assert!(bus.now() < end, "no command {code:02X} came");
            self.reply_as_usual(bus, &said);
        }
    }

    /// Gives every command its usual answer for a while, and returns them.
    #[track_caller]
    pub fn serve(&mut self, bus: &mut Bus, span: Duration) -> Vec<Said> {
        let (end, mut all) = (bus.now() + span, Vec::new());
        while let Some(said) = self.listen(bus, end - bus.now()) {
            self.reply_as_usual(bus, &said);
            all.push(said);
            if bus.now() >= end {
                break;
            }
        }
        all
    }

    /// Waits for a command with `code`, answers it, and gives it.
    #[track_caller]
    pub fn answer(&mut self, bus: &mut Bus, code: u8, message: &[u8]) -> Said {
        let said = self.until(bus, code);
        self.reply(bus, message);
        said
    }

    /// The reply to the command last heard. Making it advances the MAC chain.
    pub fn frame(&mut self, message: &[u8]) -> Vec<u8> {
        enclose(Header { more: self.more, ..self.header.reply() }, message, self.session.as_mut())
    }

    pub fn reply(&mut self, bus: &mut Bus, message: &[u8]) {
        let frame = self.frame(message);
        self.send(bus, &frame);
    }

    /// Sends any bytes as the reply.
    pub fn send(&mut self, bus: &mut Bus, bytes: &[u8]) {
        bus.run(ms(1));
        bus.inject(bytes);
    }

    /// The frame with which a plain reader would answer: identity, handshake or ACK.
    pub fn usual_frame(&mut self, said: &Said) -> Vec<u8> {
        let Header { address, sqn, .. } = said.header;
        let step = |block: u8, detail: u8, message: &[u8]| {
            clear_frame(address | 0x80, sqn | 8, &[&[3, block, detail], message].concat())
        };
        match (said.message[0], &self.key) {
            (command::ID, _) => self.frame(&hex("45 0A0017 01 02 01020304 050607")),
            (command::CAP, _) => self.frame(&[&[reply::PDCAP], &self.capabilities[..]].concat()),
            (command::CHLNG, Some(key)) => {
                let rnd_a = said.message[1..].try_into().expect("eight bytes");
                let handshake = self.handshake.insert(Handshake::new(key, rnd_a, RND_B));
                let proof = handshake.client_cryptogram();
                step(0x12, said.bytes[7], &[&[reply::CCRYPT][..], &[0; 8], &RND_B, &proof].concat())
            }
            (command::CHLNG, None) => self.frame(&hex("41 05")),
            (command::SCRYPT, _) => {
                let handshake = self.handshake.as_ref().expect("a challenge came first");
                assert!(handshake.is_server_cryptogram(&said.message[1..]));
                self.session = Some(handshake.session());
                step(0x14, 1, &[&[reply::RMAC_I][..], &handshake.initial_mac()].concat())
            }
            _ => self.frame(&[reply::ACK]),
        }
    }

    pub fn reply_as_usual(&mut self, bus: &mut Bus, said: &Said) {
        let frame = self.usual_frame(said);
        self.send(bus, &frame);
    }
}
