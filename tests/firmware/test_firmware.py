"""The library without an operating system, on an emulated Cortex-M4, against a real libosdp panel."""

import os
import subprocess
import time
from pathlib import Path

import osdp
import pytest
from emulator import KEY_PAGE, Board, symbols
from osdp import commands, events

CROSS = Path("target/cross").resolve()
EXAMPLE = Path("examples-c/firmware")
DOORBUS_READER = CROSS / "reader/reader.elf"
HOOKS = ["ticks", "ticks_per_second", "random", "alloc", "free", "fault"]


def wait_for(condition, step=lambda: None):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        step()
        time.sleep(0.002)


def serve_a_door(elf, folder):
    """Takes a card, sends every core command, changes the key, and gives the memory used."""
    key, new_key, seen, outcomes = os.urandom(16), os.urandom(16), [], []
    with Board(elf, key, folder) as board:
        wait_for(lambda: "ready" in board.shown())
        info = osdp.PDInfo(1, board, key, flags=[osdp.LibFlag.EnforceSecure])
        panel = osdp.ControlPanel(
            [info],
            osdp.LogLevel.Error,
            lambda _, event: seen.append(event) or 0,
            lambda _, command, status: outcomes.append(status),
        )

        def run(command):
            outcomes.clear()
            wait_for(lambda: panel.submit_command(1, command), panel.ctx.refresh)
            wait_for(lambda: outcomes, panel.ctx.refresh)
            assert outcomes == [osdp.CompletionStatus.Ok], command

        wait_for(lambda: "card delivered" in board.shown(), panel.ctx.refresh)
        run(commands.Output(control_code=osdp.OutputControlCode.TemporaryOn, timer_count=30))
        assert panel.is_sc_active(1)
        card = next(event for event in seen if isinstance(event, events.CardRead))
        assert (card.bits, card.data) == (26, bytes.fromhex("9501f480"))
        run(commands.LED(permanent=commands.PermanentLEDParams(on_count=1)))
        run(commands.Buzzer(on_count=1, rep_count=1))
        for report in (osdp.StatusReportType.Local, osdp.StatusReportType.Input):
            run(commands.Status(type=report))
        run(commands.Keyset(data=new_key))
        run(commands.Comset(address=1, baud_rate=115200))
        run(commands.LED(permanent=commands.PermanentLEDParams(on_count=1)))
        assert {"output", "LED", "buzzer"} <= set(board.shown())
        assert board.memory(KEY_PAGE, 16) == new_key
        return board.usage()


def test_secure_reader_fits_a_small_chip(tmp_path):
    usage = serve_a_door(DOORBUS_READER, tmp_path)
    print("\ndoorbus", usage)
    assert usage["flash"] <= 48 * 1024
    assert usage["ram"] <= 6 * 1024


def test_same_reader_runs_on_libosdp(tmp_path):
    print("\nlibosdp", serve_a_door(CROSS / "libosdp-reader.elf", tmp_path))


@pytest.mark.parametrize("page", [bytes(16), b"\xff" * 16], ids=["zeros", "erased"])
def test_reader_without_a_key_does_not_start(tmp_path, page):
    with Board(DOORBUS_READER, page, tmp_path) as board:
        board.qemu.wait(60)
        assert board.shown() == ["set-up failed: is there a key?"]


def link(build, output, *more):
    folder = CROSS / build
    return subprocess.run(
        ["arm-none-eabi-gcc", *os.environ["CORTEX_M4"].split(), "-Os", f"-I{folder}/include/libosdp"]
        + [*more, EXAMPLE / "board.c", folder / "lib/libosdpstatic.a", "-o", output]
        + ["-nostartfiles", "--specs=nano.specs", f"-T{EXAMPLE}/board.ld", "-Wl,--gc-sections"],
        capture_output=True, text=True, check=False,
    )  # fmt: skip


def test_each_missing_hook_is_a_link_error(tmp_path):
    result = link("reader/doorbus", tmp_path / "elf", EXAMPLE / "reader.c")
    assert result.returncode != 0
    for hook in HOOKS:
        assert f"undefined reference to `osdp_hook_{hook}'" in result.stderr


@pytest.mark.parametrize(
    ("build", "roles"),
    [("reader/doorbus", {"pd"}), ("panel-only", {"cp"}), ("both-roles", {"cp", "pd"})],
)
def test_build_has_the_chosen_roles_and_needs_only_the_hooks(build, roles, tmp_path):
    (tmp_path / "main.c").write_text("int main(void) { return 0; }")
    wanted = {f"osdp_{role}_{verb}" for role in ("cp", "pd") for verb in ("setup", "refresh")}
    keep = [f"-Wl,--undefined={name}" for name in wanted]
    result = link(build, tmp_path / "elf", tmp_path / "main.c", EXAMPLE / "hooks.c", *keep)
    assert result.returncode == 0, result.stderr
    assert {name.split("_")[1] for name in wanted & symbols(tmp_path / "elf").keys()} == roles
