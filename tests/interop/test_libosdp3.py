"""The wire between doorbus and libosdp 3.2.9, whose C module speaks in dictionaries."""

import dataclasses
import glob
import os
from hashlib import sha256

import pytest
from osdp import CompletionStatus, LibFlag, PDCapabilities, commands, events

import messages
from devices import (
    ADDRESS,
    CAPABILITIES,
    IDENTITY,
    KEY,
    NEW_KEY,
    Panel,
    Reader,
    load_extension,
    pattern,
    security,
)
from terminal import MemoryFile

[MODULE_PATH] = glob.glob(f"{os.environ['VENV_LIBOSDP3']}/lib/*/site-packages/osdp_sys.*")
old = load_extension("osdp_sys", MODULE_PATH)
old.set_loglevel(old.LOG_INFO)
OK = CompletionStatus.Ok


def fields(message, **more):
    return {**dataclasses.asdict(message), **more}


# Its binding keeps only the low byte of a timer.
OUTPUT = dataclasses.replace(messages.OUTPUT, timer_count=50)
COMMANDS = [
    (OUTPUT, fields(OUTPUT, command=old.CMD_OUTPUT)),
    (
        commands.LED(reader=1, led_number=0, permanent=messages.PERMANENT_LED),
        fields(
            messages.PERMANENT_LED, command=old.CMD_LED, reader=1, led_number=0, temporary=False
        ),
    ),
    (messages.BUZZER, fields(messages.BUZZER, command=old.CMD_BUZZER)),
    (commands.Text(data="Hello"), fields(commands.Text(data="Hello"), command=old.CMD_TEXT)),
    (messages.MANUFACTURER, fields(messages.MANUFACTURER, command=old.CMD_MFG)),
]
CARD = {"reader_no": 1, "format": 1, "direction": 0, "length": 37, "data": messages.CARD.data}
INPUTS = events.Status(report=bytes([0, 1, 1]))
EVENTS = [
    (messages.CARD, {"event": old.EVENT_CARDREAD, **CARD}),
    (messages.KEYS, fields(messages.KEYS, event=old.EVENT_KEYPRESS)),
    (messages.MANUFACTURER_REPLY, fields(messages.MANUFACTURER_REPLY, event=old.EVENT_MFGREP)),
    (INPUTS, fields(INPUTS, event=old.EVENT_STATUS)),
]


def old_info(port, key=None, flags=()):
    return fields(IDENTITY, name="old", address=ADDRESS, flags=sum(flags), scbk=key, channel=port)


def file_ops(file):
    return {name: getattr(file, name) for name in ("open", "read", "write", "close")}


class OldReader:
    def __init__(self, wire, **setup):
        self.commands = []
        capabilities = PDCapabilities(CAPABILITIES[:6] + CAPABILITIES[8:9]).to_dict_list()
        self.api = old.PeripheralDevice(
            old_info(wire.reader_port, **setup), capabilities=capabilities
        )
        self.api.set_command_callback(lambda command: (self.commands.append(command) or 0, None))
        wire.devices.append(self.api)


class OldPanel:
    def __init__(self, wire, **setup):
        self.events = []
        self.api = old.ControlPanel([old_info(wire.panel_port, **setup)])
        self.api.set_event_callback(lambda _, event: self.events.append(event) or 0)
        wire.devices.append(self.api)


def test_the_peer_is_3_2_9(wire):
    assert OldPanel(wire).api.get_version() == "3.2.9"


def test_our_panel_with_its_reader(wire, secure):
    panel, reader = Panel("doorbus", wire, **security(secure)), OldReader(wire, **security(secure))
    panel.serve_file(pattern(5001))
    copy = MemoryFile()
    assert reader.api.register_file_ops(0, file_ops(copy))
    panel.wait_online()
    assert panel.api.is_sc_active(ADDRESS) == reader.api.is_sc_active() == secure
    assert panel.api.get_pd_id(ADDRESS) == IDENTITY

    for command, _ in COMMANDS:
        assert panel.run(command) == OK
    assert reader.commands == [as_old for _, as_old in COMMANDS]
    for _, as_old in EVENTS:
        assert reader.api.submit_event(as_old)
    wire.run_until(lambda: len(panel.events) >= len(EVENTS))
    assert panel.run(commands.FileTransfer(id=3)) == OK
    assert panel.events == [event for event, _ in EVENTS]
    assert sha256(copy.content).digest() == sha256(pattern(5001)).digest()


def test_its_panel_with_our_reader(wire, secure):
    panel, reader = OldPanel(wire, **security(secure)), Reader("doorbus", wire, **security(secure))
    source, copy = MemoryFile(pattern(5001)), reader.accept_file()
    assert panel.api.register_file_ops(0, file_ops(source))
    wire.run_until(panel.api.status)
    assert bool(panel.api.sc_status()) == reader.api.is_sc_active() == secure
    assert panel.api.get_pd_id(0) == fields(IDENTITY)

    for _, as_old in COMMANDS:
        assert panel.api.submit_command(0, as_old)
    for event, _ in EVENTS:
        assert reader.report(event) == OK
    wire.run_exchanges(1)
    assert reader.commands == [command for command, _ in COMMANDS]
    assert panel.events == [as_old for _, as_old in EVENTS]

    assert panel.api.submit_command(0, {"command": old.CMD_FILE_TX, "id": 3, "flags": 0})
    wire.run_until(lambda: source.closed and copy.closed)
    assert panel.api.get_file_tx_status(0) == {"size": 5001, "offset": 5001}
    assert sha256(copy.content).digest() == sha256(pattern(5001)).digest()


def keyset(key):
    return {"command": old.CMD_KEYSET, "type": 1, "data": key}


@pytest.mark.parametrize("enrol", [False, True], ids=["with_a_key", "enrolled_first"])
def test_our_panel_changes_its_readers_key(wire, enrol):
    panel = Panel("doorbus", wire, KEY)
    reader = OldReader(wire, key=None if enrol else KEY)
    panel.wait_online()
    assert panel.run(commands.Keyset(data=NEW_KEY)) == OK
    assert panel.run(OUTPUT) == OK
    assert panel.api.is_sc_active(ADDRESS)
    assert reader.commands == [keyset(KEY)] * enrol + [keyset(NEW_KEY), COMMANDS[0][1]]


@pytest.mark.parametrize("enrol", [False, True], ids=["with_a_key", "enrolled_first"])
def test_its_panel_changes_our_readers_key(wire, enrol):
    panel = OldPanel(wire, key=KEY)
    reader = Reader(
        "doorbus", wire, **({"flags": [LibFlag.InstallMode]} if enrol else {"key": KEY})
    )
    wire.run_until(lambda: panel.api.status() and panel.api.sc_status())
    assert panel.api.submit_command(0, keyset(NEW_KEY))
    wire.run_until(lambda: commands.Keyset(data=NEW_KEY) in reader.commands)
    assert reader.report(messages.CARD) == OK
    wire.run_exchanges(1)
    assert panel.api.sc_status()
    assert panel.events == [EVENTS[0][1]]
    assert reader.commands == [commands.Keyset(data=key) for key in [KEY] * enrol + [NEW_KEY]]
