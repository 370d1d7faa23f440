//! Asks a reader what it is, and tries keys on it.
//!
//! The library's panel is not used here: having opened a session on the default key, it would go
//! on to give the reader a key.

use doorbus::entropy::{Entropy, SystemEntropy};
use doorbus::secure::{Handshake, Key, KeyKind};
use doorbus::time::Duration;
use doorbus::wire::codes::{nak, reply, scs};
use doorbus::wire::frame::{self, SecurityBlock};
use doorbus::wire::records::LineSettings;
use doorbus::wire::{
    ALWAYS_ACCEPTED, Capabilities, Command, Deframer, Header, Identity, Piece, Reply,
};

use crate::failure::{Exit, Failure, Result};
use crate::panel::Answer;
use crate::port::Port;
use crate::system;

const ATTEMPTS: usize = 4;
/// The standard's 200 ms, and room for an adapter or a network.
const REPLY_WAIT: Duration = Duration::from_millis(400);
const TURNAROUND: std::time::Duration = std::time::Duration::from_millis(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keying {
    Unkeyed,
    DefaultKey,
    /// With its place among the keys given.
    Given(usize),
    Keyed,
    Unknown,
}

pub struct Findings {
    pub identity: Option<Identity>,
    /// The DATA of PDCAP.
    pub capabilities: Vec<u8>,
    pub keying: Keying,
    /// It answers a poll outside Secure Channel.
    pub plaintext: bool,
}

struct Interview<'a> {
    port: &'a mut Port,
    line: LineSettings,
    crc: bool,
}

pub fn conduct(port: &mut Port, line: LineSettings, keys: &[Key]) -> Result<Findings> {
    port.set_baud(line.baud)?;
    let mut interview = Interview { port, line, crc: true };
    let mut polled = interview.ask(0, None, Command::Poll)?;
    if polled.as_ref().is_none_or(|(code, data)| *code == reply::NAK && data[..] == [nak::CHECK]) {
        interview.crc = false;
        polled = interview.ask(0, None, Command::Poll)?;
    }
    // Number 0 again, which is no receipt for a card that the poll may have brought out.
    let identity = interview.ask(0, None, Command::Id { request: 0 })?;
    let identity = identity.and_then(|(code, data)| match Reply::parse(code, &data) {
        Ok(Reply::Identity(identity)) => Some(identity),
        _ => None,
    });
    let capabilities = interview.ask(1, None, Command::Capabilities { request: 0 })?;
    let capabilities = capabilities.filter(|(code, _)| *code == reply::PDCAP).map(|(_, data)| data);
    let denies_aes = capabilities.as_ref().is_some_and(|data| !Capabilities::parse(data).has_aes());
    let keying = interview.try_keys(keys, denies_aes)?;
    // Leaves no session open.
    interview.ask(0, None, Command::Id { request: 0 })?;
    let plaintext = polled.is_some_and(|(code, _)| code != reply::NAK);
    Ok(Findings { identity, capabilities: capabilities.unwrap_or_default(), keying, plaintext })
}

impl Interview<'_> {
    fn try_keys(&mut self, keys: &[Key], denies_aes: bool) -> Result<Keying> {
        let takes_default = self.takes(&Key::DEFAULT, KeyKind::Default)?;
        // Some readers leave the factory with the default key stored as their own.
        if takes_default == Some(true) || self.takes(&Key::DEFAULT, KeyKind::Own)? == Some(true) {
            return Ok(Keying::DefaultKey);
        }
        for (index, key) in keys.iter().enumerate() {
            if self.takes(key, KeyKind::Own)? == Some(true) {
                return Ok(Keying::Given(index));
            }
        }
        Ok(match takes_default {
            _ if denies_aes => Keying::Unkeyed,
            Some(_) => Keying::Keyed,
            None => Keying::Unknown,
        })
    }

    /// Whether a whole handshake works. `None` for silence.
    fn takes(&mut self, key: &Key, kind: KeyKind) -> Result<Option<bool>> {
        let block = |step: u8| Some(SecurityBlock { kind: step, data: kind.selector() });
        let mut rnd_a = [0; 8];
        SystemEntropy
            .fill(&mut rnd_a)
            .or(Err(Failure::new(Exit::System, "the random source failed")))?;
        let Some((code, data)) =
            self.ask(0, block(scs::CHALLENGE), Command::Challenge { rnd_a })?
        else {
            return Ok(None);
        };
        let Ok(Reply::ClientCryptogram { rnd_b, cryptogram, .. }) = Reply::parse(code, &data)
        else {
            return Ok(Some(false));
        };
        let handshake = Handshake::new(key, rnd_a, rnd_b);
        if !handshake.is_client_cryptogram(&cryptogram) {
            return Ok(Some(false));
        }
        let proof = Command::ServerCryptogram(handshake.server_cryptogram());
        let answer = self.ask(1, block(scs::SERVER_CRYPTOGRAM), proof)?;
        Ok(answer.map(|(code, mac)| code == reply::RMAC_I && handshake.is_initial_mac(&mac)))
    }

    fn ask(
        &mut self,
        sqn: u8,
        block: Option<SecurityBlock<'_>>,
        command: Command<'_>,
    ) -> Result<Answer> {
        let header =
            Header { crc: self.crc || block.is_some(), ..Header::command(self.line.address, sqn) };
        let mut bytes = Vec::new();
        frame::emit(&mut bytes, header, block, &command.encode());
        for _ in 0..ATTEMPTS {
            std::thread::sleep(TURNAROUND);
            // What is waiting answers an earlier question.
            self.port.receive(&mut [0; 4096]);
            match self.exchange(&bytes)? {
                Some((reply::BUSY, _)) => std::thread::sleep(TURNAROUND * 40),
                None => {}
                answer => return Ok(answer),
            }
        }
        Ok(None)
    }

    fn exchange(&mut self, mut unsent: &[u8]) -> Result<Answer> {
        let on_wire = Duration::on_wire(unsent.len() + ALWAYS_ACCEPTED, self.line.baud);
        let deadline = system::now() + on_wire + REPLY_WAIT;
        let (mut deframer, mut buffer) = (Deframer::new(), [0; 64]);
        loop {
            if !unsent.is_empty() {
                unsent = &unsent[self.port.send(unsent)..];
            }
            self.port.wait(deadline);
            let is_over = system::now() >= deadline;
            deframer.push(self.port.receive(&mut buffer));
            self.port.check_alive()?;
            while let Some(piece) = deframer.next_piece() {
                if let Piece::Frame(frame) = piece
                    && frame.header.is_reply
                    && frame.header.address == self.line.address
                {
                    return Ok(Some((frame.code, frame.data.to_vec())));
                }
            }
            if is_over {
                return Ok(None);
            }
        }
    }
}
