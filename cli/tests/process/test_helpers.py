"""The library's C functions for Wiegand cards and discovery, with an emulated reader."""

import os

PROGRAM = os.path.abspath(os.environ["HELPERS_BIN"])


def test_a_c_program_reads_cards_and_finds_the_reader(tool):
    _, port = tool.serve("emulate", "--address=7", "--baud=38400", "--key-file=door.key")
    tool.run(port, text=True, executable=PROGRAM)
