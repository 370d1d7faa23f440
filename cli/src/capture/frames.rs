//! Tells where a frame stands among raw bytes.

use doorbus::wire::Frame;
use doorbus::wire::frame::{SOM, claimed_len};

pub enum Candidate<'a> {
    None,
    Incomplete,
    Whole(&'a [u8]),
}

pub fn candidate(bytes: &[u8]) -> Candidate<'_> {
    match bytes.first_chunk() {
        _ if bytes[0] != SOM => Candidate::None,
        None => Candidate::Incomplete,
        Some(header) => match claimed_len(header) {
            None => Candidate::None,
            Some(length) => bytes.get(..length).map_or(Candidate::Incomplete, Candidate::Whole),
        },
    }
}

pub fn starts_with_a_frame(bytes: &[u8]) -> bool {
    matches!(candidate(bytes), Candidate::Whole(frame) if Frame::parse(frame).is_ok())
}

pub fn holds_a_frame(bytes: &[u8]) -> bool {
    (0..bytes.len()).any(|at| starts_with_a_frame(&bytes[at..]))
}
