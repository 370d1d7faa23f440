"""The example firmware in qemu-system-arm, with its UART on a pseudo-terminal."""

import json
import os
import subprocess
import tty
from pathlib import Path
from typing import Any

RAM = 0x20000000
KEY_PAGE = 0x3F000
PAINT = b"\xa5"


def symbols(elf: Path) -> dict[str, int]:
    listing = subprocess.check_output(["arm-none-eabi-nm", "--defined-only", elf], text=True)
    # Link-time optimisation adds a suffix to the names of statics.
    return {line.split()[-1].split(".")[0]: int(line.split()[0], 16) for line in listing.splitlines()}


class Board:
    """Also the channel of a libosdp panel, at the other end of the UART."""

    def __init__(self, elf: Path, key: bytes, folder: Path) -> None:
        self.folder, self.at = folder, symbols(elf)
        (folder / "key").write_bytes(key)
        (folder / "paint").write_bytes(PAINT * (self.at["stack_top"] - RAM))
        subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", elf, folder / "flash"], check=True)
        self.fd, self._device = os.openpty()
        tty.setraw(self._device)
        os.set_blocking(self.fd, False)
        options = f"""-M mps2-an386 -nodefaults -display none -qmp stdio -no-reboot
            -chardev serial,id=uart,path={os.ttyname(self._device)} -serial chardev:uart
            -chardev file,id=lamps,path=lamps -semihosting-config enable=on,chardev=lamps
            -kernel flash -device loader,file=key,addr={KEY_PAGE},force-raw=on
            -device loader,file=paint,addr={RAM},force-raw=on"""
        self.qemu = subprocess.Popen(
            ["qemu-system-arm", *options.split()],
            cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )  # fmt: skip

    def __enter__(self) -> "Board":  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.qemu.kill()
        self.qemu.wait()
        os.close(self.fd)
        os.close(self._device)

    def read(self, limit: int) -> bytes:
        try:
            return os.read(self.fd, limit)
        except BlockingIOError:
            return b""

    def write(self, frame: bytes) -> int:
        return os.write(self.fd, frame)

    def flush(self) -> None:
        self.read(4096)

    def shown(self) -> list[str]:
        lamps = self.folder / "lamps"
        return lamps.read_text().splitlines() if lamps.exists() else []

    def _ask(self, command: str, **arguments: Any) -> None:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.qemu.stdin, flush=True)
        while not {"return", "error"} & json.loads(self.qemu.stdout.readline()).keys():
            pass

    def memory(self, address: int, length: int) -> bytes:
        self._ask("qmp_capabilities")
        self._ask("pmemsave", val=address, size=length, filename="dump")
        return (self.folder / "dump").read_bytes()

    def usage(self) -> dict[str, int]:
        """Bytes used so far. The stack's depth is how much of its paint was overwritten."""
        ram = {
            "static": self.at["bss_end"] - self.at["data_start"],
            "heap": int.from_bytes(self.memory(self.at["heap_used"], 4), "little"),
            "stack": len(self.memory(RAM, self.at["stack_top"] - RAM).lstrip(PAINT)),
        }
        return {"flash": (self.folder / "flash").stat().st_size, "ram": sum(ram.values()), **ram}
