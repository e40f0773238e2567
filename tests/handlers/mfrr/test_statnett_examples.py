"""Statnett's own example files, through the pipeline."""

import re
from decimal import Decimal

import pytest
from lxml import etree

from gateway.pipeline.check import check
from gateway.settings.config import load_config
from handlers.fcr.records import BIDS
from handlers.mfrr.records import ORDERS
from schemas import wire
from tests.support.desk import Desk, utc
from tests.support.tools import reference, statnett, texts

BSP = "9999909919920"


def test_the_simple_example_is_rejected_for_its_price_step_bid_by_bid():
    body = statnett("Simple_ReserveBid")
    record = Desk(utc("2021-09-03T07:50"), tables={}).send(BSP, body)
    answer = wire.read(record.messages[0].body).document
    assert [series.id for series in answer.series] == texts(body, "mRID")[1:]
    for series, price in zip(answer.series, ("5.39", "7.42", "23.39", "25.39"), strict=True):
        (reason,) = series.reasons
        assert (
            reason.code == "A59"
            and reason.text.startswith("[mfrr.price-step]")
            and price in reason.text
        )
    assert check(load_config(None), body).accepted_under == ["mfrr-eam"]


def test_on_the_step_it_is_activated_and_the_example_response_closes_the_order():
    desk = Desk(utc("2021-09-03T07:50"), tables={})
    on_step = re.sub(rb"(<energy_Price.amount>\d+)\.\d+", rb"\1.5", statnett("Simple_ReserveBid"))
    assert desk.send(BSP, on_step).entry.verdict == "accepted"
    (order,) = desk.must("activate", utc("2021-09-04T09:47"), direction="up", mw=10).messages
    assert [row.state for row in desk.find(ORDERS, is_open=True)] == ["sent"]
    response = statnett("Direct_Response").decode()
    for old, new in {
        "vRPUllMkQFemNLJ6LDQs1A": order.trace,
        "45fb8cb1-a25a-469c-a1b3-ece91e45d1f0": "f1dd90d0-d81d-11eb-b8bc-0242ac130003",
        "10Y1001A1001A48H": "10YNO-2--------T",
        "2022-02-04T13:15Z": "2021-09-04T09:45Z",
        "2022-02-04T13:24Z": "2021-09-04T09:47Z",
        "2022-02-04T13:45Z": "2021-09-04T10:00Z",
        "PT21M": "PT13M",
    }.items():
        response = response.replace(old, new)
    assert desk.send(BSP, response.encode()).entry.verdict == "accepted"
    assert [(row.state, row.is_open) for row in desk.find(ORDERS)] == [("answered", False)]


def test_the_automated_market_accepts_every_example_bid_but_the_inclusive_one():
    files, config = reference("statnett/*ReserveBid*"), load_config(None, ["mfrr-eam"])
    found = {
        file.name: {f.rule for f in check(config, file.read_bytes()).findings} for file in files
    }
    assert len(found) == 9
    assert {name: rules for name, rules in found.items() if rules} == {
        "SN_Complex_Inclusive_ReserveBid_MarketDocument.xml": {"doc.schema"}
    }


def test_todays_terms_find_no_fault_in_the_examples_but_that_some_come_too_early():
    config = load_config(None, ["mfrr-2025"])
    files = [file for file in reference("statnett/*ReserveBid*") if "Inclusive" not in file.name]
    findings = [one for file in files for one in check(config, file.read_bytes()).findings]
    assert findings and all("opens at" in finding.message for finding in findings)


def fields(body):
    root = etree.fromstring(body, etree.XMLParser(remove_comments=True))
    aside = {
        root.find(f"{{*}}{name}")
        for name in ("mRID", "createdDateTime", "order_MarketDocument.mRID")
    }
    return [
        (e.tag, dict(e.attrib), None if e in aside else (e.text or "").strip()) for e in root.iter()
    ]


@pytest.mark.parametrize(
    ("name", "zone", "quarter", "start"),
    [
        ("Scheduled", "NO3", "2021-11-22T22:45", "2021-11-22T22:45"),
        ("Direct", "NO5", "2022-02-04T13:15", "2022-02-04T13:24"),
    ],
)
def test_our_orders_match_statnetts_field_for_field(name, zone, quarter, start):
    theirs = statnett(f"{name}_Request")
    offers = zip(texts(theirs, "mRID")[1:], map(Decimal, texts(theirs, "quantity")), strict=True)
    bids = [{"id": bid, "mw": mw, "price": 50 + n} for n, (bid, mw) in enumerate(offers)]
    desk = Desk(utc(quarter[:11] + "08:00"), "mfrr-eam", tables={})
    desk.must(
        "bid",
        market="mfrr",
        provider=BSP,
        group="NOKG90901",
        zone=zone,
        start=utc(quarter),
        bids=bids,
    )
    created = utc(texts(theirs, "createdDateTime")[0][:-1])
    (ours,) = desk.must(
        "activate", created, direction="up", mw=sum(bid["mw"] for bid in bids), start=utc(start)
    ).messages
    assert fields(ours.body) == fields(theirs)


def test_a_nok_bid_is_converted_at_the_ecbs_real_rate():
    desk = Desk(utc("2026-04-13T09:00"), "fcr-2023")
    for file in reference("market-data/ecb-*"):
        desk.must("exchange-rate", file=str(file))
    desk.must(
        "bid",
        market="fcr",
        id="a",
        group="HYDRO",
        start=utc("2026-04-14T09:00"),
        mw=1,
        price=100,
        currency="NOK",
    )
    assert [bid.price for bid in desk.find(BIDS)] == [Decimal("9.01")]  # 100 / 11.0980 = 9.0106
