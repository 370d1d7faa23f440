"""The examples as someone with real hardware runs them. `make demo` covers the everyday path."""

import os
import stat
import sys
from contextlib import ExitStack

import pytest
from building import ROOT, run

sys.path.insert(0, str(ROOT / "examples-c"))
from demo import Stage, lay_bus

PANEL, READER = str(ROOT / "target/examples/panel"), str(ROOT / "target/examples/reader")


def test_enrolled_key_is_stored_at_both_ends_and_works_after_a_restart(tmp_path):
    panel_key, reader_key = tmp_path / "panel.key", tmp_path / "reader.key"
    for enrolling in (True, False):
        ports = lay_bus(2)
        with ExitStack() as cleanup:
            stage = Stage(cleanup)
            reader = stage.start("reader", READER, *["-i"] * enrolling, ports[1], "0", str(reader_key))
            stage.start("panel", PANEL, *["-e"] * enrolling, "-a", "7:8", ports[0], f"0:{panel_key}")
            stage.expect("panel: door 0: online, secure")
            print("7:8", file=reader.stdin)
            stage.expect("panel: door 0: card 7:8 granted", "reader: output 0 on for 3.0 s")
        assert panel_key.read_text() == reader_key.read_text()
        assert stat.S_IMODE(panel_key.stat().st_mode) == 0o600


def test_a_key_is_enrolled_rotated_and_kept_in_the_key_store(tmp_path):
    reader_key, folder, keys = tmp_path / "reader.key", tmp_path / "keys", []
    for options in (["-e"], ["-r"], []):
        ports = lay_bus(2)
        with ExitStack() as cleanup:
            stage = Stage(cleanup)
            reader = stage.start("reader", READER, *["-i"] * (not keys), ports[1], "0", str(reader_key))
            stage.start("panel", PANEL, "-k", str(folder), *options, "-a", "7:8", ports[0], "0:front")
            stage.expect("panel: door 0: online, secure", *["panel: door 0: key change: done"] * len(options))
            print("7:8", file=reader.stdin)
            stage.expect("reader: output 0 on for 3.0 s")
            assert not stage.has_said("panel: door 0: offline")
        keys.append(bytes.fromhex(reader_key.read_text()))
        assert [bytes.fromhex(file.read_text()) for file in folder.iterdir()] == keys[-1:]
    assert keys[0] != keys[1] == keys[2]


@pytest.fixture
def door(tmp_path):
    """A running reader, and a function that starts its panel."""
    ports, key = lay_bus(2), tmp_path / "reader.key"
    key.write_text(os.urandom(16).hex())
    with ExitStack() as cleanup:
        stage = Stage(cleanup)
        reader = stage.start("reader", READER, ports[1], "0", str(key))

        def start_panel(*options):
            stage.start("panel", PANEL, *options, ports[0], f"0:{key}")
            stage.expect("panel: door 0: online, secure")

        def do(typed, *expected):
            stage.said.clear()
            print(typed, file=reader.stdin)
            stage.expect(*expected)

        yield stage, start_panel, do


def test_a_card_with_a_pin_opens_only_with_it(door, capfd):
    stage, start_panel, do = door
    start_panel("-a", "7:8:2580", "-a", "7:91")
    do("2580#\n7:9", "panel: door 0: card 7:9 denied", "reader: LED red")
    assert not stage.has_said("reader: output")
    for wrong in ["#", "258#", "25801#", "2580*#"]:
        do(f"7:8\n{wrong}", "panel: door 0: card 7:8 denied", "reader: LED red")
        assert not stage.has_said("reader: output")
    do("7:8", "panel: door 0: waiting for the PIN", "reader: LED amber")
    do("11*2580#", "panel: door 0: card 7:8 granted", "reader: output 0 on for 3.0 s", "reader: LED green")
    do("2580#\n7:9", "reader: LED red")
    assert not stage.has_said("reader: output")
    assert "2580" not in "".join(capfd.readouterr())


def test_the_contact_and_the_tamper_switch_are_watched(door):
    stage, start_panel, do = door
    do("tamper\nopen")
    start_panel("-a", "7:8")
    stage.expect("panel: door 0: ALARM, tamper", "panel: door 0: found open")
    do("tamper\nshut", "panel: door 0: no tamper", "panel: door 0: shut")
    do("open", "panel: door 0: ALARM, forced open")
    do("shut\n7:8\nopen", "panel: door 0: opened")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (None, "No such file"),
        ("", "32 hex digits"),
        ("5a" * 15, "32 hex digits"),
        (os.urandom(17).hex(), "32 hex digits"),
        (bytes(range(16)).hex(), "osdp_ext_add_reader"),
    ],
    ids=["missing", "empty", "short", "long", "weak"],
)
def test_panel_does_not_start_on_a_bad_key(tmp_path, content, complaint):
    if content is not None:
        (tmp_path / "key").write_text(content)
    assert complaint in run(PANEL, lay_bus(1)[0], f"0:{tmp_path}/key", fails=True)
