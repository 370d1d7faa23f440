"""Linux in QEMU, with a shell on its console and two serial ports that end in pseudo-terminals."""

import os
import socket
import subprocess
import termios
import time
from pathlib import Path

from terminal import Port, Wire

UART, ADAPTER = "/dev/ttyS1", "/dev/ttyUSB0"
FTDI = "usb-serial,id=ftdi,chardev=adapter,always-plugged=true"
# An emulated processor on a loaded machine. Nothing waits this long when it passes.
PATIENCE_SECONDS = 300


class TunedPort(Port):
    """The reader's end. QEMU gives it the guest's speed, and at any other it hears nothing."""

    baud = 9600

    def read(self, limit: int) -> bytes:
        received = super().read(limit)
        is_in_tune = termios.tcgetattr(self.fd)[5] == getattr(termios, f"B{self.baud}")
        return received if is_in_tune else b""


class Machine:
    def __init__(self, files: Path) -> None:
        self.wires = {UART: Wire(), ADAPTER: Wire()}
        for wire in self.wires.values():
            wire.reader_port = TunedPort(wire.reader_port.fd)
        uart, adapter = (os.ttyname(wire.panel_port.fd) for wire in self.wires.values())
        self.monitor, theirs = socket.socketpair()
        options = [
            ("-m", "256"),
            ("-nic", "none"),
            ("-display", "none"),
            ("-kernel", files / "vmlinuz"),
            ("-initrd", files / "initramfs"),
            ("-append", "console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests"),
            ("-chardev", f"socket,id=monitor,fd={theirs.fileno()}"),
            ("-chardev", f"serial,id=uart,path={uart}"),
            ("-chardev", f"serial,id=adapter,path={adapter}"),
            ("-mon", "monitor"),
            ("-serial", "stdio"),
            ("-serial", "chardev:uart"),
            ("-device", "qemu-xhci"),
            ("-device", FTDI),
        ]
        with theirs:
            self.qemu = subprocess.Popen(
                ["qemu-system-x86_64", "-nodefaults", "-no-reboot", *sum(options, ())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                pass_fds=[theirs.fileno()],
            )
        self.console = Port(self.qemu.stdout.fileno())
        self.unread = ""

    def run(self, command: str) -> None:
        self.qemu.stdin.write(f"{command}\n".encode())

    def expect(self, words: str) -> str:
        """Refreshes the readers until the console shows `words`, and gives what came before."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while words not in self.unread:
            assert self.qemu.poll() is None, "QEMU has ended"
            assert time.monotonic() < deadline, f"the console never showed {words!r}"
            news = self.console.read(4096).decode(errors="replace")
            print(news, end="")
            self.unread += news
            for wire in self.wires.values():
                for reader in wire.devices:
                    reader.refresh()
            time.sleep(0.002)
        before, _, self.unread = self.unread.partition(words)
        return before

    def unplug_adapter(self) -> None:
        self.monitor.sendall(b"device_del ftdi\n")

    def plug_adapter_in(self) -> None:
        self.monitor.sendall(f"device_add {FTDI}\n".encode())

    def switch_off(self) -> None:
        self.qemu.kill()
        self.qemu.communicate()
        self.monitor.close()
        for wire in self.wires.values():
            wire.close()
