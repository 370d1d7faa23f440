"""Transparent smart-card sessions and the presence scan, with libosdp 4.0.0 in each role."""

import osdp
from osdp import CompletionStatus, NotificationType, TrsCardStatus, commands, events
from osdp import TrsSessionStatus as Session

from devices import ADDRESS, pattern

OK = CompletionStatus.Ok
SELECT = commands.TrsSendApdu(reader=1, apdu=bytes.fromhex("00a4040009a0000003080000100000"))
SELECTED = events.TrsCardData(reader=1, reader_status=2, apdu=pattern(40) + b"\x90\x00")
ENTER_PIN = commands.TrsEnterPin(
    reader=1,
    timeout_initial=30,
    timeout_digit=5,
    pin_block=commands.TrsPinBlock(
        format=osdp.TrsPinFormat.ASCII, right_justify=True, offset_bits=16, size_bytes=8
    ),
    pin_length_field=commands.TrsPinLengthField(size_bits=4, offset_bits=3),
    min_digits=6,
    max_digits=7,
    complete_on=osdp.enums.TrsPinComplete.Key,
    num_messages=1,
    language_id=0x0409,
    msg_index=2,
    teo_prologue=b"\x0a\x0b\x0c",
    apdu=bytes.fromhex("0020008008ffffffffffffffff"),
)


def session_story(device):
    return [n.trs_status for n in device.notices if n.type == NotificationType.TrsStatus]


def test_session_carries_apdus_a_pin_and_an_error(link):
    panel, reader = link
    exchanges = [
        (SELECT, SELECTED),
        (
            commands.TrsSendApdu(reader=1, apdu=pattern(216)),
            events.TrsCardData(reader=1, apdu=pattern(215)),
        ),
        (ENTER_PIN, events.TrsPinComplete(reader=1, reader_status=4, tries=3)),
        (
            commands.TrsCardScan(reader=1),
            events.TrsCardPresent(reader=1, status=TrsCardStatus.PresentContact),
        ),
        (SELECT, events.TrsError(code=2)),
    ]
    assert panel.run(commands.TrsStart(reader=1)) == OK
    for command, answer in exchanges:
        reader.answer_with(answer)
        failed = isinstance(answer, events.TrsError)
        assert panel.run(command) == (CompletionStatus.Failed if failed else OK)
    assert panel.run(commands.TrsStop(reader=1)) == OK
    assert list(zip(reader.commands, panel.events, strict=True)) == exchanges
    assert session_story(panel) == [Session.Opened, Session.Closed]
    assert session_story(reader) == [Session.Opened, Session.CardReleased, Session.Closed]


def test_slow_card_answers_on_a_later_poll(wire, link):
    panel, reader = link
    assert panel.run(commands.TrsStart(reader=1)) == OK
    assert panel.api.submit_command(ADDRESS, SELECT)
    wire.run_until(lambda: reader.commands)
    wire.run_exchanges(2)
    assert panel.completions[1:] == []
    assert reader.api.submit_event(SELECTED)
    assert wire.run_until(lambda: panel.completions[1:]) == [(SELECT, OK)]
    assert panel.events == [SELECTED]


def test_card_information_arrives_outside_a_session(wire, link):
    panel, reader = link
    information = events.TrsCardInfo(reader=1, csn=pattern(7), protocol_data=pattern(12))
    assert reader.report(information) == OK
    assert wire.run_until(lambda: panel.events) == [information]


def test_scan_reports_a_card_arriving_and_leaving(wire, link):
    panel, reader = link
    assert panel.api.trs_scan_enable(ADDRESS, mode0_dwell_ms=10, mode1_dwell_ms=10, hold_ms=10)
    absent = events.TrsCardPresent(status=TrsCardStatus.NotPresent)
    present = events.TrsCardPresent(status=TrsCardStatus.PresentContactless)
    for sighting in (absent, present, absent):
        reader.answer_with(sighting)
        asked = len(reader.commands)
        wire.run_until(lambda asked=asked: len(reader.commands) >= asked + 2)
    assert panel.events == [absent, present, absent]
    assert set(reader.commands) == {commands.TrsCardScan()}
    assert session_story(panel) == []
