"""A key change between two processes on the ready key store, with a kill at every step."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

PROGRAM = os.environ["KEYS_END"]
OLD_KEY = "6F6E652073616D706C65206B65792031\n"
UNCHANGED, STORE = "key 14", "key 20"
# Past the end of a change: each end takes about 15.
STEPS = range(1, 23)


class End:
    def __init__(self, role, folder, line):
        self.role, self.folder, self.line, self.process = role, folder / role, line, None
        self.folder.mkdir()
        (self.folder / "door.key").write_text(OLD_KEY)
        self.start()

    def start(self):
        self.stop()
        self.heard, line = b"", self.line.fileno()
        self.process = subprocess.Popen(
            [PROGRAM, self.role, self.folder, str(line)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, pass_fds=[line],
        )  # fmt: skip
        os.set_blocking(self.process.stdout.fileno(), False)

    def stop(self):
        if self.process:
            with self.process:
                self.process.kill()

    def said(self, words):
        self.heard += self.process.stdout.read() or b""
        return f"{words}\n".encode() in self.heard

    def order(self, words):
        self.heard = b""
        self.process.stdin.write(words.encode())
        wait_for(lambda: self.said("obeyed 0"))

    def keys(self):
        try:
            return {file.name: file.read_text() for file in self.folder.glob("*.key")}
        except FileNotFoundError:
            return self.keys()


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture
def ends(tmp_path):
    with ExitStack() as stack:
        made = {}
        for role, line in zip(["reader", "panel"], socket.socketpair(), strict=True):
            made[role] = End(role, tmp_path, stack.enter_context(line))
            stack.callback(made[role].stop)
        wait_for(lambda: made["panel"].said("online"))
        yield made


def agreed_key(ends):
    """The one key of both stores, which works at once after both ends are killed."""
    panel, reader = ends["panel"], ends["reader"]
    wait_for(lambda: list(panel.keys()) == ["door.key"] and panel.keys() == reader.keys())
    reader.start()
    panel.start()
    wait_for(lambda: panel.said("online"))
    return panel.keys()["door.key"]


@pytest.mark.parametrize("role", ["panel", "reader"])
def test_a_kill_at_any_step_leaves_both_ends_on_one_key(ends, role):
    victim, key, changed = ends[role], OLD_KEY, []
    for step in STEPS:
        if role == "reader":
            victim.order(f"die at {step}")
        ends["panel"].order(f"die at {step}, change" if role == "panel" else "change")
        assert victim.process.wait(30) == -9
        victim.start()
        if role == "reader":
            wait_for(lambda: ends["panel"].said("key 0") or ends["panel"].said(UNCHANGED))
        before, key = key, agreed_key(ends)
        changed.append(key != before)
    # A panel goes on with a change whose reader was killed before it began.
    assert any(changed) and (role == "reader" or not changed[0])


@pytest.mark.parametrize(("role", "outcome"), [("panel", STORE), ("reader", UNCHANGED)])
def test_a_full_disk_stops_the_change_and_loses_nothing(ends, role, outcome):
    ends[role].order("full")
    ends["panel"].order("change")
    wait_for(lambda: ends["panel"].said(outcome) and ends[role].said(STORE))
    assert [file.name for file in ends[role].folder.iterdir()] == ["door.key"]
    assert agreed_key(ends) == OLD_KEY
    ends["panel"].order("change")
    wait_for(lambda: ends["panel"].said("key 0"))
    assert agreed_key(ends) != OLD_KEY
