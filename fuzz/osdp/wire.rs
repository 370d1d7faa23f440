//! The deframer and every parser, on bytes as they are and behind a good check code.

use doorbus::secure::{Handshake, Key, sealed_len};
use doorbus::wire::check::crc16;
use doorbus::wire::frame::begins_as_usual;
use doorbus::wire::{Capabilities, Command, Deframer, Frame, Header, Message, Piece, Reply};

use super::heap::without_allocating;
use super::input::Input;
use super::samples::{COMMANDS, REPLIES};

pub fn run(bytes: &[u8]) {
    let mut input = Input(bytes);
    let (read_len, listens) = (1 + input.size(), input.flags()[0]);
    let (mut stream, mut frames) = (Vec::new(), Vec::new());
    let mut is_clean = true;
    while !input.is_spent() {
        let choice = input.below(6);
        let piece = match choice {
            0 => input.bytes(),
            1 => with_length_and_crc(input.bytes()),
            2 | 3 => input.forgery(Header::command(0, 1), COMMANDS),
            _ => input.forgery(Header::command(0, 1).reply(), REPLIES),
        };
        let frame = Frame::parse(&piece).ok().filter(|_| choice > 0);
        frame.iter().for_each(check_messages);
        // A header that noise could have made is searched for frames, so it shields none.
        is_clean &= frame.is_some_and(|frame| begins_as_usual(frame.bytes));
        frames.extend(frame.filter(|_| is_clean).map(|frame| frame.bytes.to_vec()));
        stream.extend(piece);
    }
    let found = deframe(&stream, read_len, listens);
    assert!(found.starts_with(&frames), "a frame on a clean line was lost");
    assert!(!is_clean || found.len() == frames.len(), "a frame was found inside another");
}

fn with_length_and_crc(rest: Vec<u8>) -> Vec<u8> {
    let mut frame = [vec![0x53, 0, rest.len() as u8 + 6, 0], rest].concat();
    frame.extend(crc16(&frame).to_le_bytes());
    frame
}

fn deframe(stream: &[u8], read_len: usize, listens: bool) -> Vec<Vec<u8>> {
    let (mut deframer, mut found, mut accounted) = (Deframer::new(), Vec::new(), 0);
    if listens {
        deframer.listen_as(0);
    }
    let mut unread = stream;
    while !unread.is_empty() {
        let taken = without_allocating(|| deframer.push(&unread[..read_len.min(unread.len())]));
        assert!(taken > 0, "the deframer takes no more bytes");
        unread = &unread[taken..];
        while let Some(piece) = deframer.next_piece() {
            accounted += match piece {
                Piece::Frame(frame) => {
                    check_messages(&frame);
                    found.push(frame.bytes.to_vec());
                    frame.bytes.len()
                }
                Piece::Damaged { bytes, .. } => bytes.len(),
                Piece::Junk(count) => count,
            };
        }
    }
    accounted += deframer.clear();
    let marks = stream.iter().filter(|byte| **byte == 0xFF).count();
    assert!((accounted..=accounted + marks).contains(&stream.len()), "bytes went uncounted");
    found
}

/// Whatever parses must encode to something that parses the same, and survive a session.
fn check_messages(frame: &Frame) {
    let Frame { code, data, .. } = *frame;
    for command in Command::each(code, data).flatten() {
        assert_eq!(Command::parse(code, &command.encode().to_vec()), Ok(command));
    }
    if let Ok(reply) = Reply::parse(code, data) {
        assert_eq!(Reply::parse(code, &reply.encode().to_vec()), Ok(reply));
    }
    let (capabilities, mut records) = (Capabilities::parse(data), [0; Capabilities::MAX_LEN]);
    let len = capabilities.write(&mut records);
    assert_eq!(Capabilities::parse(&records[..len]), capabilities);
    if frame.security.is_some() {
        check_session(frame);
    }
}

fn check_session(frame: &Frame) {
    let handshake = Handshake::new(&Key::DEFAULT, [1; 8], [2; 8]);
    let (mut receiver, mut sealed, mut opened) = (handshake.session(), Vec::new(), Vec::new());
    assert!(receiver.open(frame, &mut opened).is_err(), "a forgery passed");
    let header = Header { crc: true, marked: false, ..frame.header };
    handshake.session().seal(&mut sealed, header, &Message::raw(frame.code, frame.data));
    assert_eq!(sealed.len(), sealed_len(frame.data.len()));
    if let Ok(genuine) = Frame::parse(&sealed) {
        assert_eq!((receiver.open(&genuine, &mut opened), &opened[..]), (Ok(()), frame.data));
    }
}
