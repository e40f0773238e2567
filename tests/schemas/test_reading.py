"""XML as people save it, XML that is wrong, and XML past the limits."""

import re
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal

import pytest

from schemas import wire
from schemas.values import read_duration
from tests.support.desk import A, utc
from tests.support.site import bids
from tests.support.tools import needs_linux

CLEAN = bids(A, "blåbær", utc("2024-01-17T09:00"), created=utc("2024-01-17T07:00")).decode()
PREFIXED = re.sub(r"<(/?)(?=\w)", r"<\1cim:", CLEAN).replace("xmlns=", "xmlns:cim=")
LOCATED = (
    ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a none.xsd" xmlns='
)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("UTF-8", "UTF-16").encode("utf-16"),
        b"\xfe\xff" + CLEAN.replace("UTF-8", "UTF-16").encode("utf-16-be"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("UTF-8", "utf-16").encode(),
        CLEAN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        CLEAN.replace("UTF-8", "windows-1252").encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        PREFIXED.encode(),
        CLEAN.replace(" xmlns=", LOCATED).encode(),
        CLEAN.replace(">20<", "> 2<!-- twenty -->0.000 <")
        .replace(">A37<", "><![CDATA[A37]]> <")
        .encode(),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saved):
    reading = wire.read(saved)
    assert reading.document == wire.read(CLEAN.encode()).document, reading.faults
    (series,) = reading.document.series
    assert (series.id, series.periods[0].points[0].quantity) == ("blåbær-0", Decimal(20))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            ">60.00<",
            ">60,00<",
            "energy_Price.amount is '60,00'; expected a decimal number with a point",
        ),
        (
            "<type>A37</type>",
            "<type/>",
            "type is empty; expected a code of a capital and two digits",
        ),
        (
            "07:00:00Z",
            "08:00:00+01:00",
            "createdDateTime is '2024-01-17T08:00:00+01:00'; expected a UTC time",
        ),
        (
            "quantity_Measurement",
            "quantity_Measure",
            "no such element in this version; expected quantity_Measurement_Unit.name",
        ),
        (
            "<type>A37</type>",
            "<type>A37</type><type>A37</type>",
            "found type in ReserveBid_MarketDocument twice",
        ),
        (
            "</resolution>",
            "</resolution><timeInterval/>",
            "timeInterval in Period too late; expected it before resolution",
        ),
        (' codingScheme="NNO"', "", "registeredResource.mRID has no attribute codingScheme"),
        ("<type>", '<type xmlns="">', "with the namespace ''; expected urn:"),
    ],
)
def test_a_schema_fault_names_the_line_the_element_the_found_and_the_expected(old, new, message):
    line = CLEAN[: CLEAN.index(old)].count("\n") + 1
    (fault,) = wire.read(CLEAN.replace(old, new).encode()).faults
    assert (fault.kind, fault.line) == ("schema", line)
    assert message in fault.message


def test_a_missing_last_element_is_named_also_under_a_prefix():
    (fault,) = wire.read(
        re.sub(r"<cim:Period>.*</cim:Period>", "", PREFIXED, flags=re.S).encode()
    ).faults
    assert fault.message == "Bid_TimeSeries ends too early: expected Period, which is missing"


def test_latin_1_that_claims_to_be_utf_8_is_refused_with_the_cure():
    (fault,) = wire.read(CLEAN.encode("latin-1")).faults
    assert "save the file as UTF-8" in fault.message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_read(tmp_path, encoding):
    (tmp_path / "secret").write_text("hush")
    dtd = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">]>'
    reading = wire.read((dtd + CLEAN.partition("\n")[2].replace("blåbær", "&e;")).encode(encoding))
    assert "DTD" in reading.faults[0].message and "hush" not in repr(reading)


@pytest.mark.parametrize(("depth", "kind"), [(32, "xml"), (33, "limit"), (100_000, "limit")])
def test_nesting_ends_at_32_levels(depth, kind):
    assert wire.read(b"<a>" * depth + b"</a>" * depth).faults[0].kind == kind


@pytest.mark.slow
def test_series_end_at_25000_and_bytes_at_32_mib():
    head, series, tail = re.split(r"(<Bid_TimeSeries>.*</Bid_TimeSeries>)", CLEAN, flags=re.S)
    series = re.sub(r">\s+<", "><", series)
    assert len(wire.read((head + series * 25_000 + tail).encode()).document.series) == 25_000
    assert "25000 series" in wire.read((head + series * 25_001 + tail).encode()).faults[0].message
    padded = CLEAN.encode().ljust(32 * 2**20, b"\n")
    assert wire.read(padded).faults == ()
    assert "32 MiB" in wire.read(padded + b"\n").faults[0].message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2024-01-17T09:00Z", "0000-01-17T09:00Z"),
        ("2024-01-17T09:15Z", "9999-12-31T23:45Z"),
        (">20<", f">{'9' * 18}<"),
    ],
)
def test_a_value_that_no_calendar_or_ledger_holds_is_past_the_limits(old, new):
    assert wire.read(CLEAN.replace(old, new).encode()).faults[0].kind == "limit"


@pytest.mark.parametrize(
    "filling",
    [
        "b'<a/>' * 8_000_000",
        "b'<a/>' * 2_000_000",
        "b'<a ' + b' '.join(b'a%d=\"\"' % n for n in range(2_000_000)) + b'/>'",
        "b'<Point><position>x</position><quantity.quantity>1</quantity.quantity></Point>' * "
        "400_000",
        "b'<Point/>' * 250_000",
    ],
    ids=["8M elements", "2M elements", "2M attributes", "400k faults", "250k empty points"],
)
@pytest.mark.slow
def test_a_large_faulty_document_is_refused_in_bounded_memory(filling):
    needs_linux("the peak of memory in /proc")
    script = f"""if True:
        import re, sys
        from schemas import wire
        def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
        body = sys.stdin.buffer.read().replace(b"</Period>", ({filling}) + b"</Period>")
        before = peak()
        print(len(wire.read(body).faults), (peak() - before) // 1024)"""
    faults, megabytes = map(
        int, subprocess.check_output([sys.executable, "-c", script], input=CLEAN.encode()).split()
    )
    assert faults > 0 and megabytes < 100


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("PT1H", 60), ("PT60M", 60), ("PT3600S", 60), ("PT21M", 21), ("P1DT1M", 1441), ("-PT5M", -5)],
)
def test_durations_compare_by_length(text, minutes):
    assert read_duration(text).span == timedelta(minutes=minutes)


LARGE = bids(A, "large", utc("2024-01-17T09:00"), count=400)


@pytest.mark.parametrize(
    "damaged",
    [
        LARGE[:-5],
        LARGE[: len(LARGE) // 2],
        LARGE + b"<a/>",
        LARGE + b"x",
        LARGE.replace(b">large-399", b">&no;"),
    ],
    ids=range(5),
)
def test_a_large_document_that_is_not_well_formed_is_refused(damaged):
    assert [fault.kind for fault in wire.read(damaged).faults] == ["xml"]


def test_a_large_document_is_judged_as_a_small_one_is():
    spelled = LARGE.replace(b">20<", b"> 2<!-- c -->0<![CDATA[.0]]><").replace(
        b"large-", b"&lt;&#229;"
    )
    assert wire.read(spelled).document.series[-1].id == "<å399"
    faults = wire.read(LARGE.replace(b">20<", b">x<")).faults
    lines = [n for n, line in enumerate(LARGE.splitlines(), 1) if b">20<" in line]
    assert [fault.line for fault in faults] == lines
