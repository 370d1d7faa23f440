"""A panel and a reader behind libosdp 4's Python API, each on the library of a test's choice.

PyPI's package is the real libosdp. The same package with its C module swapped for one that is
compiled against our header and linked to our library is doorbus.
"""

import importlib.util
import os
import random
from collections.abc import Callable, Iterable
from functools import cache
from types import ModuleType
from typing import Any
from unittest import mock

import osdp
from osdp import Capability, CompletionStatus, LibFlag, commands, events

from terminal import MemoryFile, Wire

ADDRESS = 0x2A
KEY = random.Random("first key").randbytes(16)
NEW_KEY = random.Random("second key").randbytes(16)
IDENTITY = osdp.PdId(
    version=3, model=7, vendor_code=0x0C0B0A, serial_number=0x71625344, firmware_version=0x020509
)
CAPABILITIES = [
    (Capability.ContactStatusMonitoring, 4, 3),
    (Capability.OutputControl, 4, 2),
    (Capability.CardDataFormat, 1, 0),
    (Capability.LEDControl, 4, 2),
    (Capability.AudibleControl, 2, 1),
    (Capability.TextOutput, 2, 1),
    (Capability.TimeKeeping, 1, 0),
    (Capability.SmartCard, 3, 0),
    (Capability.Readers, 0, 1),
    (Capability.Biometrics, 1, 1),
    (Capability.SecurePinEntry, 1, 0),
]


def load_extension(name: str, path: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def c_module(library: str) -> ModuleType:
    if library == "libosdp":
        return osdp._sys
    return load_extension("doorbus._sys", os.environ["DOORBUS_BINDING"])


def pattern(length: int) -> bytes:
    return random.Random(length).randbytes(length)


def security(secure: bool) -> dict[str, Any]:
    return {"key": KEY, "flags": [LibFlag.EnforceSecure]} if secure else {}


class Panel:
    def __init__(
        self, library: str, wire: Wire, key: bytes | None = None, flags: Iterable[LibFlag] = ()
    ) -> None:
        self.wire = wire
        self.events: list[Any] = []
        self.notices: list[events.Notification] = []
        self.completions: list[tuple[Any, CompletionStatus]] = []
        flags = [*flags, LibFlag.EnableNotification]
        info = osdp.PDInfo(ADDRESS, wire.panel_port, key, flags=flags, baud_rate=115200)
        with mock.patch("osdp.control_panel._sys", c_module(library)):
            self.api = osdp.ControlPanel([info], osdp.LogLevel.Info, self._on_event, self._on_done)
        wire.devices.append(self.api.ctx)

    def _on_event(self, _address: int, event: Any) -> int:
        (self.notices if isinstance(event, events.Notification) else self.events).append(event)
        return 0

    def _on_done(self, _address: int, command: Any, status: CompletionStatus) -> None:
        self.completions.append((command, status))

    def wait_online(self) -> None:
        self.wire.run_until(lambda: self.api.is_online(ADDRESS))

    def run(self, command: Any) -> CompletionStatus:
        """Submits a command and waits for its completion."""
        done = len(self.completions)
        assert self.api.submit_command(ADDRESS, command)
        [(completed, status)] = self.wire.run_until(lambda: self.completions[done:])
        assert completed == command
        return status

    def serve_file(self, content: bytes) -> MemoryFile:
        file = MemoryFile(content)
        assert self.api.register_file_ops(ADDRESS, file)
        return file


class Reader:
    def __init__(
        self, library: str, wire: Wire, key: bytes | None = None, flags: Iterable[LibFlag] = ()
    ) -> None:
        self.wire = wire
        self.commands: list[Any] = []
        self.notices: list[commands.Notification] = []
        self.completions: list[tuple[Any, CompletionStatus]] = []
        # Runs inside the command callback. What it returns replaces the command.
        self.on_command: Callable[[Any], Any] = lambda _: None
        flags = [*flags, LibFlag.EnableNotification]
        info = osdp.PDInfo(
            ADDRESS, wire.reader_port, key, flags=flags, id=IDENTITY, baud_rate=115200
        )
        capabilities = osdp.PDCapabilities(CAPABILITIES)
        with mock.patch("osdp.peripheral_device._sys", c_module(library)):
            self.api = osdp.PeripheralDevice(
                info, capabilities, osdp.LogLevel.Info, self._on_command, self._on_done
            )
        wire.devices.append(self.api.ctx)

    def _on_command(self, command: Any) -> Any:
        if isinstance(command, commands.Notification):
            self.notices.append(command)
            return None
        self.commands.append(command)
        return self.on_command(command)

    def _on_done(self, event: Any, status: CompletionStatus) -> None:
        self.completions.append((event, status))

    def answer_with(self, event: Any) -> None:
        """Submits `event` from inside the callback of each command from now on."""

        def submit(_command: Any) -> None:
            assert self.api.submit_event(event)

        self.on_command = submit

    def report(self, event: Any) -> CompletionStatus:
        """Submits an event and waits for its completion."""
        done = len(self.completions)
        assert self.api.submit_event(event)
        [(completed, status)] = self.wire.run_until(lambda: self.completions[done:])
        assert completed == event
        return status

    def accept_file(self) -> MemoryFile:
        file = MemoryFile()
        assert self.api.register_file_ops(file)
        return file

    def switch_off(self) -> None:
        self.wire.devices.remove(self.api.ctx)
