"""Runs a panel and two readers on a bus of pseudo-terminals, and shows each reader a card.

Usage: demo.py PANEL READER
"""

import os
import re
import secrets
import select
import subprocess
import sys
import tempfile
import threading
import time
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

PATIENCE_SECONDS = 60
ALLOWED, STRANGER = "42:1001", "42:2002"


def lay_bus(taps: int) -> list[str]:
    """Gives the names of ports that all hear each other, as on a pair of RS-485 wires."""
    pairs = [os.openpty() for _ in range(taps)]
    for wire, port in pairs:
        tty.setraw(port)
        os.set_blocking(wire, False)
    wires = [wire for wire, _ in pairs]

    def carry() -> None:
        while True:
            for sender in select.select(wires, [], [])[0]:
                sent = os.read(sender, 4096)
                for wire in set(wires) - {sender}:
                    with suppress(BlockingIOError):
                        os.write(wire, sent)

    threading.Thread(target=carry, daemon=True).start()
    return [os.ttyname(port) for _, port in pairs]


class Stage:
    """The running programs and what they have said."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup = cleanup
        self.said: list[str] = []
        self.programs: list[subprocess.Popen[str]] = []

    def start(self, name: str, *command: str) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        program = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1)
        self.cleanup.callback(program.wait)
        self.cleanup.callback(program.terminate)
        self.programs.append(program)
        threading.Thread(target=self._listen, args=(name, program), daemon=True).start()
        return program

    def _listen(self, name: str, program: subprocess.Popen[str]) -> None:
        for line in program.stdout:
            self.say(name, line.rstrip())

    def say(self, name: str, text: str) -> None:
        sys.stdout.write(f"{name:8} | {text}\n")
        self.said.append(f"{name}: {text}")

    def has_said(self, pattern: str) -> bool:
        return any(re.match(pattern, line) for line in self.said)

    def expect(self, *patterns: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while missing := [pattern for pattern in patterns if not self.has_said(pattern)]:
            if time.monotonic() > deadline or any(p.poll() is not None for p in self.programs):
                sys.exit(f"The demo failed while waiting for: {missing[0]}")
            time.sleep(0.01)


def play(stage: Stage, panel: str, reader: str, folder: Path) -> None:
    ports, doors, readers = lay_bus(3), [], {}
    for address in (1, 2):
        key = folder / f"{address}.key"
        key.write_text(secrets.token_hex(16))
        doors.append(f"{address}:{key}")
        readers[address] = stage.start(f"reader {address}", reader, ports[address], str(address), str(key))
    stage.expect("reader 1: listening", "reader 2: listening")
    stage.start("panel", panel, "-a", ALLOWED, ports[0], *doors)
    stage.expect("panel: door 1: online, secure", "panel: door 2: online, secure")

    print(ALLOWED, file=readers[1].stdin)
    stage.expect("panel: door 1: .*granted", "reader 1: output 0 on", "reader 1: LED green")
    print(STRANGER, file=readers[2].stdin)
    stage.expect("panel: door 2: .*denied", "reader 2: LED red")
    if stage.has_said("reader 2: output"):
        sys.exit("The demo failed: door 2 opened.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        play(Stage(cleanup), sys.argv[1], sys.argv[2], folder)
    print("Both doors came online in Secure Channel. One card was granted and one denied.")
