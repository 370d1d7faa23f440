//! Exchanges of one command and one reply: what each means, and its code and DATA on the wire.

use doorbus::wire::command::{BioScan, DateTime, Text};
use doorbus::wire::records::{Buzzer, Led, LedPattern, LineSettings, Output, StatusKind};
use doorbus::wire::smartcard::{CardCommand, CardReply, PinEntry};
use doorbus::wire::{Command, Identity, Reply};

pub struct Case {
    pub command: Command<'static>,
    pub sent: &'static str,
    pub reply: Reply<'static>,
    pub answered: &'static str,
    /// The reader's application carries the command out.
    pub is_run: bool,
}

type Half<T> = (T, &'static str);

const fn run((command, sent): Half<Command<'static>>, reply: Half<Reply<'static>>) -> Case {
    Case { command, sent, reply: reply.0, answered: reply.1, is_run: true }
}

const fn not_run(command: Half<Command<'static>>, reply: Half<Reply<'static>>) -> Case {
    Case { is_run: false, ..run(command, reply) }
}

const fn status(kind: StatusKind, sent: &'static str, states: Half<&'static [u8]>) -> Case {
    run((Command::Status(kind), sent), (Reply::Status { kind, states: states.0 }, states.1))
}

const fn card(command: Half<CardCommand<'static>>, reply: Half<CardReply<'static>>) -> Case {
    run((Command::Card(command.0), command.1), (Reply::Card(reply.0), reply.1))
}

/// The capabilities of the reader under test.
pub const FITTED: &str = "010103 020102 040102 050101 060101 070100 0C0300 0D0001 0E0101";
const CAPABILITIES: &[u8] = &[
    1, 1, 3, 2, 1, 2, 4, 1, 2, 5, 1, 1, 6, 1, 1, 7, 1, 0, 8, 1, 0, 9, 1, 0, 10, 0xA0, 5, 12, 3, 0,
    13, 0, 1, 14, 1, 1, 16, 2, 0,
];
const IDENTITY: Identity =
    Identity { vendor: VENDOR, model: 1, version: 2, serial: 0x0403_0200, firmware: [5, 6, 7] };
const VENDOR: [u8; 3] = [0x0A, 0x00, 0x17];
const LINE: LineSettings = LineSettings { address: 5, baud: 38_400 };
const SCAN: BioScan = BioScan { reader: 1, body_part: 7, format: 2, quality: 50 };
const LED: Led = Led {
    reader: 0,
    number: 1,
    temporary: LedPattern { control: 2, on_time: 3, off_time: 4, on_color: 5, off_color: 6 },
    timer: 300,
    permanent: LedPattern { control: 1, on_time: 8, off_time: 9, on_color: 2, off_color: 7 },
};
const PIN: PinEntry = PinEntry {
    reader: 1,
    first_key_seconds: 30,
    next_key_seconds: 5,
    format: 0x82,
    block: 0x47,
    length_format: 6,
    min_digits: 4,
    max_digits: 8,
    complete_on: 2,
    messages: 3,
    language: 0x0409,
    message_index: 7,
    prologue: [0xA, 0xB, 0xC],
    long_length: false,
    apdu: &[0, 0x20],
};

const POLL: Half<Command> = (Command::Poll, "60");
const MFG: Half<Command> =
    (Command::Manufacturer { vendor: VENDOR, data: &[1, 2] }, "80 0A0017 0102");
const ACK: Half<Reply> = (Reply::Ack, "40");

pub const CASES: &[Case] = &[
    not_run(POLL, ACK),
    not_run(
        (Command::Id { request: 0 }, "61 00"),
        (Reply::Identity(IDENTITY), "45 0A0017 01 02 00020304 050607"),
    ),
    run(
        (Command::Id { request: 1 }, "61 01"),
        (Reply::ExtendedIdentity(b"\x00\x02\x00AB"), "59 0500 0000 0500 00 0200 4142"),
    ),
    not_run(
        (Command::Capabilities { request: 0 }, "62 00"),
        (
            Reply::Capabilities(CAPABILITIES),
            "46 010103 020102 040102 050101 060101 070100 080100 090100 0AA005 0C0300 0D0001 \
             0E0101 100200",
        ),
    ),
    run((Command::Diagnostic { request: 0 }, "63 00"), ACK),
    not_run(
        (Command::Diagnostic { request: 1 }, "63 01"),
        (Reply::Nak { reason: 3, detail: &[] }, "41 03"),
    ),
    status(StatusKind::Local, "64", (&[1, 0], "48 01 00")),
    status(StatusKind::Inputs, "65", (&[0, 1, 4], "49 00 01 04")),
    status(StatusKind::Outputs, "66", (&[0, 1], "4A 00 01")),
    status(StatusKind::Readers, "67", (&[2], "4B 02")),
    run(
        (Command::Output(Output { number: 1, control: 5, timer: 300 }), "68 01 05 2C01"),
        (Reply::Status { kind: StatusKind::Outputs, states: &[0, 1] }, "4A 00 01"),
    ),
    run((Command::Led(LED), "69 00 01 0203040506 2C01 0108090207"), ACK),
    run(
        (
            Command::Buzzer(Buzzer { reader: 1, tone: 2, on_time: 3, off_time: 4, repeats: 5 }),
            "6A 01 02 03 04 05",
        ),
        ACK,
    ),
    run(
        (
            Command::Text(Text {
                reader: 0,
                control: 3,
                seconds: 9,
                row: 1,
                column: 4,
                text: b"OK",
            }),
            "6B 00 03 09 01 04 02 4F4B",
        ),
        ACK,
    ),
    run(
        (
            Command::SetTime(DateTime {
                year: 2026,
                month: 2,
                day: 3,
                hour: 23,
                minute: 5,
                second: 6,
            }),
            "6D EA07 02 03 17 05 06",
        ),
        ACK,
    ),
    run((Command::SetLine(LINE), "6E 05 00960000"), (Reply::Line(LINE), "54 05 00960000")),
    run(
        (
            Command::Data { block_type: 1, address: [5, 4, 3, 2, 1], data: &[0xAA, 0xBB] },
            "6F 01 02 0504030201 AABB",
        ),
        ACK,
    ),
    run(
        (
            Command::Prompt { reader: 0, dictionary: 1, index: 3, locale: *b"en-US", text: b"Hi" },
            "71 00 01 03 656E2D5553 02 4869",
        ),
        ACK,
    ),
    run(
        (Command::BioRead(SCAN), "73 01 07 02 32"),
        (
            Reply::BioTemplate {
                reader: 1,
                status: 0,
                body_part: 7,
                quality: 60,
                template: &[8, 9],
            },
            "57 01 00 07 3C 0200 0809",
        ),
    ),
    run(
        (Command::BioMatch { scan: SCAN, template: &[8, 9] }, "74 01 07 02 32 0200 0809"),
        (Reply::BioScore { reader: 1, status: 0, score: 200 }, "58 01 00 C8"),
    ),
    not_run((Command::ReceiveSize(1_440), "7B A005"), ACK),
    run(MFG, (Reply::Manufacturer { vendor: VENDOR, data: &[3] }, "90 0A0017 03")),
    run(MFG, (Reply::ManufacturerStatus(&[4]), "83 04")),
    run(MFG, (Reply::ManufacturerError(&[5, 6]), "84 0506")),
    not_run(
        (Command::Card(CardCommand::ReadMode), "A1 00 01"),
        (Reply::Card(CardReply::Mode { mode: 1, config: 0 }), "B1 00 01 01 00"),
    ),
    not_run((Command::Card(CardCommand::SetMode { mode: 0, config: 1 }), "A1 00 02 00 01"), ACK),
    not_run((Command::Card(CardCommand::Release { reader: 1 }), "A1 01 02 01"), ACK),
    card(
        (CardCommand::Apdu { reader: 1, apdu: &[0, 0xA4] }, "A1 01 01 01 00A4"),
        (CardReply::Apdu { reader: 1, status: 0, apdu: &[0x90, 0] }, "B1 01 02 01 00 9000"),
    ),
    card(
        (
            CardCommand::EnterPin(PIN),
            "A1 01 03 01 1E 05 824706 04 08 02 03 0409 07 0A0B0C 0002 0020",
        ),
        (CardReply::PinDone { reader: 1, status: 0, tries: 3 }, "B1 01 03 01 00 03"),
    ),
    card(
        (CardCommand::Scan { reader: 1 }, "A1 01 04 01"),
        (CardReply::Present { reader: 1, status: 2 }, "B1 01 01 01 02"),
    ),
    card(
        (CardCommand::Scan { reader: 0 }, "A1 01 04 00"),
        (
            CardReply::Info { reader: 0, protocol: 1, serial: &[7, 8], protocol_data: &[9] },
            "B1 00 02 00 01 02 01 0708 09",
        ),
    ),
    not_run((Command::Abort, "A2"), ACK),
    run(
        (Command::PivData { object: [0x5F, 0xC1, 2], element: 0x30, offset: 4 }, "A3 5FC102 30 04"),
        (Reply::Piv { code: 0x80, data: &[1, 2, 3] }, "80 0300 0000 0300 010203"),
    ),
    run(
        (
            Command::PivData { object: [0x5F, 0xC1, 5], element: 0, offset: 300 },
            "A3 5FC105 00 2C01",
        ),
        (Reply::Piv { code: 0x80, data: &[1] }, "80 0100 0000 0100 01"),
    ),
    run(
        (
            Command::Authenticate {
                code: 0xA4,
                algorithm: 7,
                key: 0x9E,
                challenge: b"\x11\x22\x33\x44",
            },
            "A4 0600 0000 0600 07 9E 11223344",
        ),
        (Reply::Piv { code: 0x81, data: &[0x90, 0] }, "81 0200 0000 0200 9000"),
    ),
    run(
        (
            Command::Authenticate { code: 0xA5, algorithm: 0x11, key: 0x9A, challenge: &[0x55] },
            "A5 0300 0000 0300 11 9A 55",
        ),
        (Reply::Piv { code: 0x82, data: &[0x90, 0] }, "82 0200 0000 0200 9000"),
    ),
    run((Command::KeepActive { millis: 5_000 }, "A7 8813"), ACK),
    not_run(
        POLL,
        (
            Reply::RawCard { reader: 0, format: 1, bits: 26, data: &[0xBD, 0x88, 0xEB, 0x80] },
            "50 00 01 1A00 BD88EB80",
        ),
    ),
    not_run(
        POLL,
        (Reply::TextCard { reader: 1, direction: 0, text: b"123" }, "51 01 00 03 313233"),
    ),
    not_run(POLL, (Reply::Keys { reader: 1, keys: b"1\x0D" }, "53 01 02 310D")),
    run(
        (Command::Unknown { code: 0xE0, data: &[1] }, "E0 01"),
        (Reply::Unknown { code: 0xE1, data: &[2] }, "E1 02"),
    ),
];
