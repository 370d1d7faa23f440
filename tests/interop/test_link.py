"""Coming online, keys and addresses, with libosdp 4.0.0 in each role."""

import osdp
from osdp import CompletionStatus, LibFlag, NotificationType, commands, events

from devices import ADDRESS, CAPABILITIES, IDENTITY, KEY, NEW_KEY, Panel, Reader, security
from terminal import is_secured

PULSE = commands.Output(control_code=osdp.OutputControlCode.TemporaryOn, timer_count=30)
CARD = events.CardRead(data=bytes.fromhex("bd88eb80"), bits=26)
ENFORCE = [LibFlag.EnforceSecure]


def assert_door_opens(wire, panel, reader):
    panel.events.clear()
    reader.commands.clear()
    assert reader.report(CARD) == CompletionStatus.Ok
    assert panel.run(PULSE) == CompletionStatus.Ok
    wire.run_exchanges(1)
    assert (panel.events, reader.commands) == ([CARD], [PULSE])


def link_story(device):
    """The link notifications that a device's application has seen, in short."""
    story = []
    for notice in device.notices:
        if notice.type == NotificationType.SecureChannelStatus:
            on = "default key" if notice.scbk_d else "secure"
            story.append(on if notice.active else "not secure")
        elif notice.type == NotificationType.PeripheralDeviceStatus:
            story.append("online" if notice.online else "offline")
    return story


def test_identity_and_capabilities_arrive(link):
    panel, _ = link
    assert panel.api.get_pd_id(ADDRESS) == IDENTITY
    for code, level, count in CAPABILITIES:
        assert panel.api.check_capability(ADDRESS, code) == (level, count)


def test_link_is_as_secure_as_both_applications_are_told(wire, link, secure):
    panel, reader = link
    frames_before = len(wire.panel_port.sent), len(wire.reader_port.sent)
    assert_door_opens(wire, panel, reader)
    frames = wire.panel_port.sent[frames_before[0] :] + wire.reader_port.sent[frames_before[1] :]
    assert {is_secured(frame) for frame in frames} == {secure}
    assert any(CARD.data in frame for frame in frames) != secure
    assert link_story(panel) == ["secure"] * secure + ["online"]
    assert link_story(reader) == ["online"] + ["secure"] * secure


def test_reader_in_install_mode_is_enrolled(wire, libraries):
    panel = Panel(libraries.panel, wire, KEY)
    reader = Reader(libraries.reader, wire, flags=[LibFlag.InstallMode])
    panel.wait_online()
    assert reader.commands == [commands.Keyset(data=KEY)]
    assert_door_opens(wire, panel, reader)
    assert link_story(panel) == ["default key", "not secure", "secure", "online"]
    assert link_story(reader) == ["online", "default key", "not secure", "secure"]


def test_key_is_changed(wire, libraries):
    panel = Panel(libraries.panel, wire, **security(True))
    reader = Reader(libraries.reader, wire, **security(True))
    panel.wait_online()
    assert panel.run(commands.Keyset(data=NEW_KEY)) == CompletionStatus.Ok
    assert reader.commands == [commands.Keyset(data=NEW_KEY)]
    assert link_story(panel)[2:] == ["not secure", "offline", "secure", "online"]
    assert not any(NEW_KEY in frame for frame in wire.panel_port.sent)

    # Only a panel that knows nothing but the new key proves that the reader holds it.
    wire.devices.remove(panel.api.ctx)
    wire.panel_port.flush()
    panel = Panel(libraries.panel, wire, NEW_KEY, ENFORCE)
    panel.wait_online()
    assert_door_opens(wire, panel, reader)


def test_key_that_the_reader_cannot_store_leaves_the_old_one(wire, libraries):
    def refuse_keys(command):
        if isinstance(command, commands.Keyset):
            raise osdp.NakError(osdp.NakCode.Record)

    panel = Panel(libraries.panel, wire, **security(True))
    reader = Reader(libraries.reader, wire, **security(True))
    reader.on_command = refuse_keys
    panel.wait_online()
    assert panel.run(commands.Keyset(data=NEW_KEY)) == CompletionStatus.Failed
    panel.wait_online()
    assert_door_opens(wire, panel, reader)


def test_wrong_key_never_comes_online(wire, libraries):
    ccrypt, scrypt = 0x76, 0x77
    panel = Panel(libraries.panel, wire, KEY, ENFORCE)
    reader = Reader(libraries.reader, wire, NEW_KEY, ENFORCE)
    assert reader.api.submit_event(CARD)
    wire.run_until(lambda: ccrypt in wire.reader_port.codes_sent())
    turns = iter(range(100, -1, -1))
    wire.run_until(lambda: next(turns) == 0)
    assert scrypt not in wire.panel_port.codes_sent()
    assert "online" not in link_story(panel)
    assert panel.events == []


def test_address_and_speed_are_changed(wire, link):
    panel, reader = link
    assert panel.run(commands.Comset(address=9, baud_rate=38400)) == CompletionStatus.Ok
    assert reader.commands == [
        commands.Comset(address=9, baud_rate=38400),
        commands.ComsetDone(address=9, baud_rate=38400),
    ]
    assert_door_opens(wire, panel, reader)
    assert wire.panel_port.sent[-1].lstrip(b"\xff")[1] == 9


def test_our_panel_finds_a_libosdp_reader_again_after_its_restart(wire, secure):
    panel = Panel("doorbus", wire, **security(secure))
    reader = Reader("libosdp", wire, **security(secure))
    panel.wait_online()
    assert_door_opens(wire, panel, reader)
    reader.switch_off()
    reader = Reader("libosdp", wire, **security(secure))
    wire.run_exchanges(8)
    panel.wait_online()
    assert_door_opens(wire, panel, reader)
