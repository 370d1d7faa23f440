"""Every command and event that fits one frame, with libosdp 4.0.0 in each role."""

import osdp
from osdp import CompletionStatus, StatusReportType, commands, events

import messages
from devices import ADDRESS

OK, FAILED = CompletionStatus.Ok, CompletionStatus.Failed


def test_commands_arrive_unchanged_once_and_in_order(wire, link):
    panel, reader = link
    for command in messages.COMMANDS:
        assert panel.api.submit_command(ADDRESS, command)
    wire.run_until(lambda: len(panel.completions) >= len(messages.COMMANDS))
    wire.run_exchanges(2)
    assert reader.commands == messages.COMMANDS
    assert panel.completions == [(command, OK) for command in messages.COMMANDS]


def test_events_arrive_unchanged_once_and_in_order(wire, link):
    panel, reader = link
    for event in messages.EVENTS:
        assert reader.api.submit_event(event)
    wire.run_until(lambda: len(reader.completions) >= len(messages.EVENTS))
    wire.run_exchanges(2)
    assert panel.events == messages.EVENTS
    assert reader.completions == [(event, OK) for event in messages.EVENTS]


def test_status_requests_are_answered_from_the_callback(link):
    panel, reader = link
    reader.on_command = lambda request: commands.Status(
        type=request.type, report=messages.STATUS_REPORTS[request.type]
    )
    for kind, report in messages.STATUS_REPORTS.items():
        assert panel.run(commands.Status(type=kind)) == OK
        assert panel.events.pop() == events.Status(type=kind, report=report)
    assert [request.type for request in reader.commands] == list(messages.STATUS_REPORTS)


def test_event_submitted_in_the_callback_is_the_reply(link):
    panel, reader = link
    exchanges = [
        (messages.OUTPUT, events.Status(type=StatusReportType.Output, report=b"\0\1"), OK),
        (messages.MANUFACTURER, messages.MANUFACTURER_REPLY, OK),
        (messages.MANUFACTURER, events.ManufacturerStatus(data=b"\x11"), OK),
        (messages.MANUFACTURER, events.ManufacturerError(data=b"\x22"), FAILED),
        (messages.BIOREAD, messages.TEMPLATE, OK),
        (messages.BIOMATCH, messages.MATCH, OK),
        *(
            (commands.Status(type=kind), events.Status(type=kind, report=report), OK)
            for kind, report in messages.STATUS_REPORTS.items()
        ),
    ]
    for command, reply, status in exchanges:
        reader.answer_with(reply)
        assert panel.run(command) == status
        assert panel.events == [reply]
        panel.events.clear()


def test_refusal_fails_only_that_command(link):
    def refuse(command):
        bio = isinstance(command, commands.BioRead)
        raise osdp.NakError(osdp.NakCode.BioType if bio else osdp.NakCode.Record)

    panel, reader = link
    notices = len(panel.notices)
    missing_output = commands.Output(output_no=2, control_code=osdp.OutputControlCode.PermanentOn)
    assert panel.run(missing_output) == FAILED
    assert reader.commands == []
    reader.on_command = refuse
    assert panel.run(messages.BUZZER) == FAILED
    assert panel.run(messages.BIOREAD) == FAILED
    reader.on_command = lambda _: None
    assert panel.run(messages.OUTPUT) == OK
    assert panel.notices[notices:] == []
