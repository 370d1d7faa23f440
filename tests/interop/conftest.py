from typing import NamedTuple

import pytest

from devices import Panel, Reader, security
from terminal import Wire


class Libraries(NamedTuple):
    panel: str
    reader: str


PAIRS = [
    Libraries(panel="doorbus", reader="libosdp"),
    Libraries(panel="libosdp", reader="doorbus"),
    Libraries(panel="doorbus", reader="doorbus"),
]


@pytest.fixture
def wire():
    wire = Wire()
    yield wire
    wire.close()


@pytest.fixture(params=PAIRS, ids=lambda pair: f"{pair.panel}_panel-{pair.reader}_reader")
def libraries(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["plain", "secure"])
def secure(request):
    return request.param


@pytest.fixture
def link(wire, libraries, secure):
    """A panel and a reader that are online."""
    panel = Panel(libraries.panel, wire, **security(secure))
    reader = Reader(libraries.reader, wire, **security(secure))
    panel.wait_online()
    assert panel.api.is_sc_active(panel.api.pd_addr[0]) == secure
    return panel, reader
