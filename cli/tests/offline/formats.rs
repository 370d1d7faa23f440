//! All forms of one capture give the same frames.

use std::io::Read;

use super::*;

fn marked_frames() -> Vec<Vec<u8>> {
    SESSION.iter().map(|frame| bytes(&format!("FF{frame}"))).collect()
}

fn joined(frame: &[u8], prefix: &str, separator: &str) -> String {
    frame.iter().map(|byte| format!("{prefix}{byte:02X}")).collect::<Vec<_>>().join(separator)
}

fn each_frame(line: impl Fn(usize, &[u8]) -> String) -> String {
    marked_frames().iter().enumerate().map(|(index, frame)| line(index, frame) + "\n").collect()
}

#[track_caller]
fn assert_is_the_session(input: &[u8]) {
    for decoded in [decode(input), decode_with(ByteByByte(input), Style::Json, &[])] {
        let shown = String::from_utf8_lossy(&input[..input.len().min(300)]);
        assert!(decoded.column("bytes") == SESSION, "{shown}\n{:.300}", decoded.notes);
        assert!(
            decoded.notes.lines().all(|note| note.ends_with("title")),
            "{}{shown}",
            decoded.notes
        );
        assert_eq!((decoded.unreadable, decoded.failure), (0, None));
    }
}

const SPELLINGS: [(&str, &str); 11] = [
    ("", ""),
    ("", " "),
    ("", ","),
    ("", ", "),
    ("", "-"),
    ("", ":"),
    ("", "\t"),
    ("0x", " "),
    ("0x", ", "),
    ("0x", ""),
    ("\\x", ""),
];

#[test]
fn hex_in_any_spelling_behind_any_front() {
    let fronts = [
        "",
        "TX ",
        "RX: ",
        "TX:",
        "tx> ",
        "CP->PD: ",
        "PD → CP ",
        "12:34:56 ",
        "12:34:56 RX ",
        "9:05:01 PM RX ",
        "12:34:56.789 ",
        "12:34:56:789 TX ",
        "[00:00:01.123456] <- ",
        "2026-01-31 12:00:53,123 DEBUG bus1 TX [14] ",
        "2026-01-31T12:00:00.5+01:00 ",
        "31/01/2026 12:00 ",
        "Jan 31 12:00:00 panel osdp[53]: sent ",
        "0.0153,TX,",
        "1769860800 ",
        "1234 ms RX ",
        "#12 COM3 TX (14 bytes): ",
        "Frame 12: ",
        "17\tTX\t",
        "#VALUE!,TX,",
        "\x1B[1;32mTX\x1B[0m ",
    ];
    for front in fronts {
        for (prefix, separator) in SPELLINGS {
            let text =
                each_frame(|_, frame| format!("{front}{}", joined(frame, prefix, separator)));
            assert_is_the_session(text.as_bytes());
            let lower = each_frame(|_, frame| {
                format!("{front}{}", joined(frame, prefix, separator).to_lowercase())
            });
            assert_is_the_session(lower.as_bytes());
        }
    }
}

#[test]
fn frames_wrapped_after_any_number_of_bytes() {
    for (prefix, separator) in SPELLINGS {
        for width in 1..20 {
            for front in ["", "12:00:01 TX ", "TX: "] {
                let wrap = |frame: &[u8]| {
                    let lines: Vec<_> =
                        frame.chunks(width).map(|part| joined(part, prefix, separator)).collect();
                    lines.join("\n   ")
                };
                assert_is_the_session(
                    each_frame(|_, frame| format!("{front}{}", wrap(frame))).as_bytes(),
                );
            }
        }
    }
}

#[test]
fn text_folded_in_the_middle_of_a_byte() {
    for separator in ["", " ", "-"] {
        let text = joined(&marked_frames().concat(), "", separator);
        for width in [40, 41, 75, 76, 77, 79, 80] {
            let lines: Vec<&[u8]> = text.as_bytes().chunks(width).collect();
            assert_is_the_session(&lines.join(&b'\n'));
        }
    }
}

#[test]
fn titles_line_ends_and_encodings() {
    let hex = each_frame(|_, frame| format!("TX {}", joined(frame, "", " ")));
    let titles = [
        "",
        "Tür 12, capture of 2026-01-31\n=====\n",
        "Reader 1234 5678\n# a remark\n",
        "Face A\n",
    ];
    for title in titles {
        for body in [&hex, &osdpcap(" ")] {
            encodings(&format!("{title}{body}"))
                .iter()
                .for_each(|file| assert_is_the_session(file));
        }
    }
    assert_is_the_session(&[b"T\xFCr 12\n", hex.as_bytes()].concat());
}

#[test]
fn hex_dumps_with_offsets_and_a_text_column() {
    let stream = marked_frames().concat();
    let dump = |line: &dyn Fn(usize, &[u8], String) -> String| -> String {
        let shown = |byte: &u8| if (32..127).contains(byte) { char::from(*byte) } else { '.' };
        let rows = stream.chunks(16).enumerate();
        rows.map(|(row, part)| line(row * 16, part, part.iter().map(shown).collect()) + "\n")
            .collect()
    };
    let hexdump =
        dump(&|at, part, text| format!("{at:08x}  {:48}  |{text}|", joined(part, "", " ")));
    assert_is_the_session(format!("{hexdump}{:08x}\n", stream.len()).as_bytes());
    let xxd = dump(&|at, part, text| {
        let pairs: Vec<_> = part.chunks(2).map(|pair| joined(pair, "", "")).collect();
        format!("{at:08x}: {:39}  {text}", pairs.join(" "))
    });
    assert_is_the_session(xxd.as_bytes());
    let wireshark =
        dump(&|at, part, text| format!("{at:04x}   {:47}   {text}", joined(part, "", " ")));
    assert_is_the_session(wireshark.as_bytes());
}

#[test]
fn hex_in_uneven_groups_and_c_arrays() {
    let grouped = |frame: &str| format!("{} {} {}\n", &frame[..10], &frame[10..14], &frame[14..]);
    assert_is_the_session(SESSION.map(grouped).concat().as_bytes());
    let array =
        each_frame(|index, frame| format!("{{ {} }}, // frame {index}", joined(frame, "0x", ", ")));
    assert_is_the_session(array.replace("0x0", "0x").as_bytes());
}

fn osdpcap(separator: &str) -> String {
    let stream = marked_frames().concat();
    let record = |(index, part): (usize, &[u8])| {
        let io = ["in", "input", "out", "output", "trace"][index % 5];
        let data = joined(part, "", separator);
        format!(
            r#"{{ "timeSec" : "1580342115", "timeNano" : "{index:09}", "io" : "{io}", "data" : " {data}", "osdpTraceVersion":"1", "osdpSource":"a test" }}"#
        ) + "\n"
    };
    stream.chunks(23).enumerate().map(record).collect()
}

#[test]
fn osdpcap_whose_records_ignore_the_edges_of_frames() {
    assert_is_the_session(osdpcap(" ").as_bytes());
    assert_is_the_session(osdpcap("-").as_bytes());
}

#[test]
fn raw_bytes_even_behind_what_looks_like_a_byte_order_mark() {
    let stream = marked_frames().concat();
    assert_is_the_session(&stream);
    assert_is_the_session(&[&[0xFF; 200], &stream[..]].concat());
    let decoded = decode([b"\xFF\xFE", &stream[..]].concat());
    assert_eq!(decoded.column("bytes"), SESSION);
    assert_eq!(decoded.notes, "offset 1: not a whole frame: count=1 bytes=FE\n");
}

fn pcap(magic: u32, link_type: u32, word: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let mut file = [magic, 0x0004_0002, 0, 0, 256, link_type].map(word).concat();
    for frame in marked_frames() {
        let length = frame.len() as u32;
        file.extend([7, 250_000, length, length].map(word).concat());
        file.extend(frame);
    }
    file
}

#[test]
fn pcap_in_either_byte_order_and_resolution() {
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        for (magic, time) in [(0xA1B2_C3D4, "7.25"), (0xA1B2_3C4D, "7.00025")] {
            assert_is_the_session(&pcap(magic, 162, word));
            assert_eq!(decode(pcap(magic, 162, word)).column("time")[0], time);
        }
    }
}

#[test]
fn pcapng() {
    let block = |kind: u32, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes()[..], &length, &body, &length].concat()
    };
    let mut file = block(0x0A0D_0D0A, bytes("4D3C2B1A 01000000 FFFFFFFFFFFFFFFF"));
    file.extend(block(1, bytes("A2000000 00010000 0200 0100 78000000 0900 0100 03000000")));
    for frame in marked_frames() {
        let length = frame.len() as u32;
        file.extend(block(
            6,
            [[0, 0, 7250, length, length].map(u32::to_le_bytes).concat(), frame].concat(),
        ));
    }
    assert_is_the_session(&file);
    assert_eq!(decode(file).column("time")[0], "7.25");
}

#[test]
fn a_bad_pcap_names_its_fault_and_keeps_what_came_before() {
    let file = pcap(0xA1B2_C3D4, 162, u32::to_le_bytes);
    let cut = decode(&file[..file.len() - 1]);
    assert_eq!((cut.frames().len(), cut.unreadable), (17, 1));
    assert_eq!(cut.notes, "record 18: the file ends 46 bytes into it\n");

    let garbled = decode([&file[..], &[0x7F; 16]].concat());
    assert_eq!(garbled.frames().len(), 18);
    assert_eq!(garbled.failure.unwrap(), "record 19 is damaged: its length is impossible");

    let ethernet = decode(pcap(0xA1B2_C3D4, 1, u32::to_le_bytes));
    assert_eq!(ethernet.failure.unwrap(), "the link type is 1, not OSDP's 162");
}

#[test]
fn what_cannot_be_read_is_reported_with_its_line() {
    const POLL: &str = "53 00 08 00 04 60 EB AA";
    for (bad, reason) in [
        ("the reader rebooted here", r#"no hex bytes in "the reader rebooted here""#),
        ("53 00 0G 00 04 60 EB AA", r#""0G" at column 7 is not hex bytes"#),
        ("5Z 00 08 00 04 60 EB AA", r#""5Z" at column 1 is not hex bytes"#),
        ("53 00 8 00 04 60 EB AA", r#""8" at column 7 is not hex bytes"#),
        ("53000800O460EBAA", r#""53000800O460EBAA" at column 1 is not hex bytes"#),
        ("53000800046EBAA", "an odd number of hex digits; the last, A, is left over"),
        ("oops \x1Bc", r#"no hex bytes in "oops \u{1b}c""#),
        (r#"{"data": "53 00"#, "not valid JSON at column 15"),
        (r#"{"io": "in"}"#, r#"the record has no "data""#),
        (r#"{"data": "53 zz"}"#, r#""zz" in "data" is not hex bytes"#),
        (
            r#"{"data": "", "timeSec": "noon"}"#,
            r#""timeSec" is not a valid time; the data was kept"#,
        ),
        (
            r#"{"data": "53", "osdpTraceVersion": "2"}"#,
            r#"osdpTraceVersion is "2"; only 1 is known"#,
        ),
    ] {
        let decoded = decode(format!("{POLL}\n{bad}\n{POLL}\n"));
        assert!(decoded.notes.contains(&format!("line 2: {reason}\n")), "{bad}: {}", decoded.notes);
        assert_eq!(
            (decoded.column("line"), decoded.unreadable),
            (vec!["1".into(), "3".into()], 1),
            "{bad}"
        );
    }
}

#[test]
fn a_first_row_with_no_bytes_is_not_a_title() {
    let decoded = decode("time,way,data\n0.1,TX,lost\n530008000460EBAA,RX,0.25\n");
    assert_eq!(
        decoded.notes,
        "line 1: skipped as a title\nline 2: no hex bytes in \"0.1,TX,lost\"\n"
    );
    assert_eq!(decoded.column("time"), ["0.25"]);
}

#[test]
fn a_number_in_a_remark_is_not_taken_for_a_byte() {
    let decoded = decode("53 00 08 00 04  POLL to 12\n60 EB AA\n");
    assert_eq!(decoded.column("bytes"), ["530008000460EBAA"]);
    assert_eq!(decoded.notes, "line 1: \"POLL\" at column 17 is not hex bytes\n");
}

#[test]
fn an_endless_line_is_refused_as_soon_as_it_passes_the_limit() {
    let endless = b"530008000460EBAA\n".chain(std::io::repeat(b'5'));
    let decoded = decode_with(endless, Style::Json, &[]);
    assert_eq!(decoded.frames().len(), 1);
    assert_eq!(decoded.failure.unwrap(), "line 2 is longer than the limit of 1048576 bytes");
}

/// `sniff` of commit 2c22dde wrote both. They must open whole in every later release.
#[test]
fn captures_of_format_version_1() {
    assert_is_the_session(include_bytes!("stored/v1.pcap"));
    assert_is_the_session(include_bytes!("stored/v1.osdpcap"));
}
