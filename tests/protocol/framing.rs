//! The line: marks, reads, echoes, noise, drivers, and frames that are not for us.

use doorbus::link::Failure;

use crate::samples::*;
use crate::sim::*;

/// A plain panel whose reader is at `address`, and whose poll with number `sqn` awaits its reply.
pub fn polled(address: u8, sqn: u8) -> (Bus, ScriptedReader) {
    let mut bus = Setup::PLAIN.build();
    bus.panel.configs[0].line.address = address;
    let mut reader = ScriptedReader::facing(&mut bus);
    reader.connect(&mut bus);
    while reader.until(&mut bus, 0x60).header.sqn != sqn {
        reader.reply(&mut bus, ACK);
    }
    (bus, reader)
}

#[test]
fn any_number_of_marks_may_come_before_a_frame() {
    for marks in ["", "FF", "FF FF", "FF FF FF FF FF"] {
        let (mut bus, mut reader) = polled(1, 2);
        reader.send(&mut bus, &hex(&format!("{marks} 53 81 0B 00 06 53 00 01 31 30 32")));
        assert_eq!(bus.panel.heard(), [hex("53 00 01 31")]);
        assert_eq!(bus.link(0).counters().junk_bytes, 0);

        let mut bus = Setup::PLAIN.build();
        bus.power_on(Node::Device(0));
        let reply = bus.ask(&hex(&format!("{marks} 53000900046100C066"))).unwrap();
        assert_eq!(reply[0] == 0xFF, !marks.is_empty());
        assert_eq!(unmarked(&reply)[5], 0x45);
    }
}

#[test]
fn a_reply_may_be_cut_anywhere() {
    let reply = hex("FF 53 98 0A 00 07 48 00 00 24 8E");
    for cut in 1..reply.len() {
        let (mut bus, mut reader) = polled(0x18, 3);
        reader.send(&mut bus, &reply[..cut]);
        bus.run(ms(10));
        bus.inject(&reply[cut..]);
        assert_eq!(bus.panel.heard(), [hex("48 0000")]);
    }
}

#[test]
fn a_read_may_hold_several_frames() {
    let mut bus = Setup::PLAIN.ticks(Tick::Every(ms(50))).build();
    bus.power_on(Node::Device(0));
    bus.run(ms(2));
    let neighbours = [clear_frame(1, 1, POLL), clear_frame(0x81, 1, ACK)].concat();
    bus.inject(&[&neighbours[..], &clear_frame(0, 0, UNLOCK), &neighbours].concat());
    bus.run(ms(200));
    assert_eq!(bus.devices[0].ran(), [UNLOCK]);
}

#[test]
fn an_echo_is_counted_and_changes_nothing() {
    for setup in Setup::BOTH {
        let [quiet, mut echoing] = [false, true].map(|echo| {
            let mut bus = setup.readers(2).build();
            bus.medium.faults.echo = echo;
            bus.start();
            bus.await_online(secs(1));
            assert_eq!((bus.command(0, UNLOCK), bus.event(1, CARD)), (Ok(()), Ok(())));
            bus
        });
        let frames = |bus: &Bus| -> Vec<_> {
            bus.medium.trace.iter().map(|sent| (sent.at, sent.bytes.clone())).collect()
        };
        assert_eq!(frames(&echoing), frames(&quiet));
        assert_eq!(quiet.link(0).counters().wrong_way_frames, 0);
        let counters = *echoing.link(0).counters();
        assert_eq!(counters.wrong_way_frames, counters.frames_sent);
        assert!(echoing.pd(0).counters().wrong_way_frames > counters.frames_sent);
    }
}

#[test]
fn a_second_panels_frame_does_not_end_the_wait_for_a_reply() {
    let (mut bus, mut reader) = ScriptedReader::online(Setup::SECURE);
    let poll = reader.until(&mut bus, 0x60);
    reader.send(&mut bus, &clear_frame(0, poll.header.sqn, POLL));
    reader.reply(&mut bus, CARD);
    assert_eq!(bus.panel.heard(), [CARD]);
    assert_eq!(bus.link(0).counters().wrong_way_frames, 1);
}

#[test]
fn garbage_is_skipped_and_counted() {
    let garbage = hex("00 11 22 33 44 55 66");
    let (mut bus, mut reader) = polled(0, 1);
    reader.send(&mut bus, &[&garbage[..], &clear_frame(0x80, 1, CARD)].concat());
    assert_eq!(bus.panel.heard(), [CARD]);
    assert_eq!(bus.link(0).counters().junk_bytes, 7);

    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    assert!(bus.ask(&[garbage, clear_frame(0, 0, POLL)].concat()).is_some());
    assert_eq!(bus.pd(0).counters().junk_bytes, 7);
}

#[test]
fn a_frame_that_breaks_off_does_not_take_the_next_with_it() {
    for stump in ["FF 53", "FF 53 00", "FF 53 00 08", "FF 53 00 0C 00", "FF 53 00 0C 00 04 68"] {
        let mut bus = Setup::PLAIN.build();
        bus.power_on(Node::Device(0));
        bus.ask(&[hex(stump), vec![0xFF], clear_frame(0, 0, UNLOCK)].concat());
        assert_eq!(bus.devices[0].ran(), [UNLOCK], "after {stump}");
    }
    for stump in ["FF 53 00", "FF 53 80", "FF 53 80 08", "FF 53 80 0C 00 05 50"] {
        let (mut bus, mut reader) = polled(0, 1);
        reader.send(&mut bus, &[hex(stump), vec![0xFF], clear_frame(0x80, 1, CARD)].concat());
        assert_eq!(bus.panel.heard(), [CARD], "after {stump}");
    }
}

#[test]
fn silence_ends_a_frame_that_claims_to_be_long() {
    for (silence_ms, pause, is_answered) in [(20, 25, true), (20, 15, false), (60, 25, false)] {
        let mut bus = Setup::PLAIN.with(|settings| settings.frame_silence_ms = silence_ms).build();
        bus.power_on(Node::Device(0));
        bus.inject(&hex("FF 53 05 00 04 04 80"));
        bus.run(ms(pause));
        assert_eq!(bus.ask(&clear_frame(0, 0, POLL)).is_some(), is_answered);
        assert!(bus.ask(&clear_frame(0, 0, POLL)).is_some());
    }
}

#[test]
fn noise_that_reads_as_a_long_header_hides_no_frame() {
    for noise in ["53 21 00 04 7A", "53 A1 00 04 04 00", "53 00 00 04 0C 17 17", "53 FF"] {
        let mut bus = Setup::PLAIN.build();
        bus.power_on(Node::Device(0));
        bus.ask(&[hex(noise), clear_frame(0, 0, UNLOCK)].concat());
        assert_eq!(bus.devices[0].ran(), [UNLOCK], "after {noise}");

        let (mut bus, mut reader) = polled(0, 1);
        reader.send(&mut bus, &[hex(noise), clear_frame(0x80, 1, CARD)].concat());
        assert_eq!(bus.panel.heard(), [CARD], "after {noise}");
    }
}

#[test]
fn a_frame_is_taken_across_pauses_of_150_ms_or_128_characters() {
    for (baud, pause) in [(115_200, 149), (9_600, 149), (2_400, 530)] {
        let trickle = |bus: &mut Bus, frame: &[u8]| {
            for part in frame.chunks(4) {
                bus.inject(part);
                bus.run(ms(pause) - Duration::on_wire(1, baud));
            }
        };
        let mut bus = Setup::PLAIN.baud(baud).build();
        bus.power_on(Node::Device(0));
        trickle(&mut bus, &clear_frame(0, 0, UNLOCK));
        assert_eq!(bus.devices[0].ran(), [UNLOCK], "at {baud} baud");

        let mut bus = Setup::PLAIN.baud(baud).build();
        let mut reader = ScriptedReader::facing(&mut bus);
        while !bus.is_online(0) {
            let said = reader.hear(&mut bus);
            bus.run(Duration::on_wire(2, baud));
            reader.reply_as_usual(&mut bus, &said);
        }
        reader.until(&mut bus, 0x60);
        bus.run(ms(199));
        trickle(&mut bus, &reader.frame(CARD));
        assert_eq!(bus.panel.heard(), [CARD], "at {baud} baud");
        assert_eq!(bus.link(0).counters().repeats, 0);
    }
}

#[test]
fn a_pause_does_not_lay_the_next_frames_payload_open() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    bus.inject(&hex("FF 53 05 00 04 04 80"));
    bus.run(ms(50));
    let carrier = [vendor_message(0x80, 0), clear_frame(0, 0, UNLOCK), pattern(20)].concat();
    assert_eq!(bus.ask(&clear_frame(1, 1, &carrier)), None);
    assert!(bus.devices[0].ran().is_empty());
}

#[test]
fn the_bus_works_again_when_a_babbling_device_stops() {
    for (setup, seconds) in [(Setup::SECURE, 2), (Setup::SECURE, 15), (Setup::PLAIN, 15)] {
        let mut bus = setup.readers(2).online();
        let end = bus.now() + secs(seconds);
        while bus.now() < end {
            let babble = bus.medium.rng.bytes(2_000);
            bus.inject(&babble);
        }
        assert_eq!(bus.is_online(0), seconds < 8);
        let tag = bus.report(1, CARD);
        bus.expect(secs(2), |bus| bus.outcome(tag) == Some(Ok(())));
        assert_eq!(bus.panel.heard(), [CARD]);
    }
}

#[test]
fn busy_and_short_writes_cost_no_repeat() {
    for setup in Setup::BOTH {
        let mut bus = setup.readers(2).online();
        bus.medium.faults = Faults { busy_write: 0.4, short_write: 0.7, ..Faults::default() };
        for number in 0..50 {
            assert_eq!(bus.command(0, &unlock(number)), Ok(()));
            assert_eq!(bus.event(1, &card(number)), Ok(()));
        }
        assert_eq!((bus.devices[0].ran().len(), bus.panel.heard().len()), (50, 50));
        assert_eq!(bus.link(0).counters().repeats + bus.link(1).counters().repeats, 0);
        assert_eq!(bus.medium.line.collisions, 0);
    }
}

#[test]
fn a_speed_that_either_port_cannot_run_at_is_refused_and_moves_nobody() {
    for setup in Setup::BOTH {
        let comset = hex("6E 00 00840300");
        let mut bus = setup.online();
        bus.panel.port.fastest = 115_200;
        assert_eq!(bus.command(0, &comset), Err(Failure::Unchanged));
        assert!(bus.sent(Node::Panel, 0x6E).is_empty());

        (bus.panel.port.fastest, bus.devices[0].port.fastest) = (230_400, 115_200);
        assert_eq!(bus.command(0, &comset), Err(Failure::Nak(9)));
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        assert_eq!(bus.devices[0].ran(), [UNLOCK]);
        assert_eq!(bus.link(0).counters().sessions_opened, u64::from(setup.has_keys));
    }
}

#[test]
fn a_driver_that_takes_nothing_stops_no_timer() {
    let mut bus = Setup::SECURE.readers(2).online();
    let tag = bus.submit(0, UNLOCK);
    bus.panel.port.is_jammed = true;
    bus.expect(secs(10), |bus| !bus.is_online(0) && !bus.is_online(1));
    assert_eq!(bus.outcome(tag), Some(Err(Failure::Expired)));
    bus.panel.port.is_jammed = false;
    bus.await_online(secs(2));

    bus.devices[0].port.is_jammed = true;
    bus.expect(secs(10), |bus| !bus.is_online(0));
    bus.devices[0].port.is_jammed = false;
    bus.await_online(secs(3));
    assert!(bus.devices[0].ran().is_empty());
}

#[test]
fn bytes_inside_a_neighbours_frame_are_no_command() {
    let hidden = [vec![0xFF], clear_frame(0, 0, UNLOCK)].concat();
    for (address, filler) in [(1, 0), (0x81, 0), (1, 1_440 - 8 - hidden.len())] {
        let mut bus = Setup::PLAIN.build();
        bus.power_on(Node::Device(0));
        let mut outer = clear_frame(address, 1, &[&[0x80][..], &vec![7; filler], &hidden].concat());
        assert_eq!(bus.ask(&outer), None);
        *outer.last_mut().unwrap() ^= 1;
        assert_eq!(bus.ask(&outer), None);
        assert!(bus.devices[0].ran().is_empty());
        assert!(bus.ask(&hidden).is_some());
    }
}

#[test]
fn a_damaged_command_gets_a_nak_only_at_its_own_address_and_the_session_lives() {
    let mut bus = Setup::SECURE.build();
    let mut panel = ScriptedPanel::connect(&mut bus);
    let good = panel.frame(UNLOCK);
    for address in [0, 1, 0x7F] {
        let mut bad = good.clone();
        bad[2] = address;
        bad[12] ^= 1;
        let nak = [vec![0xFF], clear_frame(0x80, panel.sqn, &hex("41 01"))].concat();
        assert_eq!(bus.ask(&bad), (address == 0).then_some(nak));
    }
    assert_eq!(panel.exchange(&mut bus, &good).message, ACK);
    assert_eq!(bus.pd(0).counters().check_errors, 3);
}

#[test]
fn our_reader_answers_a_checksum_with_a_checksum() {
    let mut bus = Setup::PLAIN.build();
    bus.power_on(Node::Device(0));
    let reply = bus.ask(&hex("5300080000610044"));
    assert_eq!(reply, Some(hex("5380130000 45 0A0017 01 02 00020304 050607 96")));
}

pub fn with_checksum(frame: &[u8]) -> Vec<u8> {
    let mut body = frame[..frame.len() - 2].to_vec();
    (body[2], body[4]) = (body[2] - 1, body[4] & !4);
    body.push(body.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte)));
    body
}

#[test]
fn our_panel_finds_a_reader_that_knows_only_checksums() {
    for says_so in [true, false] {
        let mut bus = Setup::PLAIN.build();
        let mut reader = ScriptedReader::facing(&mut bus);
        reader.capabilities = hex("020101 080000");
        let (mut tag, end) = (None, bus.now() + secs(10));
        while tag.is_none_or(|tag| bus.outcome(tag) != Some(Ok(()))) {
            let said = reader.hear(&mut bus);
            if !said.header.crc {
                let reply = with_checksum(&reader.usual_frame(&said));
                reader.send(&mut bus, &reply);
            } else if says_so {
                reader.send(&mut bus, &with_checksum(&clear_frame(0x80, 0, &hex("41 01"))));
            }
            if tag.is_none() && bus.is_online(0) {
                tag = Some(bus.submit(0, UNLOCK));
            }
            assert!(bus.now() < end);
        }
    }
}

#[test]
fn a_panel_reaches_a_lone_reader_at_the_configuration_address() {
    for setup in Setup::BOTH {
        let mut bus = setup.build();
        (bus.panel.configs[0].line.address, bus.devices[0].line.address) = (0x7F, 33);
        bus.start();
        bus.await_online(secs(1));
        assert_eq!((bus.command(0, UNLOCK), bus.event(0, CARD)), (Ok(()), Ok(())));
        assert_eq!(bus.command(0, &hex("6E 05 00C20100")), Ok(()));
        assert_eq!(bus.command(0, UNLOCK), Ok(()));
        assert_eq!(bus.medium.trace.last().unwrap().frame().header.address, 5);
    }
}

/// Some frame that begins with `start`, and whose checksum holds once its CRC bit is cleared.
pub fn passing_as_checksum(address: u8, sqn: u8, start: &[u8]) -> Vec<u8> {
    let candidates = (0..=u16::MAX).map(|number| {
        let mut frame = clear_frame(address, sqn, &[start, &number.to_le_bytes()].concat());
        frame[4] &= !4;
        frame
    });
    candidates.into_iter().find(|frame| doorbus::wire::Frame::parse(frame).is_ok()).unwrap()
}

#[test]
fn noise_that_clears_the_crc_bit_does_not_make_a_checksum_frame() {
    let (mut bus, mut reader) = polled(0, 1);
    reader.send(&mut bus, &passing_as_checksum(0x80, 1, &hex("90 0A0017")));
    assert_eq!(reader.hear(&mut bus).header.sqn, 1);
    assert!(bus.panel.heard().is_empty());

    let mut bus = Setup::PLAIN.build();
    ScriptedPanel::connect(&mut bus);
    let reply = bus.ask(&passing_as_checksum(0, 1, &hex("80 0A0017")));
    assert_eq!(reply, Some(clear_frame(0x80, 1, &hex("41 01"))));
    assert!(bus.devices[0].ran().is_empty());
}
