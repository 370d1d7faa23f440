//! Frames that others made: 2.1.5's appendix F, and a session that continues it, which libosdp's
//! and OSDP-Embedded's readers reproduce byte for byte.

use doorbus::secure::{Handshake, Key, OpenError};
use doorbus::wire::check::crc16;
use doorbus::wire::records::LineSettings;
use doorbus::wire::{Command, Frame, Header, Identity, Message, frame};

use crate::sim::*;

const RND_A: [u8; 8] = [0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5, 0xB6, 0xB7];
const RND_B: [u8; 8] = [0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5, 0xA6, 0xA7];

const CHLNG: &str = "530013000D 031100 76 B0B1B2B3B4B5B6B7 3177";
const CCRYPT: &str =
    "53802B000D 031200 76 00068E0000000000 A0A1A2A3A4A5A6A7 FDE5D2F428EC16312471EA3C02BD7796 F81E";
const SCRYPT: &str = "53001B000E 031300 77 26D3356E07762D262801FC8E6665A891 40B4";
const RMAC_I: &str = "53801B000E 031401 78 B2A30057EB98BA2229EC1F875662B524 6EEB";

/// Each message, and its frame. They form one MAC chain.
const SESSION: [(&str, &str); 14] = [
    ("60", "53000E000F 0215 60 69BDC654 E136"),
    ("40", "53800E000F 0216 40 F9BAFF9D 78CD"),
    (
        "69 000002010201001E000000000000",
        "53001E000D 0217 69 A2A01D9834C3C95206900784C3C9A1E0 357FD55E C5FF",
    ),
    ("40", "53800E000D 0216 40 2D8ABF01 70AA"),
    ("60", "53000E000E 0215 60 90CD7E0C 5989"),
    ("50 00011A00BD88EB80", "53801E000E 0218 50 2FFD73585CA7C2E14D95B7B4076439FD 6899D4E4 BB57"),
    (
        "6B 00010001010A48454C4C4F204F534450",
        "53002E000F 0217 6B 1B27C1AD4F46F0325FF610D84A9EBF56B6A6EDB14D0EA310119544A58A334A3A \
         382CDCDD F531",
    ),
    ("40", "53800E000F 0216 40 B6270A46 40DB"),
    ("6B 0001000101024F4B", "530016000D 0215 6B 0001000101024F4B FF215E04 25B3"),
    ("40", "53800E000D 0216 40 E59A4B15 C452"),
    ("63 00", "53001E000E 0217 63 4B02F7F78EEA0EBB7D73E4CACB45189C 19D25482 5624"),
    ("41 03", "53801E000E 0218 41 1792F25CB109E371E1D40702CFFF3A41 DF022709 A928"),
    ("64", "53000E000F 0215 64 17C0277D 5953"),
    ("48 0100", "53801E000F 0218 48 CC20A16C9105B2FDA917C73F2000DE85 902C7AF7 66ED"),
];
/// The one whose DATA is not encrypted, which we never send.
const UNENCRYPTED: usize = 8;
/// What libosdp 4.0.0 sends in place of the last.
const UNENCRYPTED_STATUS: &str = "538010000F 0215 48 0100 ED56437F C9E0";

#[test]
fn the_crc_has_its_catalogue_value() {
    assert_eq!(crc16(b"123456789"), 0xE5CC);
}

#[test]
fn clear_frames_parse_and_are_made_again() {
    let comset = Command::SetLine(LineSettings { address: 0, baud: 9_600 });
    for (text, address, crc, command) in [
        ("537F0D00046E00802500006E38", 0x7F, true, comset),
        ("53000900046100C066", 0, true, Command::Id { request: 0 }),
        ("537F0C00006E00802500000F", 0x7F, false, comset),
        ("5300080000610044", 0, false, Command::Id { request: 0 }),
    ] {
        let (bytes, mut made) = (hex(text), Vec::new());
        let header = Header { crc, marked: false, ..Header::command(address, 0) };
        let parsed = Frame::parse(&bytes).unwrap();
        assert_eq!(
            (parsed.header, Command::parse(parsed.code, parsed.data)),
            (header, Ok(command))
        );
        frame::emit(&mut made, header, None, &command.encode());
        assert_eq!(made, bytes);
    }
}

#[test]
fn the_session_opens_and_seals_every_frame() {
    let handshake = Handshake::new(&Key::DEFAULT, RND_A, RND_B);
    assert_eq!(handshake.client_cryptogram(), hex(CCRYPT)[25..41]);
    assert_eq!(handshake.server_cryptogram(), hex(SCRYPT)[9..25]);
    assert_eq!(handshake.initial_mac(), hex(RMAC_I)[9..25]);
    let (mut opener, mut sealer, mut out) = (handshake.session(), handshake.session(), Vec::new());
    for (index, (message, bytes)) in SESSION.into_iter().enumerate() {
        let (message, bytes) = (hex(message), hex(bytes));
        let frame = Frame::parse(&bytes).unwrap();
        opener.open(&frame, &mut out).unwrap();
        assert_eq!((frame.code, &out[..]), (message[0], &message[1..]));
        if index == UNENCRYPTED {
            sealer.open(&frame, &mut out).unwrap();
        } else {
            sealer.seal(&mut out, frame.header, &Message::raw(message[0], &message[1..]));
            assert_eq!(to_hex(&out), to_hex(&bytes));
        }
    }
}

#[test]
fn a_frame_out_of_its_place_in_the_chain_fails_and_changes_nothing() {
    let mut session = Handshake::new(&Key::DEFAULT, RND_A, RND_B).session();
    let mut open = |index: usize| {
        session.open(&Frame::parse(&hex(SESSION[index].1)).unwrap(), &mut Vec::new())
    };
    assert_eq!(open(2), Err(OpenError::BadMac));
    assert_eq!([open(0), open(1), open(2)], [Ok(()); 3]);
    assert_eq!(open(0), Err(OpenError::BadMac));
}

/// Our reader, in the appendix's session.
fn appendix_reader(setup: Setup) -> Bus {
    let mut bus = setup.with(|settings| settings.security.allow_default_key = true).build();
    let device = &mut bus.devices[0];
    device.randomness = Randomness::Fixed(RND_B);
    device.identity = Identity { vendor: [0x00, 0x06, 0x8E], ..Identity::default() };
    device.react(|code, _| match code {
        0x63 => Reaction::Refuse(3),
        0x64 => Reaction::AcceptWith(hex("48 0100")),
        _ => Reaction::Accept,
    });
    bus.power_on(Node::Device(0));
    let identity = bus.ask(&hex("53000900046100C066"));
    assert_eq!(identity, Some(clear_frame(0x80, 0, &hex("45 00068E 00 00 00000000 000000"))));
    assert_eq!(bus.ask(&hex(CHLNG)), Some(hex(CCRYPT)));
    assert_eq!(bus.ask(&hex(SCRYPT)), Some(hex(RMAC_I)));
    bus
}

#[test]
fn our_reader_answers_the_whole_session_byte_for_byte() {
    let mut bus = appendix_reader(Setup::PLAIN.with(|s| s.security.allow_unencrypted_data = true));
    for (index, [(_, command), (reply, reply_frame)]) in SESSION.as_chunks().0.iter().enumerate() {
        if index == 2 {
            bus.report(0, &hex(reply));
        }
        assert_eq!(to_hex(&bus.ask(&hex(command)).unwrap()), to_hex(&hex(reply_frame)));
    }
    assert_eq!(bus.devices[0].ran(), [2, 6, 8, 12].map(|index| hex(SESSION[index].0)));
}

#[test]
fn our_reader_refuses_data_that_is_not_encrypted() {
    let mut bus = appendix_reader(Setup::PLAIN);
    for index in (0..UNENCRYPTED).step_by(2) {
        if index == 4 {
            bus.report(0, &hex(SESSION[5].0));
        }
        bus.ask(&hex(SESSION[index].1));
    }
    let reply = bus.ask(&hex(SESSION[UNENCRYPTED].1)).unwrap();
    assert_eq!(Frame::parse(&reply).unwrap().code, 0x41);
    assert_eq!(bus.devices[0].ran().len(), 2);
}

#[test]
fn our_reader_takes_the_appendix_frames_for_the_configuration_address() {
    for (command, reply) in [
        ("537F0D00046E00802500006E38", with_crc(&hex("53FF0D0004 54 00 80250000"))),
        ("537F0C00006E00802500000F", hex("53FF0C0000 54 00 80250000 A9")),
    ] {
        let mut bus = Setup::PLAIN.build();
        bus.devices[0].line.address = 9;
        bus.power_on(Node::Device(0));
        assert_eq!(bus.ask(&hex(command)), Some(reply));
        assert_eq!(bus.devices[0].line, LineSettings { address: 0, baud: 9_600 });
    }
}

/// The frame of a handshake step with another sequence number or key selector.
fn renumbered(frame: &str, sqn: u8, selector: u8) -> Vec<u8> {
    let bytes = hex(frame);
    let rest = [&bytes[5..7], &[selector], &bytes[8..bytes.len() - 2]].concat();
    clear_frame(bytes[1], sqn | 8, &rest)
}

/// Our panel offers the default key only after its own has failed, and then starts from number 0.
#[test]
fn our_panel_makes_the_appendix_handshake() {
    let mut bus = Setup::SECURE.with(|settings| settings.security.allow_default_key = true).build();
    bus.panel.randomness = Randomness::Fixed(RND_A);
    let mut reader = ScriptedReader::facing(&mut bus);
    let first = reader.hear(&mut bus);
    assert_eq!(first.bytes, hex("53000900046100C066"));
    reader.reply_as_usual(&mut bus, &first);
    assert_eq!(reader.answer(&mut bus, 0x76, &hex("41 05")).bytes, renumbered(CHLNG, 2, 1));
    assert_eq!(reader.hear(&mut bus).bytes, renumbered(CHLNG, 0, 0));
    reader.send(&mut bus, &renumbered(CCRYPT, 0, 0));
    assert_eq!(reader.hear(&mut bus).bytes, renumbered(SCRYPT, 1, 0));
    reader.session = Some(Handshake::new(&Key::DEFAULT, RND_A, RND_B).session());
    reader.send(&mut bus, &renumbered(RMAC_I, 1, 1));
    assert_eq!(reader.hear(&mut bus).message, crate::samples::keyset(&key(0)));
}

#[test]
fn libosdps_unencrypted_status_opens_and_our_panel_takes_its_like() {
    let mut session = Handshake::new(&Key::DEFAULT, RND_A, RND_B).session();
    let mut data = Vec::new();
    for frame in SESSION[..13].iter().map(|(_, frame)| *frame).chain([UNENCRYPTED_STATUS]) {
        session.open(&Frame::parse(&hex(frame)).unwrap(), &mut data).unwrap();
    }
    assert_eq!(data, [1, 0]);

    let mut link = crate::forge::Link::to_panel(Setup::SECURE);
    let tag = link.bus.submit(0, &[0x64]);
    link.answer(0x64, 0x15, &hex("48 0100"));
    assert_eq!(link.bus.outcome(tag), Some(Ok(())));
    assert_eq!(link.bus.panel.heard(), [hex("48 0100")]);
}

/// The session's frames cannot come from our panel, which sends no commands on the default key.
/// The tests' own arithmetic reproduces them, and then checks our panel's under another key.
#[test]
fn our_panel_seals_the_sessions_commands_as_the_appendix_arithmetic_does() {
    let mut chain = crate::forge::Chain::new(&Key::DEFAULT, RND_A, RND_B);
    for (index, (message, frame)) in SESSION.into_iter().enumerate() {
        let bytes = hex(frame);
        let made = match index {
            UNENCRYPTED => chain.authenticate(bytes[1], bytes[4] & 3, 0x15, &hex(message)),
            _ => chain.seal(bytes[1], bytes[4] & 3, &hex(message)),
        };
        assert_eq!(made, bytes);
    }
    let mut link = crate::forge::Link::to_panel(Setup::SECURE);
    for [(command, _), (reply, _)] in SESSION.as_chunks().0 {
        let tag = link.bus.submit(0, &hex(command));
        link.exchange(&hex(command), &hex(reply));
        assert_eq!(link.bus.outcome(tag).unwrap().is_ok(), *reply != "41 03");
    }
    assert_eq!(link.bus.panel.heard(), [hex(SESSION[5].0), hex(SESSION[13].0)]);
}
