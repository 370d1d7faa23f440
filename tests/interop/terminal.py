"""A pseudo-terminal between a panel and a reader, and the loop that refreshes both."""

import os
import time
import tty
from collections.abc import Callable
from typing import Any

# Generous, because a loaded machine must not fail a test. Nothing waits this long when it passes.
PATIENCE_SECONDS = 60


class Port:
    """One end of the pseudo-terminal, in the shape that libosdp's bindings expect of a channel."""

    def __init__(self, fd: int) -> None:
        os.set_blocking(fd, False)
        self.fd = fd
        self.sent: list[bytes] = []

    def read(self, limit: int) -> bytes:
        try:
            return os.read(self.fd, limit)
        except BlockingIOError:
            return b""

    def write(self, frame: bytes) -> int:
        self.sent.append(bytes(frame))
        return os.write(self.fd, frame)

    def flush(self) -> None:
        while self.read(4096):
            pass

    def codes_sent(self) -> list[int]:
        return [code_of(frame) for frame in self.sent]


def is_secured(frame: bytes) -> bool:
    return bool(frame.lstrip(b"\xff")[4] & 0x08)


def code_of(frame: bytes) -> int:
    frame = frame.lstrip(b"\xff")
    return frame[5 + (frame[5] if is_secured(frame) else 0)]


class Wire:
    def __init__(self) -> None:
        master, slave = os.openpty()
        tty.setraw(slave)
        self.panel_port, self.reader_port = Port(slave), Port(master)
        self.devices: list[Any] = []

    def run_until(self, condition: Callable[[], Any]) -> Any:
        """Refreshes every device until `condition` gives something true, and returns that."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition was never met"
            for device in self.devices:
                device.refresh()
            time.sleep(0.001)
        return result

    def run_exchanges(self, count: int) -> None:
        """Lets the reader answer `count` more frames, so that anything doubled shows up."""
        goal = len(self.reader_port.sent) + count
        self.run_until(lambda: len(self.reader_port.sent) >= goal)

    def close(self) -> None:
        self.devices.clear()
        for port in (self.panel_port, self.reader_port):
            port.read, port.write = (lambda _: b""), len
            os.close(port.fd)


class MemoryFile:
    """Either end of a file transfer, for libosdp's bindings."""

    def __init__(self, content: bytes = b"") -> None:
        self.content = bytearray(content)
        self.opened: list[int] = []
        self.closed = 0

    def open(self, file_id: int, size: int) -> int:
        self.opened.append(file_id)
        self.content = self.content or bytearray(size)
        return len(self.content)

    def read(self, size: int, offset: int) -> bytes:
        return bytes(self.content[offset : offset + size])

    def write(self, data: bytes, offset: int) -> int:
        self.content[offset : offset + len(data)] = data
        return len(data)

    def close(self, _file_id: int) -> int:
        self.closed += 1
        return 0
