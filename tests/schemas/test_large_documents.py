"""A document that is read while it is parsed."""

import subprocess
import sys
from datetime import timedelta

import pytest
from lxml import etree

from schemas import binding, parsing, wire
from schemas.documents import Acknowledgement, Reason
from schemas.streaming import StreamingReader
from schemas.versions import OURS, version_of
from tests.support.desk import utc
from tests.support.site import bids
from tests.support.tools import ROOT, needs_linux, xml_of

LARGE = bids("7080000000012", 1, count=1200)
STARVED = """
import resource, sys
from schemas import wire
body = sys.stdin.buffer.read()
wire.read(body[:3000])
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + int(sys.argv[1]) * 2**20, resource.RLIM_INFINITY))
try:
    print(wire.read(body).faults)
except MemoryError:
    sys.exit(3)
"""


def test_it_is_the_same_as_when_read_from_a_whole_tree():
    reading = wire.read(LARGE)
    whole = binding.reader(reading.version, reading.version.kind)(etree.fromstring(LARGE))
    assert len(whole.series) == 1200 and reading.document == whole


def test_a_few_long_series_do_not_stay_in_the_tree_either():
    start = utc("2024-01-17T10:00")
    body = bids("7080000000012", 1, start, count=6, end=start + timedelta(days=10))
    version = wire.read(body).version
    stream = StreamingReader(version)
    root, errors, _ = parsing.parse_valid(body, OURS.of(version), stream)
    assert (len(root.findall("{*}Bid_TimeSeries")), errors) == (2, ())
    whole = binding.reader(version, version.kind)(etree.fromstring(body))
    assert len(whole.series) == 6 and stream.document_of(root) == whole


def test_the_streaming_reader_gives_up_on_a_long_document_that_has_no_series():
    """Else it would walk all of the root's children for each piece that is parsed."""
    reasons = (Reason("A01"),) * 6000
    document = Acknowledgement("1", utc("2024-01-17T10:00"), "2", "A46", "3", reasons=reasons)
    stream = StreamingReader(version := version_of(Acknowledgement))
    root, _, _ = parsing.parse_valid(xml_of(document), OURS.of(version), stream)
    assert stream._has_stopped and stream.document_of(root) == document


def test_a_value_past_the_limits_is_found_in_the_middle():
    head, cut, tail = LARGE.partition(b"<mRID>1-600</mRID>")
    body = head + cut + tail.replace(b"quantity>20<", b"quantity>1" + b"0" * 18 + b"<", 1)
    (fault,) = wire.read(body).faults
    assert (fault.kind, fault.line) == ("limit", body[: body.index(b"0" * 18)].count(b"\n") + 1)


@pytest.mark.parametrize("spare_mib", [0, 12])
def test_running_out_of_memory_is_never_the_documents_fault(spare_mib):
    """Expat runs out first; with more to spare, libxml2 does, on a tree that cannot be emptied."""
    needs_linux("a limit on memory")
    head, _, tail = LARGE.partition(b"<Point>")
    body = head + b" " * 25 * 2**20 + b"<Point>" + tail
    command = [sys.executable, "-c", STARVED, str(spare_mib)]
    ended = subprocess.run(command, input=body, capture_output=True, cwd=ROOT)
    assert (ended.returncode, ended.stdout) == (3, b"")
