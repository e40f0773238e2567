"""Fuzzing: any bytes end in a verdict, never a failure, and the answer is always valid."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.simulation.samples import SAMPLES, Sampler
from gateway.store.records import JOURNAL
from schemas import wire
from tests.support.desk import A, Desk, utc
from tests.support.tools import REFERENCE, official_faults, xml_of

NOW = utc("2024-01-17T07:00")
NASTY = [
    *(
        "",
        " ",
        "0",
        "-0",
        "-1",
        ".5",
        "5.",
        "+5",
        "999",
        "999999",
        "0" * 5000 + "1",
        "9" * 17,
        "0." + "0" * 19 + "1",
        "1" * 5000,
    ),
    *(
        "PT0S",
        "-PT15M",
        "P1M",
        "PT1S",
        "PT0.5S",
        "P99999999D",
        "PT" + "9" * 15 + "H",
        "P400D",
        "PT1H",
    ),
    *(
        "1970-01-01T00:00Z",
        "2999-12-31T23:45Z",
        "2025-02-01T00:00Z",
        "1970-01-01T00:00:00Z",
        "2999-12-31T23:59:59Z",
        "2024-01-17T07:00:00",
    ),
    *(
        "A01",
        "A02",
        "A03",
        "A11",
        "A24",
        "B40",
        "A52",
        "A65",
        "C27",
        "Z01",
        "ZZZ",
        "NOK",
        "WIND",
        "LOAD",
        "7080000000029",
    ),
    *("&lt;b&gt;&amp;", "&#10;&#13;x", "&#x2028;", "😀" * 60, "é" * 600, "../x", "<x/>"),
]


def assert_answered_validly(record):
    assert record.entry.verdict in ("accepted", "rejected"), record.entry.summary
    for message in record.messages:
        assert wire.read(message.body).faults == ()
        assert not REFERENCE.is_dir() or official_faults(message.body) == []
    # The automated mFRR market does not answer a bid document that is too old (its guide, 4.3.1).
    is_stale = "doc.stale" in {finding.rule for finding in record.entry.findings}
    is_dropped = is_stale and "unanswered" in dict(record.entry.events)
    assert record.messages or record.entry.name == "NBM-CIM-ACK" or is_dropped


@pytest.mark.parametrize(
    "terms", [(), ("mfrr-eam", "fcr-2023", "capacity-2021"), ("mfrr-2022",)], ids=str
)
@pytest.mark.parametrize("kind", SAMPLES)
def test_documents_with_nasty_values(kind, terms):
    dice, desk = random.Random(kind), Desk(NOW, *terms)
    desk.must("exchange-rate", file="rates.csv")
    desk.must(
        "bid",
        market="mfrr",
        id="a",
        group="HYDRO",
        start=utc("2024-01-17T12:00"),
        mw=[20] * (1 if "mfrr-eam" in terms else 4),
        price=60,
    )
    desk.must("activate", direction="up", mw=20, start=utc("2024-01-17T12:00"))
    if kind in ("response", "acknowledgement"):
        desk.advance(utc("2024-01-17T11:59"))
    order = wire.read(orders[0].body).document if (orders := desk.sent("A39", "A40")) else None
    clean = xml_of(SAMPLES[kind](Sampler(desk.config.setup(), NOW, A, order))).decode()
    for serial in range(250):
        text = re.sub(r"<mRID>\w{8}", f"<mRID>{serial:08}", clean, count=1)
        for _ in range(dice.choice([1, 1, 2, 4])):
            value = dice.choice(list(re.finditer(r"(?<=>)[^<\n]+(?=</)", text)))
            # Now and then everywhere, so that a period and its document's interval change together.
            new = dice.choice(NASTY)
            text = (
                text.replace(f">{value[0]}<", f">{new}<")
                if dice.random() < 0.4
                else text[: value.start()] + new + text[value.end() :]
            )
        assert_answered_validly(desk.send(A, text.encode()))
    # Whatever was accepted must also clear, price and settle.
    desk.advance(utc("2024-03-01"))
    assert [entry.summary for entry in desk.find(JOURNAL) if entry.verdict == "set-aside"] == []


@settings(max_examples=400)
@given(
    st.sampled_from(list(SAMPLES)),
    st.integers(0, 2500),
    st.integers(0, 3000),
    st.binary(max_size=12),
    st.sampled_from(["utf-8", "utf-16", "utf-32"]),
)
def test_documents_with_any_bytes_in_them(kind, at, dropped, noise, encoding):
    desk = Desk(NOW)
    clean = (
        xml_of(SAMPLES[kind](Sampler(desk.config.setup(), NOW, A, None))).decode().encode(encoding)
    )
    assert_answered_validly(
        desk.send(A, clean[:at] + noise + clean[at + dropped % 7 * dropped % 3000 :])
    )


def test_a_small_document_cannot_ask_for_millions_of_rows():
    desk = Desk(NOW)
    keys = {
        "group": "HYDRO",
        "start": utc("2024-01-18"),
        "end": utc("2025-01-18"),
        "minutes": 15,
        "values": {"production": [5]},
    }
    body = desk.do(
        "plan", **keys, edit={"<Series_Period>": "<curveType>A03</curveType><Series_Period>"}
    ).entry.body
    (series,) = re.findall(
        rb"<PlannedResource_TimeSeries>.*</PlannedResource_TimeSeries>", body, re.S
    )
    record = desk.send(A, body.replace(series, series * 2000))
    assert "doc.limit" in {finding.rule for finding in record.entry.findings}
