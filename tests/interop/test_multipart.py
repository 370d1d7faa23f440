"""Files, PIV messages and long biometric templates, with libosdp 4.0.0 in each role."""

from hashlib import sha256

import osdp
import pytest
from osdp import CompletionStatus, LibFlag, MpOutcome, NotificationType, commands, events

import messages
from devices import ADDRESS, Panel, Reader, pattern, security

OK = CompletionStatus.Ok

# The longest challenges and answers that osdp.h can hold need two frames with a libosdp peer.
PIV_EXCHANGES = [
    (
        commands.PivData(oid=b"\x5f\xc1\x02", element=0x30, offset=4),
        events.PivData(data=pattern(256)),
    ),
    (commands.PivData(oid=b"\x5f\xc1\x05"), events.PivData(data=b"\x53")),
    (commands.GenAuth(algorithm=7, key=0x9E, data=pattern(256)), events.GenAuth(data=pattern(255))),
    (commands.GenAuth(algorithm=0x11, key=0x9A, data=pattern(4)), events.GenAuth(data=pattern(9))),
    (commands.CrAuth(algorithm=7, key=0x9E, data=pattern(254)), events.CrAuth(data=pattern(256))),
    (commands.CrAuth(algorithm=0x14, key=0x9C, data=pattern(1)), events.CrAuth(data=pattern(2))),
]


def outcomes(device):
    return [n.outcome for n in device.notices if n.type == NotificationType.MultipartDone]


def file_link(wire, libraries, secure, content):
    panel = Panel(libraries.panel, wire, **security(secure))
    reader = Reader(libraries.reader, wire, **security(secure))
    source, copy = panel.serve_file(content), reader.accept_file()
    panel.wait_online()
    return panel, reader, source, copy


@pytest.mark.parametrize("size", [1, 10_001])
def test_file_arrives_whole(wire, libraries, secure, size):
    panel, reader, source, copy = file_link(wire, libraries, secure, pattern(size))
    assert panel.run(commands.FileTransfer(id=5)) == OK
    wire.run_until(lambda: source.closed and copy.closed)
    assert sha256(copy.content).digest() == sha256(pattern(size)).digest()
    assert (source.opened, copy.opened, source.closed, copy.closed) == ([5], [5], 1, 1)
    assert outcomes(panel) == outcomes(reader) == [MpOutcome.Ok]


def test_cancelled_file_ends_on_both_sides_and_the_link_stays(wire, libraries, secure):
    panel, reader, source, copy = file_link(wire, libraries, secure, pattern(1_000_000))
    assert panel.api.submit_command(ADDRESS, commands.FileTransfer(id=5))
    wire.run_until(lambda: copy.opened)
    assert panel.api.cancel(ADDRESS, osdp.MpMsgType.FileTransfer)
    wire.run_until(lambda: source.closed and copy.closed)
    assert panel.completions == [(commands.FileTransfer(id=5), CompletionStatus.Failed)]
    assert outcomes(panel) == outcomes(reader) == [MpOutcome.Aborted]
    assert panel.run(messages.OUTPUT) == OK


def test_piv_commands_answered_at_once(link):
    panel, reader = link
    for command, answer in PIV_EXCHANGES:
        reader.answer_with(answer)
        assert panel.run(command) == OK
    assert list(zip(reader.commands, panel.events, strict=True)) == PIV_EXCHANGES


def test_piv_commands_answered_on_a_later_poll(wire, link):
    panel, reader = link
    for done, (command, answer) in enumerate(PIV_EXCHANGES[::2]):
        assert panel.api.submit_command(ADDRESS, command)
        wire.run_until(lambda done=done: reader.commands[done:])
        wire.run_exchanges(1)
        assert panel.completions[done:] == []
        assert reader.api.submit_event(answer)
        assert wire.run_until(lambda done=done: panel.completions[done:]) == [(command, OK)]
    assert list(zip(reader.commands, panel.events, strict=True)) == PIV_EXCHANGES[::2]


@pytest.mark.parametrize("at_once", [True, False], ids=["at_once", "on_a_poll"])
def test_template_too_long_for_a_frame_arrives_as_one_event(wire, libraries, secure, at_once):
    bioreadr = 0x57
    setup = security(secure)
    setup["flags"] = [*setup.get("flags", []), LibFlag.BioReadrMultipart]
    panel, reader = Panel(libraries.panel, wire, **setup), Reader(libraries.reader, wire, **setup)
    panel.wait_online()
    template = events.BioRead(
        reader=1, type=osdp.BioType.FullFaceImage, quality=9, data=pattern(256)
    )
    if at_once:
        reader.answer_with(template)
    assert panel.run(messages.BIOREAD) == OK
    if not at_once:
        assert reader.report(template) == OK
    wire.run_exchanges(2)
    assert panel.events == [template]
    if "libosdp" in libraries:
        assert wire.reader_port.codes_sent().count(bioreadr) == 2
