"""Runs the C programs of this folder, which `make test-interop` builds."""

import os
import subprocess
from pathlib import Path

import pytest

PROGRAMS = Path(os.environ["DOORBUS_BINDING"]).parent
DOORBUS, LIBOSDP = Path(os.environ["DOORBUS_SO"]), Path(os.environ["LIBOSDP4_SO"])


def transcript(library):
    """The library's name for itself, and each side's lines; their interleaving is free."""
    output = subprocess.check_output(
        PROGRAMS / "swapped_library",
        env={"LD_LIBRARY_PATH": library.parent},
        text=True,
        timeout=120,
    )
    source, *lines = output.splitlines()
    return source, sorted(lines, key=lambda line: line.split(":")[0])


def test_program_built_for_libosdp_sees_no_change_when_the_library_is_swapped():
    (our_source, ours), (real_source, real) = transcript(DOORBUS), transcript(LIBOSDP)
    assert "doorbus" in our_source
    assert "v4.0.0" in real_source
    assert "panel: card from 0, 26 bits bd 88 eb 80" in real
    assert ours == real


@pytest.mark.parametrize("seed", ["1", "2"])
@pytest.mark.parametrize(
    "scenario",
    ["libosdp_readers_in_noise", "our_readers_under_libosdp", "file_beside_libosdp_readers"],
)
def test_mixed_bus(scenario, seed):
    subprocess.run(
        [PROGRAMS / "mixed_bus", DOORBUS, LIBOSDP, scenario, seed], check=True, timeout=300
    )
