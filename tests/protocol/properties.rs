//! What holds for any bytes: the deframer, the parsers, the session and multi-part messages.

use doorbus::secure::{Handshake, Key, largest_data, sealed_len};
use doorbus::transfer::{Joiner, OWN_BUFFER_LEN, Splitter, Style};
use doorbus::wire::{Command, Deframer, Frame, Header, Message, Piece, Reply};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::forge::Chain;
use crate::sim::{clear_frame, key};

fn bytes(longest: usize) -> impl Strategy<Value = Vec<u8>> {
    // Small numbers make lengths fit, and SOM and marks make frames begin.
    vec(prop_oneof![any::<u8>(), 0..4u8, 0..12u8, Just(0x53), Just(0xFF)], 0..=longest)
}

fn frames() -> impl Strategy<Value = Vec<(usize, Vec<u8>)>> {
    let frame = (0..0x7Fu8, any::<bool>(), 0..4u8, any::<u8>(), bytes(300)).prop_map(
        |(address, is_reply, sqn, code, data)| {
            clear_frame(address | u8::from(is_reply) << 7, sqn, &[vec![code], data].concat())
        },
    );
    vec((0..4usize, frame), 1..8)
}

/// The whole frames in `stream`, and how many other bytes were counted.
fn deframe(stream: &[u8], read_size: usize, listener: Option<u8>) -> (Vec<Vec<u8>>, usize) {
    let (mut deframer, mut frames, mut rest) = (Deframer::new(), Vec::new(), 0);
    listener.into_iter().for_each(|address| deframer.listen_as(address));
    for read in stream.chunks(read_size) {
        assert_eq!(deframer.push(read), read.len());
        while let Some(piece) = deframer.next_piece() {
            match piece {
                Piece::Frame(frame) => frames.push(frame.bytes.to_vec()),
                Piece::Damaged { bytes, .. } => rest += bytes.len(),
                Piece::Junk(count) => rest += count,
            }
        }
    }
    (frames, rest + deframer.clear())
}

fn styles() -> impl Strategy<Value = Style> {
    prop::sample::select(&[Style::Headed, Style::Uncounted, Style::Bio, Style::Legacy][..])
}

proptest! {
    #![proptest_config(Config {
        cases: 256,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn frames_come_out_however_the_reads_are_cut(
        frames in frames(), read_size in 1..=256usize, listener in any::<Option<u8>>(),
    ) {
        let marked = |(marks, frame): &(usize, Vec<u8>)| [&vec![0xFF; *marks], &frame[..]].concat();
        let stream: Vec<u8> = frames.iter().flat_map(marked).collect();
        let sent = frames.into_iter().map(|(_, frame)| frame).collect();
        prop_assert_eq!(deframe(&stream, read_size, listener), (sent, 0));
    }

    #[test]
    fn every_byte_but_a_mark_is_in_a_frame_or_counted(
        stream in bytes(1_800), read_size in 1..=256usize,
    ) {
        let (frames, rest) = deframe(&stream, read_size, None);
        let accounted = frames.concat().len() + rest;
        let marks = stream.iter().filter(|byte| **byte == 0xFF).count();
        prop_assert!((stream.len() - marks..=stream.len()).contains(&accounted));
    }

    #[test]
    fn a_frame_inside_another_never_comes_out(
        before in bytes(40), after in bytes(40), is_damaged in any::<bool>(),
        read_size in 1..64usize,
    ) {
        let inner = clear_frame(0, 0, crate::samples::UNLOCK);
        let payload = [vec![0x80], before, vec![0xFF], inner.clone(), after].concat();
        let mut outer = clear_frame(1, 1, &payload);
        *outer.last_mut().unwrap() ^= u8::from(is_damaged);
        prop_assert!(!deframe(&outer, read_size, Some(0)).0.contains(&inner));
    }

    #[test]
    fn a_flipped_bit_never_passes(data in bytes(100), bit in any::<prop::sample::Index>()) {
        let mut frame = clear_frame(3, 1, &[vec![0x80], data].concat());
        let bit = bit.index(frame.len() * 8);
        // Without its CRC bit the frame has a checksum, which holds once in 256 times.
        prop_assume!(bit != 4 * 8 + 2);
        frame[bit / 8] ^= 1 << (bit % 8);
        prop_assert!(Frame::parse(&frame).is_err());
    }

    #[test]
    fn the_parts_of_any_frame_add_up(control in any::<u8>(), rest in bytes(24)) {
        let bytes = clear_frame(0, control, &rest);
        if let Ok(frame) = Frame::parse(&bytes) {
            let block = frame.security.map_or(0, |block| 2 + block.data.len());
            prop_assert_eq!(block + 1 + frame.data.len() + frame.mac.len(), rest.len());
        }
    }

    #[test]
    fn whatever_parses_encodes_to_the_same_meaning(data in bytes(40)) {
        for (code, len) in (0..=255).flat_map(|code| (0..=data.len()).map(move |len| (code, len))) {
            if let Ok(command) = Command::parse(code, &data[..len]) {
                let encoded = command.encode();
                let again = encoded.to_vec();
                assert_eq!(Command::parse(encoded.code(), &again), Ok(command));
            }
            if let Ok(reply) = Reply::parse(code, &data[..len]) {
                let encoded = reply.encode();
                let again = encoded.to_vec();
                assert_eq!(Reply::parse(encoded.code(), &again), Ok(reply));
            }
        }
    }

    #[test]
    fn sealing_agrees_with_the_standards_arithmetic(
        messages in vec(bytes(200), 1..6), rnd_a in any::<[u8; 8]>(), rnd_b in any::<[u8; 8]>(),
    ) {
        let handshake = Handshake::new(&key(0), rnd_a, rnd_b);
        let (mut sealer, mut opener) = (handshake.session(), handshake.session());
        let mut chain = Chain::new(&key(0), rnd_a, rnd_b);
        let (mut sealed, mut opened) = (Vec::new(), Vec::new());
        for (data, is_reply) in messages.iter().zip([false, true].into_iter().cycle()) {
            let header = Header { is_reply, marked: false, ..Header::command(0, 1) };
            sealer.seal(&mut sealed, header, &Message::raw(0x80, data));
            let message = [&[0x80], &data[..]].concat();
            prop_assert_eq!(&sealed, &chain.seal(u8::from(is_reply) << 7, 1, &message));
            prop_assert_eq!(sealed.len(), sealed_len(data.len()));
            prop_assert_eq!(opener.open(&Frame::parse(&sealed).unwrap(), &mut opened), Ok(()));
            prop_assert_eq!(&opened, data);
        }
    }

    #[test]
    fn the_largest_data_just_fits_its_frame(frame_len in 48..=1440usize) {
        let largest = largest_data(frame_len, true);
        prop_assert!(sealed_len(largest) <= frame_len && sealed_len(largest + 1) > frame_len);
    }

    #[test]
    fn keys_that_rise_fall_or_stay_are_weak(first in any::<u8>(), step in any::<u8>()) {
        let bytes = std::array::from_fn(|at| first.wrapping_add(step.wrapping_mul(at as u8)));
        prop_assert!(Key::new(&bytes).is_weak());
    }

    #[test]
    fn what_is_split_joins_again(style in styles(), body in bytes(256), room in 9..200usize) {
        prop_assume!(!body.is_empty());
        let head = match style {
            Style::Uncounted => vec![0x07, 0x9E],
            Style::Bio => [&[0, 0, 1, 50][..], &(body.len() as u16).to_le_bytes()].concat(),
            _ => vec![],
        };
        let message = Message::raw(0xA4, &body).put(&head);
        let (mut splitter, mut joiner) = (Splitter::new(style, &message), Joiner::default());
        let mut is_first = true;
        while !splitter.is_done() {
            let fragment = splitter.cut(&message, room).to_vec();
            prop_assert!(fragment.len() <= room);
            let joined = match style {
                Style::Legacy => {
                    let more = splitter.sets_multi_bit();
                    joiner.add_legacy(is_first.then_some(0xA4), &fragment, more)
                }
                Style::Bio if is_first => joiner.begin_bio(0xA4, &fragment),
                _ => joiner.add_headed(0xA4, &fragment, true),
            };
            let joined = joined.unwrap();
            prop_assert_eq!((joined.is_first, joined.is_done), (is_first, splitter.is_done()));
            is_first = false;
        }
        prop_assert_eq!(joiner.whole(), message.to_vec());
    }

    /// Each message has bytes of its own value, so one that shows another's had a gap.
    #[test]
    fn no_order_of_fragments_joins_to_a_message_with_a_gap(
        headers in vec((0..3usize, 0..5u16, 0..5u16, 0..3usize), 1..60),
    ) {
        let (mut joiner, mut fill) = (Joiner::default(), 0);
        for (total, offset, len, surplus) in headers {
            let total = [3, 4, OWN_BUFFER_LEN as u16 + 1][total];
            fill += u8::from(offset == 0);
            let header = [total, offset, len].map(u16::to_le_bytes).concat();
            let fragment = [header, vec![fill; usize::from(len) + surplus]].concat();
            if joiner.add_headed(0xA4, &fragment, true).is_ok_and(|joined| joined.is_done) {
                prop_assert!(joiner.whole().iter().all(|byte| *byte == fill));
                prop_assert!([0, 2].contains(&(joiner.whole().len() - usize::from(total))));
            }
        }
    }
}
