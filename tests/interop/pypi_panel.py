"""Drives a reader with PyPI's `osdp`, and prints what it saw as JSON.

It runs in an environment of its own, because that package and libosdp share an import name.
Usage: pypi_panel.py PORT ADDRESS crc|checksum [MASTER_KEY]
"""

import datetime
import json
import queue
import sys
from typing import Any

import osdp

PATIENCE_SECONDS = 30


def commands(address: int) -> list[osdp.Command]:
    pulse = osdp.OutputControl(1, osdp.OutputControlCode(5), 0x0302)
    release = osdp.OutputControl(0, osdp.OutputControlCode(1), 0)
    color = osdp.LedColor
    led = osdp.ReaderLedControl(
        *(1, 0),
        *(osdp.TemporaryReaderControlCode(2), 3, 4, color(2), color(4), 0x0205),
        # Its code for setting the permanent state is not the standard's, so that part stays unused.
        *(osdp.PermanentReaderControlCode(0), 0, 0, color(0), color(0)),
    )
    text = osdp.ReaderTextOutput(1, osdp.TextCommand(4), 9, 2, 3, "Welcome")
    return [
        osdp.OutputControlCommand(address, osdp.OutputControls([pulse, release])),
        osdp.ReaderLedControlCommand(address, osdp.ReaderLedControls([led])),
        osdp.ReaderBuzzerControlCommand(
            address, osdp.ReaderBuzzerControl(1, osdp.ToneCode(2), 3, 4, 5)
        ),
        osdp.ReaderTextOutputCommand(address, text),
        osdp.SetDateTimeCommand(address, datetime.datetime(2031, 11, 28, 23, 45, 6)),
        osdp.ManufacturerSpecificCommand(address, bytes.fromhex("0a0017c0ffee")),
    ]


def drive(panel: osdp.ControlPanel, bus: Any, address: int) -> dict[str, Any]:
    reports: queue.Queue[Any] = queue.Queue()
    panel.on_raw_card_data_reply_received = lambda _, card: reports.put(card)
    panel.on_keypad_data_reply_received = lambda _, keys: reports.put(keys)

    identity = panel.id_report(bus, address)
    capabilities = panel.device_capabilities(bus, address).capabilities
    local = panel.local_status(bus, address)
    seen = {
        "identity": {**vars(identity), "vendor_code": identity.vendor_code.hex()},
        "capabilities": [[c.function.value, c.compliance, c.number_of] for c in capabilities],
        "local": [local.tamper, local.power_failure],
        "inputs": list(panel.input_status(bus, address).statuses),
        "outputs": list(panel.output_status(bus, address).statuses),
        "readers": [status.value for status in panel.reader_status(bus, address).statuses],
        "replies": [panel.send_command(bus, command).type.name for command in commands(address)],
    }
    card, keys = (reports.get(timeout=PATIENCE_SECONDS) for _ in range(2))
    seen["card"] = [card.reader_number, card.format_code.value, card.bit_count, card.data.hex()]
    seen["keys"] = [keys.reader_number, keys.data.hex()]
    return seen


def main(port: str, address: str, check: str, master_key: str = "") -> None:
    panel = osdp.ControlPanel(bytes.fromhex(master_key) or None)
    panel._reply_timeout = PATIENCE_SECONDS
    bus = panel.start_connection(osdp.SerialPortOsdpConnection(port, 115200))
    try:
        panel.add_device(bus, int(address), check == "crc", bool(master_key))
        print(json.dumps(drive(panel, bus, int(address))))
    finally:
        panel.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
