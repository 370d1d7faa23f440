"""libosdp's own Python binding as a client of our header and library."""

from hashlib import sha256

import osdp
import pytest
from osdp import CompletionStatus, commands

import messages
from devices import ADDRESS, NEW_KEY, Panel, Reader, c_module, pattern, security


def test_each_name_stands_for_its_own_library(wire):
    assert "doorbus" in Panel("doorbus", wire).api.ctx.get_source_info()
    assert "doorbus" in Reader("doorbus", wire).api.ctx.get_source_info()
    assert "v4.0.0" in Panel("libosdp", wire).api.ctx.get_source_info()
    assert "v4.0.0" in Reader("libosdp", wire).api.ctx.get_source_info()


def test_constants_equal_those_of_the_real_header():
    def constants(library):
        return {name: value for name, value in vars(c_module(library)).items() if name.isupper()}

    assert len(constants("libosdp")) > 100
    assert constants("doorbus") == constants("libosdp")


@pytest.mark.parametrize("role", ["panel", "reader"])
@pytest.mark.parametrize("method", ["read", "write"])
def test_an_exception_from_the_channel_comes_out_of_refresh(wire, role, method):
    panel = Panel("doorbus", wire)
    Reader("doorbus", wire)
    panel.wait_online()
    port, calls = getattr(wire, f"{role}_port"), []

    def fail_once(_):
        delattr(port, method)
        calls.append(method)
        raise OSError("unplugged")

    port.flush = lambda: None  # It would read too.
    setattr(port, method, fail_once)
    with pytest.raises(OSError, match="unplugged"):
        wire.run_until(lambda: calls)
    assert panel.run(messages.OUTPUT) == CompletionStatus.Ok


def test_panel_and_reader_run_on_the_bindings_own_threads(wire):
    panel = Panel("doorbus", wire, **security(True))
    reader = Reader("doorbus", wire, **security(True))
    panel.serve_file(pattern(5000))
    copy = reader.accept_file()
    wire.devices.clear()
    panel.api.start()
    reader.api.start()
    try:
        panel.wait_online()
        for command in (
            messages.OUTPUT,
            commands.Keyset(data=NEW_KEY),
            commands.FileTransfer(id=1),
        ):
            assert panel.run(command) == CompletionStatus.Ok
        assert reader.report(messages.CARD) == CompletionStatus.Ok
        with panel.api.trs_session(ADDRESS) as session:
            reader.answer_with(osdp.events.TrsCardData(apdu=b"\x90\x00"))
            assert session.transceive(b"\x00\xa4\x04\x00", timeout=30) == b"\x90\x00"
        assert panel.api.get_metrics(ADDRESS).sc_handshake_count == 2
    finally:
        panel.api.teardown()
        reader.api.teardown()
    assert reader.commands[:2] == [messages.OUTPUT, commands.Keyset(data=NEW_KEY)]
    assert panel.events[0] == messages.CARD
    assert sha256(copy.content).digest() == sha256(pattern(5000)).digest()
