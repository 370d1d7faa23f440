"""examples-c/panel.c on Linux's 8250 and FTDI drivers, against a real libosdp reader."""

import os
from pathlib import Path

import pytest
from osdp import OutputControlCode, commands, events

from devices import ADDRESS, KEY, Reader, security
from machine import ADAPTER, UART, Machine

FILES = Path(os.environ["KERNEL_FILES"])
CARD, CARD_NAME = events.CardRead(data=bytes.fromhex("BD88EB80"), bits=26), "123:4567"
UNLOCK = commands.Output(control_code=OutputControlCode.TemporaryOn, timer_count=30)
# Every byte value, so that a terminal that is not raw shows.
FILE = (FILES / "root/bin/busybox").read_bytes()[:4000] + bytes(range(256))


@pytest.fixture(scope="module")
def machine():
    machine = Machine(FILES)
    try:
        machine.expect("booted")
        machine.run(f"umask 077; echo {KEY.hex()} >/key; head -c 4000 /bin/busybox >/file")
        machine.run("for n in $(seq 0 255); do printf \\\\$(printf %o $n); done >>/file")
        yield machine
    finally:
        machine.switch_off()


@pytest.fixture
def start(machine):
    """Starts a reader on a port's far end, and the panel on the port."""

    def start(port, options=""):
        wire = machine.wires[port]
        wire.reader_port.flush()
        wire.reader_port.baud = 9600
        reader = Reader("libosdp", wire, **security(True))
        reader.file = reader.accept_file()

        def follow_speed(command):
            if isinstance(command, commands.ComsetDone):
                wire.reader_port.baud = command.baud_rate

        reader.on_command = follow_speed
        machine.run(f"panel -a {CARD_NAME} {options} {port} {ADDRESS}:/key &")
        machine.expect(f"door {ADDRESS}: online, secure")
        return reader

    yield start
    machine.run("kill $!; wait $!; echo panel ended with $?")
    machine.expect("panel ended with 0")
    for wire in machine.wires.values():
        wire.devices.clear()


def orders(reader):
    """Without the questions for status that follow each connection."""
    return [command for command in reader.commands if not isinstance(command, commands.Status)]


def assert_card_opens_the_door(machine, reader):
    reader.commands.clear()
    assert reader.api.submit_event(CARD)
    machine.expect(f"card {CARD_NAME} granted")
    # The LED command follows the unlock.
    reader.wire.run_until(lambda: any(isinstance(c, commands.LED) for c in reader.commands))
    assert orders(reader)[:-1] == [UNLOCK]


@pytest.mark.parametrize("port", [UART, ADAPTER], ids=["8250", "ftdi"])
def test_file_speed_change_and_card(machine, start, port):
    reader = start(port, "-f /file -s 38400")
    machine.expect("file sent")
    assert reader.file.content == FILE
    machine.expect("speed changed")
    reader.wire.run_exchanges(10)
    assert reader.wire.reader_port.baud == 38400
    assert_card_opens_the_door(machine, reader)


def test_panel_rides_out_an_unplug_and_keeps_its_new_speed(machine, start):
    reader = start(ADAPTER, "-s 115200")
    machine.expect("speed changed")
    reader.wire.run_exchanges(10)
    machine.unplug_adapter()
    machine.expect(f"{ADAPTER} is down")
    machine.expect(f"door {ADDRESS}: offline")
    machine.plug_adapter_in()
    machine.expect(f"door {ADDRESS}: online, secure")
    assert reader.wire.reader_port.baud == 115200
    assert_card_opens_the_door(machine, reader)


def test_8250_is_not_opened_at_a_speed_that_it_lacks(machine):
    machine.run(f"panel -b 230400 {UART} {ADDRESS}:/key; echo panel ended with $?")
    assert "cannot run at 230400 baud" in machine.expect("panel ended with 1")


def test_reader_is_not_moved_to_a_speed_that_the_8250_lacks(machine, start):
    reader = start(UART, "-s 230400")
    machine.expect("the speed command failed")
    assert orders(reader) == []
    assert_card_opens_the_door(machine, reader)
