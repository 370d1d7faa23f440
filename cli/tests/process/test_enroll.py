"""keygen and enroll, with real libosdp as the reader."""

import itertools
from pathlib import Path

import pytest
from osdp import LibFlag, commands

from devices import KEY, NEW_KEY, Reader, security
from terminal import code_of
from tool import read_key, write_key

KEYSET = 0x75
FACTORY = {"flags": [LibFlag.InstallMode]}
WAYS = {"install": (FACTORY, []), "change": (security(True), ["--old-key-file=door.key"])}


def stored_key(reader, otherwise):
    """What the reader's application would have written to its flash."""
    keys = [command.data for command in reader.commands if isinstance(command, commands.Keyset)]
    return keys[-1] if keys else otherwise


def test_keygen_makes_private_keys_and_replaces_none(tool):
    made = tool.run("keygen", "a.key")
    tool.run("keygen", "b.key")
    key = read_key("a.key")
    assert len(key) == 16 and key != read_key("b.key") and key.hex() not in made.out.lower()
    assert Path("a.key").stat().st_mode & 0o777 == 0o600
    assert "choose another name" in tool.run("keygen", "a.key", code=7).err
    assert read_key("a.key") == key and not list(Path().glob("*.tmp"))


@pytest.mark.parametrize("way", WAYS)
def test_enroll_makes_a_key_sets_it_and_may_be_run_again(wire, tool, way):
    setup, options = WAYS[way]
    reader = Reader("libosdp", wire, **setup)
    enroll = ["enroll", *tool.reader, "--key-file=new.key", *options]
    first = tool.run(*enroll)
    assert [found["event"] for found in first.objects()] == ["key_made", "key_proved"]
    assert stored_key(reader, None) == read_key("new.key") != read_key("door.key") == KEY
    assert read_key("new.key").hex() not in (first.out + first.err).lower()
    assert tool.run(*enroll).objects()[0]["change"] == "none"


def test_enroll_sends_a_key_that_was_made_before(wire, tool):
    reader = Reader("libosdp", wire, **FACTORY)
    [proved] = tool.run("enroll", *tool.keyed_reader).objects()
    assert (proved["change"], stored_key(reader, None)) == ("from_default_key", KEY)


def test_enroll_refuses_a_weak_key_and_a_reader_that_it_cannot_open(wire, tool):
    reader = Reader("libosdp", wire, key=NEW_KEY)
    write_key("weak.key", bytes(range(16)))
    tool.run("enroll", *tool.reader, "--key-file=weak.key", code=5)
    assert "install mode" in tool.run("enroll", *tool.keyed_reader, code=5).err
    assert reader.commands == []


def enroll_until_killed(tool, arguments, frames):
    """Kills it when the reader has acted on that many frames, before the last reply is out.

    Gives the codes of the frames that it sent, or None if it finished with fewer.
    """
    port = tool.wire.reader_port
    read, write, heard = port.read, port.write, []
    process = tool.start(*arguments)

    def listen(limit):
        if frame := read(limit):
            heard.append(code_of(frame))
            assert heard[-1] != KEYSET or Path("new.key").exists()
        return frame

    def reply(frame):
        if len(heard) < frames:
            return write(frame)
        process.child.kill()
        process.child.wait()
        return len(frame)

    port.read, port.write = listen, reply
    tool.wire.run_until(lambda: process.child.poll() is not None)
    port.read, port.write = read, write
    assert process.child.returncode in (0, -9), process.err
    return heard if process.child.returncode else None


@pytest.mark.parametrize("power_cut", [False, True], ids=["reader_runs_on", "reader_restarts"])
@pytest.mark.parametrize("way", WAYS)
def test_a_kill_at_any_step_loses_no_reader(wire, tool, way, power_cut):
    setup, options = WAYS[way]
    enroll = ["enroll", *tool.reader, "--key-file=new.key", *options]
    killed_at = []
    for frames in itertools.count(1):
        Path("new.key").unlink(missing_ok=True)
        wire.devices.clear()
        reader = Reader("libosdp", wire, **setup)
        heard = enroll_until_killed(tool, enroll, frames)
        if heard is None:
            break
        killed_at.append(heard[-1])
        key = stored_key(reader, setup.get("key"))
        assert key in (setup.get("key"), read_key("new.key")) and read_key("door.key") == KEY
        if power_cut:
            reader.switch_off()
            reader = Reader("libosdp", wire, **({**security(True), "key": key} if key else setup))

        tool.run(*enroll)
        assert stored_key(reader, key) == read_key("new.key")
        tool.run("send", *tool.reader, "--key-file=new.key", "buzzer")
        assert isinstance(reader.commands[-1], commands.Buzzer)
    # Both halves of the handshake before KEYSET and after it, and the command that proves the key.
    after = killed_at[killed_at.index(KEYSET) :]
    assert {0x76, 0x77} <= set(killed_at[: -len(after)]) & set(after) and len(after) > 3
