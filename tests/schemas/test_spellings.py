"""A document is read alike however a program saves it, with the line of each series."""

import random
import re
from datetime import timedelta
from decimal import Decimal

import pytest

from schemas import wire
from schemas.versions import Validators
from tests.support.desk import A, utc
from tests.support.load import simple_document
from tests.support.tools import REFERENCE, reference

FIRST, START = utc("2024-01-17T10:00"), "  <Bid_TimeSeries>\n"


def bids(count=12):
    return simple_document(random.Random(1), A, FIRST, FIRST, count).decode()


def changed(text, old, new, *places):
    head, *series = text.split(START)
    for place in places:
        assert old in series[place]
        series[place] = series[place].replace(old, new)
    return START.join([head, *series])


def test_each_series_has_its_own_values_and_lines():
    text = bids()
    series, lines = wire.read(text.encode()).document.series, text.splitlines()
    points = [one.periods[0].points[0] for one in series]
    assert [one.id for one in series] == re.findall(r"\n    <mRID>([^<]+)", text)
    assert [point.energy_price for point in points] == [
        Decimal(price) for price in re.findall(r"<energy_Price.amount>([^<]+)", text)
    ]
    assert [one.periods[0].interval.start for one in series] == [
        FIRST + timedelta(minutes=15 * n) for n in range(12)
    ]
    for tag, items in (("<Bid_TimeSeries>", series), ("<Point>", points)):
        assert [item.line for item in items] == [n for n, at in enumerate(lines, 1) if tag in at]


def with_prefix(text):
    return re.sub(r"<(/?)(?=\w)", r"<\1ns0:", text).replace("xmlns=", "xmlns:ns0=")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text.replace("UTF-8", "utf-8"),
        lambda text: text.replace("UTF-8", "UTF-16"),
        lambda text: text.partition("\n")[2],
        lambda text: text.replace('"?>', '" standalone="yes"?>'),
        lambda text: text.replace('"', "'"),
        lambda text: text.replace("  ", "\t"),
        lambda text: re.sub(r"\n *", "", text),
        lambda text: text.replace("<Point>", "<Point\n\n>"),
        lambda text: text.replace("-0</reg", "-Røldal og Suldal?!</reg"),
        with_prefix,
    ],
)
def test_a_document_is_read_however_a_program_saves_it(saved):
    series = wire.read(saved(bids()).encode()).document.series
    assert [one.id for one in series] == re.findall(r"\n    <mRID>([^<]+)", bids())


def test_series_of_several_kinds_keep_their_order():
    text = changed(
        bids(24), "<minimum_Quantity.quantity>0</minimum_Quantity.quantity>", "", 1, 5, 6
    )
    for name, places in (("linked", (2, 9, 20)), ("multipart", (3, 4, 21))):
        element = f"<{name}BidsIdentification>x</{name}BidsIdentification>"
        element = element.replace("multipartBids", "multipartBid")
        text = changed(text, "<status>", f"{element}<status>", *places)
    text = changed(text, "</Period>", "</Period><Reason><code>Z64</code></Reason>", 11)
    series = wire.read(text.encode()).document.series
    assert [n for n, one in enumerate(series) if one.link] == [2, 9, 20]
    assert [n for n, one in enumerate(series) if one.multipart] == [3, 4, 21]
    assert [n for n, one in enumerate(series) if one.reasons] == [11]
    assert [n for n, s in enumerate(series) if s.periods[0].points[0].minimum is None] == [1, 5, 6]


@pytest.mark.parametrize("count", [2, 60])
def test_an_error_in_the_namespaces_is_one_though_a_warning_follows_it(count):
    """Namespaces in XML 1.0, section 3: a prefix cannot be bound to the empty name."""
    text = with_prefix(bids(count))
    line = text.splitlines().index("    <ns0:Period>") + 1
    faulty = text.replace("<ns0:Period>", '<ns0:Period xmlns:p="" xmlns="relative">')
    (fault,) = wire.read(faulty.encode()).faults
    assert (fault.kind, fault.line) == ("xml", line) and "xmlns:p: Empty XML" in fault.message


def test_a_document_may_have_no_series():
    text = bids().partition(START)[0] + "</ReserveBid_MarketDocument>"
    assert wire.read(text.encode()).document.series == ()


def test_the_official_package_sees_every_series():
    reference("xsd/*")
    body = changed(bids(), ">B74<", ">Q99<", 5).encode()
    (fault,) = wire.read(body, Validators(REFERENCE / "xsd")).faults
    assert "businessType is 'Q99'" in fault.message
