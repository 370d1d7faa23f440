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
