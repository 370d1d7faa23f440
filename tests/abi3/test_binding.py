"""libosdp 3.2.9's Python binding, compiled against our header and library, on its own threads."""

import queue

import osdp
import pytest
from osdp import Capability, Command, CompletionStatus, Event, EventNotification, LibFlag

from terminal import PATIENCE_SECONDS, MemoryFile, Wire

ADDRESS = 21
KEY = bytes.fromhex("7c11e4095ad3862fb148903ec7650dfa")
CONTENT = bytes(number * 7 % 251 for number in range(5001))
UNLOCK = {"command": Command.Output, "output_no": 0, "control_code": 5, "timer_count": 50}
CARD = {
    "event": Event.CardRead,
    "reader_no": 0,
    "format": 1,
    "direction": 0,
    "length": 26,
    "data": bytes.fromhex("bd88eb80"),
}


def notification(kind, arg0, arg1=0):
    return {"event": Event.Notification, "type": kind, "arg0": arg0, "arg1": arg1}


def file_ops(file):
    return {name: getattr(file, name) for name in ("open", "read", "write", "close")}


class Pair:
    def __init__(self, key):
        self.wire, self.completions = Wire(), queue.Queue()
        flags = [LibFlag.EnableNotification] + [LibFlag.EnforceSecure] * bool(key)
        self.panel = osdp.ControlPanel(
            [osdp.PDInfo(ADDRESS, self.wire.panel_port, scbk=key, flags=flags)],
            command_completion_handler=lambda _, *result: self.completions.put(result),
        )
        self.reader = osdp.PeripheralDevice(
            osdp.PDInfo(ADDRESS, self.wire.reader_port, scbk=key, flags=flags),
            osdp.PDCapabilities([(Capability.OutputControl, 1, 1)]),
            event_completion_handler=lambda *result: self.completions.put(result),
        )

    def next_event(self):
        return self.panel.get_event(ADDRESS, PATIENCE_SECONDS)

    def next_completion(self):
        return self.completions.get(timeout=PATIENCE_SECONDS)


@pytest.fixture(params=[None, KEY], ids=["plain", "secure"])
def pair(request):
    pair = Pair(request.param)
    assert "doorbus" in pair.panel.ctx.get_source_info()
    pair.panel.start()
    pair.reader.start()
    try:
        if request.param:
            assert pair.next_event() == notification(EventNotification.SecureChannelStatus, 1)
        assert pair.next_event() == notification(EventNotification.PeripheralDeviceStatus, 1)
        yield pair
    finally:
        pair.panel.teardown()
        pair.reader.teardown()
        pair.wire.close()


def test_a_command_and_a_card(pair):
    assert pair.panel.submit_command(ADDRESS, UNLOCK)
    assert pair.reader.get_command(PATIENCE_SECONDS) == UNLOCK
    assert pair.next_event() == notification(EventNotification.Command, Command.Output, 1)
    assert pair.next_completion() == (UNLOCK, CompletionStatus.Ok)

    assert pair.reader.submit_event(CARD)
    assert pair.next_event() == CARD
    assert pair.next_completion() == (CARD, CompletionStatus.Ok)


def test_a_file(pair):
    source, copy = MemoryFile(CONTENT), MemoryFile()
    assert pair.panel.register_file_ops(ADDRESS, file_ops(source))
    assert pair.reader.register_file_ops(file_ops(copy))
    assert pair.panel.submit_command(
        ADDRESS, {"command": Command.FileTransfer, "id": 3, "flags": 0}
    )

    done = {"size": len(CONTENT), "offset": len(CONTENT)}
    pair.wire.run_until(lambda: pair.panel.get_file_tx_status(ADDRESS) == done)
    assert pair.reader.get_file_tx_status() == done
    assert (copy.content, copy.closed, source.closed) == (CONTENT, 1, 1)
