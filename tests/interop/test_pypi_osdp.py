"""Our reader under PyPI's `osdp`, a panel that shares no code with libosdp."""

import dataclasses
import json
import os
import subprocess
from pathlib import Path

import osdp
import pytest
from osdp import LibFlag, commands

import messages
from devices import ADDRESS, CAPABILITIES, KEY, Reader
from terminal import is_secured

EXPECTED_COMMANDS = [
    messages.OUTPUT,
    commands.Output(control_code=osdp.OutputControlCode.PermanentOff),
    commands.LED(reader=1, temporary=messages.TEMPORARY_LED),
    messages.BUZZER,
    dataclasses.replace(messages.TEXT, data="Welcome"),
    messages.TIME,
    commands.Manufacturer(vendor_code=0x17000A, data=bytes.fromhex("c0ffee")),
]
EXPECTED_REPORT = {
    "identity": {
        "vendor_code": "0a0b0c",
        "model_number": 7,
        "version": 3,
        "serial_number": 0x71625344,
        "firmware_major": 2,
        "firmware_minor": 5,
        "firmware_build": 9,
    },
    "local": [False, True],
    "inputs": [False, True, True],
    "outputs": [True, False],
    "readers": [2],
    "replies": ["Ack"] * 6,
    "card": [1, 1, 37, "1234567898"],
    "keys": [1, messages.KEYS.data.hex()],
}


def run_panel(wire, *arguments):
    python = Path(os.environ["VENV_OSDP"], "bin/python")
    script = Path(__file__).with_name("pypi_panel.py")
    port = os.ttyname(wire.panel_port.fd)
    command = [python, "-I", script, port, str(ADDRESS), *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as panel:
        try:
            wire.run_until(lambda: panel.poll() is not None)
        finally:
            panel.kill()
        assert panel.returncode == 0
        return json.load(panel.stdout)


@pytest.mark.parametrize("mode", ["checksum", "crc", "secure"])
def test_every_message_that_it_knows(wire, mode):
    def answer(command):
        if isinstance(command, commands.Status):
            return commands.Status(type=command.type, report=messages.STATUS_REPORTS[command.type])
        if isinstance(command, commands.Manufacturer):
            assert reader.api.submit_event(messages.CARD)
            assert reader.api.submit_event(messages.KEYS)
        return None

    secure = mode == "secure"
    reader = Reader("doorbus", wire, flags=[LibFlag.InstallMode] * secure)
    reader.on_command = answer
    report = run_panel(wire, *(["crc", KEY.hex()] if secure else [mode]))

    capabilities = report.pop("capabilities")
    assert all(list(capability) in capabilities for capability in CAPABILITIES[:-1])
    assert report == EXPECTED_REPORT
    assert reader.commands[-len(EXPECTED_COMMANDS) :] == EXPECTED_COMMANDS
    assert isinstance(reader.commands[0], commands.Keyset) == secure
    assert is_secured(wire.reader_port.sent[-1]) == secure
