"""One message of each kind, with a different value in each field so that no swap goes unseen."""

import osdp
from osdp import LEDColor, StatusReportType, commands, events

from devices import pattern

TEMPORARY_LED = commands.TemporaryLEDParams(
    on_count=3, off_count=4, on_color=LEDColor.Green, off_color=LEDColor.Blue, timer_count=0x0205
)
PERMANENT_LED = commands.PermanentLEDParams(
    on_count=6, off_count=7, on_color=LEDColor.Amber, off_color=LEDColor.Red
)
MANUFACTURER = commands.Manufacturer(vendor_code=0x17000A, data=pattern(64))
OUTPUT = commands.Output(
    output_no=1, control_code=osdp.OutputControlCode.TemporaryOn, timer_count=0x0302
)
BUZZER = commands.Buzzer(reader=1, on_count=3, off_count=4, rep_count=5)
TEXT = commands.Text(
    reader=1,
    control_code=osdp.TextControlCode.TemporaryWrap,
    temp_time=9,
    offset_row=2,
    offset_col=3,
    data="Door 7: welcome, mind the step!!",
)
TIME = commands.TDSet(year=2031, month=11, day=28, hour=23, minute=45, second=6)
BIOREAD = commands.BioRead(
    reader=1, type=osdp.BioType.LeftThumbPrint, format=osdp.BioFormat.AnsiIncits378, quality=200
)
BIOMATCH = commands.BioMatch(
    reader=1,
    type=osdp.BioType.RightIrisScan,
    format=osdp.BioFormat.AnsiIncits378,
    quality=90,
    data=pattern(128),
)

COMMANDS = [
    OUTPUT,
    commands.LED(reader=0, led_number=1, temporary=TEMPORARY_LED, permanent=PERMANENT_LED),
    commands.LED(reader=1, led_number=0, temporary=TEMPORARY_LED),
    commands.LED(permanent=PERMANENT_LED),
    BUZZER,
    TEXT,
    # Ten characters make the data exactly one cipher block.
    commands.Text(data="0123456789"),
    TIME,
    MANUFACTURER,
    commands.Manufacturer(vendor_code=0x030201, data=b"\x80"),
    BIOREAD,
    BIOMATCH,
]

STATUS_REPORTS = {
    StatusReportType.Input: bytes([0, 1, 1]),
    StatusReportType.Output: bytes([1, 0]),
    StatusReportType.Local: bytes([0, 1]),
    StatusReportType.Reader: bytes([2]),
}

CARD = events.CardRead(reader_no=1, data=bytes.fromhex("1234567898"), bits=37)
KEYS = events.KeyPress(reader_no=1, data=b"2580\x7f\x0d")
MANUFACTURER_REPLY = events.ManufacturerReply(vendor_code=0x17000A, data=pattern(128))
TEMPLATE = events.BioRead(reader=1, type=osdp.BioType.LeftThumbPrint, quality=77, data=pattern(100))
MATCH = events.BioMatch(reader=1, status=osdp.BioStatus.UnknownError, score=201)

EVENTS = [
    CARD,
    events.CardRead(format=osdp.CardFormat.Unspecified, data=pattern(64)),
    KEYS,
    events.KeyPress(data=pattern(64)),
    MANUFACTURER_REPLY,
    events.ManufacturerStatus(data=b"\x05\x06"),
    events.ManufacturerError(data=b"\x07"),
    TEMPLATE,
    MATCH,
    *(events.Status(type=kind, report=report) for kind, report in STATUS_REPORTS.items()),
]
