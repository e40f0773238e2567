"""`report`, on stories whose figures are worked out by hand."""

import json
from datetime import timedelta
from decimal import Decimal

import pytest
from lxml import etree

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.pipeline.view import viewing
from gateway.reports.performance.judge import report_on
from gateway.store.database import Store
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import CONFORMANCE, ROOT

NINE = utc("2024-01-17T09:00")


def after(seconds, start=NINE):
    return start + timedelta(seconds=seconds)


def sections(desk, provider=A, week=None):
    with viewing(desk.config.setup(), desk.store, desk.now) as seen:
        return {one.id: one for one in report_on(*seen, provider, week).sections}


@pytest.fixture
def ordered():
    desk = Desk(utc("2024-01-17T07:00"))
    desk.must(
        "bid", market="mfrr", id="a", group="HYDRO", start=NINE, end=after(3600), mw=20, price=60
    )
    desk.must("activate", NINE, direction="up", mw=20)
    return desk


@pytest.mark.parametrize(("seconds", "verdict"), [(120, "met"), (121, "missed")])
def test_an_order_must_be_answered_within_two_minutes(ordered, seconds, verdict):
    ordered.must("acknowledge", after(5))
    ordered.must("respond", after(seconds))
    found = sections(ordered)
    assert (found["orders"].verdict, found["acknowledgements"].verdict) == (verdict, "met")
    assert f"slowest answer took {seconds} s" in found["orders"].summary
    assert sections(ordered, B)["orders"].figures["sent"] == 0


def test_an_order_counts_once_its_time_is_up(ordered):
    ordered.advance(after(119))
    assert sections(ordered)["orders"].verdict == "met"
    ordered.advance(after(120))
    assert sections(ordered)["orders"].figures["unanswered"] == 1


def test_a_revision_that_was_replaced_in_time_needs_no_answer(ordered):
    ordered.must("stop", after(60))
    ordered.must("respond", after(170))
    found = sections(ordered)
    assert (found["orders"].verdict, found["orders"].figures["sent"]) == ("met", 1)
    assert found["acknowledgements"].verdict == "advice"


@pytest.mark.parametrize(("silent", "verdict"), [({7}, "met"), ({7, 50}, "missed")])
def test_a_week_needs_99_of_100_heartbeats(silent, verdict):
    monday = utc("2026-01-12T08:00")
    desk = Desk(after(-1, monday), "mfrr-2025")
    desk.must("heartbeat", on=True)
    for beat in range(100):
        desk.advance(after(300 * beat + 10, monday))
        if beat not in silent:
            desk.must("respond", **{"from": A})
    heartbeats = sections(desk)["heartbeats"]
    assert (heartbeats.verdict, len(heartbeats.failings)) == (verdict, len(silent))
    assert f"In 2026-W03, {100 - len(silent)} of 100 " in heartbeats.summary
    assert sections(desk)["orders"].figures["sent"] == 0
    assert sections(desk, week=after(-7 * 86400, monday).date())["heartbeats"].figures["sent"] == 0


def test_each_rule_counts_the_documents_that_broke_it_once():
    desk = Desk(utc("2024-01-17T07:00"))
    keys = {"market": "mfrr", "group": "HYDRO", "start": NINE, "mw": 20, "price": 60}
    desk.do("bid", **keys, bids=[{"id": "a", "price": "60.1"}, {"id": "b", "price": "60.2"}])
    twice = desk.do("bid", **keys | {"id": "c", "price": "60.3", "mw": 2})
    desk.send(A, twice.entry.body)
    documents = sections(desk)["documents"]
    assert documents.figures == {
        "received": 2,
        "rejected": 2,
        "mfrr.price-step": 2,
        "mfrr.quantity": 1,
    }
    assert documents.verdict == "advice" and "the price is 60.3" in documents.failings[0].text


def test_a_shortfall_costs_what_settlement_deducts():
    """0.5 + 3 MW at 20 and 2 MW at 35 lack a plan: 3.5 x 20 + 2 x 35."""
    scenario, store = load_scenarios(CONFORMANCE / "fcr.shortfall.toml")[0], Store().open()
    play(scenario, InProcess(store))
    with viewing(scenario.config.setup(), store, scenario.until) as seen:
        report = report_on(*seen, A)
    assert [section.id for section in report.missed] == ["plans", "cover"]
    assert [failing.cost for failing in report.missed[1].failings] == [70, 70]
    assert report.cost == Decimal(140)


def test_the_command_gives_text_json_junit_and_a_status(cli, tmp_path):
    demo, store, junit = ROOT / "fixtures/demo", tmp_path / "demo.db", tmp_path / "new/report.xml"
    assert cli("replay", demo / "demo.toml", "--store", store)[0] == 0
    report = ("report", "--config", demo / "gateway.toml", "--store", store, "--provider")
    status, out, _ = cli(*report, A)
    assert status == 0 and "[mfrr.price-step] 1 document, such as" in out
    status, out, _ = cli(*report, "7080000000036", "--json", "--junit", junit)
    found = json.loads(out)
    assert (status, found["passed"], found["cost_eur"]) == (1, False, "444.60")
    (failure,) = etree.parse(junit).iterfind("testsuite/testcase/failure")
    assert failure.getparent().get("name") == "Obligations covered" and "222.30 EUR" in failure.text
    assert cli(*report, "7080000000036", "--week", "2024-W04")[0] == 0
    status, _, error = cli(*report, "7080000000999")
    assert status == 2 and "is not in the register" in error
