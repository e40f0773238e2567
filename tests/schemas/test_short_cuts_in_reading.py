"""What is remembered or passed over in reading gives what the long way gives."""

import tracemalloc

import pytest

from schemas import parsing, wire
from tests.support.desk import A, utc
from tests.support.site import bids

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
BEGINNINGS = ("", DECLARATION, f"{DECLARATION}\n<!-- > -->", '<?xml version="1.0" encoding="x"?>')
ROOTS = (
    '<a xmlns="n"><b/></a>',
    '<p:a xmlns:p="n" b=">"/>',
    '<a b=">" xmlns="n"/>',
    "<p:a><b>",
    "<a><</a>",
    "<!DOCTYPE a><a/>",
    '<!DOCTYPE a [<!ENTITY b "c">]><a/>',
    "text>>",
    "",
)


def outcome(find, data):
    try:
        return find(data)
    except parsing.FaultError as error:
        return error.fault


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_root_of_an_opening_is_that_of_the_whole(encoding):
    for data in [(start + root).encode(encoding) for start in BEGINNINGS for root in ROOTS] * 2:
        assert outcome(parsing.root_of, data) == outcome(parsing._scan_for_root, data), data


def test_equal_intervals_are_one_object():
    one, other = (wire.read(bids(A, name, utc("2024-01-17T10:00"))).document for name in "ab")
    assert one.series[0].periods[0].interval is other.series[0].periods[0].interval


@pytest.mark.parametrize("element", ["position", "quantity.quantity", "resolution"])
def test_a_value_that_is_padded_to_a_megabyte_is_not_remembered(element):
    body, tag = bids(A, "a", utc("2024-01-17T10:00")), f"<{element}>".encode()
    expected = wire.read(body).document
    tracemalloc.start()
    for padding in range(2**20, 2**20 + 8):
        assert wire.read(body.replace(tag, tag + b" " * padding)).document == expected
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 2**20
