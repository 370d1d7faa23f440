//! What must hold for any input. The fuzz target runs this too.

use std::io::Read;

use doorbus::secure::{Handshake, Key};
use doorbus::wire::frame::{self, SecurityBlock};
use doorbus::wire::{Header, Message};
use doorbus_cli::capture::{self, Format, Sink};
use doorbus_cli::decode::{Decoder, Options};
use doorbus_cli::keyfile;
use doorbus_cli::output::Style;

/// The first byte picks the output style, the size of reads, and whether the rest is a capture or
/// the messages of one.
pub fn exercise(input: &[u8]) {
    let Some((&choice, rest)) = input.split_first() else { return };
    let style = if choice & 1 == 0 { Style::Json } else { Style::Text };
    let framed;
    let (file, format) = match choice >> 1 & 3 {
        0 => (rest, None),
        1 => (rest, Some(Format::Pcap)),
        2 => (rest, Some(Format::Raw)),
        _ => {
            framed = frames(rest);
            (&framed[..], Some(Format::Raw))
        }
    };
    let _ = keyfile::parse(rest);
    let whole = decode(file, format, style);
    for line in whole.iter().flat_map(|stream| stream.split('\n')) {
        assert!(!line.contains(char::is_control), "{line:?}");
    }
    for line in whole[0].lines().filter(|_| style == Style::Json) {
        assert!(serde_json::from_str::<serde_json::Value>(line).unwrap()["flags"].is_array());
    }
    // The first read is the same both times, since it decides the format.
    let (first, later) = file.split_at(file.len().min(if format.is_some() { 0 } else { 4096 }));
    let pieces = first.chain(Pieces(later, usize::from(choice >> 3) + 1));
    assert_eq!(decode(pieces, format, style)[0], whole[0]);
}

struct Pieces<'a>(&'a [u8], usize);

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..self.1])
    }
}

/// The frames and the notes.
fn decode(input: impl Read, format: Option<Format>, style: Style) -> [String; 2] {
    let (mut out, mut notes) = (Vec::new(), Vec::new());
    let options = Options { keys: Vec::new(), baud: 9600, style, hide_idle: false };
    let mut decoder = Decoder::new(options, &mut out, &mut notes);
    let _ = capture::read(input, format, &mut decoder);
    decoder.give_up_waiting();
    decoder.flush().unwrap();
    [out, notes].map(|text| String::from_utf8(text).unwrap())
}

/// Gets past the CRC and into a session: a handshake, then a frame for each run of shape, code,
/// length and DATA.
fn frames(mut script: &[u8]) -> Vec<u8> {
    let keys = Handshake::new(&Key::DEFAULT, [1; 8], [2; 8]);
    let ccrypt = [&[0; 8][..], &[2; 8], &keys.client_cryptogram()].concat();
    let (mut stream, mut out, mut session) = (Vec::new(), Vec::new(), keys.session());
    let command = Header::command(0, 1);
    for (kind, header, data) in [(0x11, command, &[1; 8][..]), (0x12, command.reply(), &ccrypt)] {
        let block = SecurityBlock { kind, data: &[0] };
        frame::emit(&mut out, header, Some(block), &Message::raw(0x76, data));
        stream.extend(&out);
    }
    while let Some((&[shape, code, length], rest)) = script.split_first_chunk() {
        let data;
        (data, script) = rest.split_at(rest.len().min(length.into()));
        let header = Header {
            is_reply: shape & 4 != 0,
            more: shape == 0xFF,
            ..Header::command(shape >> 3 & 1, shape & 3)
        };
        let (message, kind) = (Message::raw(code, data), 0x11 + (shape >> 4 & 7));
        match shape >> 4 {
            0..4 => frame::emit(&mut out, header, None, &message),
            4..8 => session.seal(&mut out, header, &message),
            _ => frame::emit(&mut out, header, Some(SecurityBlock { kind, data: &[] }), &message),
        }
        stream.extend(&out);
    }
    stream
}
