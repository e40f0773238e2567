"""Merit orders, cover and previews, on scenarios whose figures are worked out by hand."""

from contextlib import contextmanager
from datetime import date
from decimal import Decimal

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.pipeline.actions import action_from
from gateway.pipeline.view import viewing
from gateway.reports.markets import MARKET_VIEWS
from gateway.reports.performance.judge import report_on
from gateway.reports.preview import preview
from gateway.store.database import Store
from gateway.store.records import JOURNAL
from handlers.core.times import HOUR, MINUTE
from tests.support.desk import A, B, Desk, utc
from tests.support.tools import CONFORMANCE

TEN, NINE = utc("2026-01-14T09:00"), utc("2024-01-17T09:00")


@contextmanager
def played(name):
    scenario, store = load_scenarios(CONFORMANCE / f"{name}.toml")[0], Store().open()
    play(scenario, InProcess(store))
    with viewing(scenario.config.setup(), store, scenario.until) as seen:
        yield seen


def merit_order(view, market, start, provider=None):
    shown = MARKET_VIEWS[market]
    offers = shown.offers(view, start, start + shown.step, provider)
    return [(one.price, one.taken, one.outcome, one.why) for one in offers], shown.clearings(
        view, start
    )


def test_a_joint_clearing_shows_its_need_its_netting_and_its_shares():
    with played("mfrr.clearing") as (view, _):
        offers, clearings = merit_order(view, "mfrr", TEN)
        assert [offer[:3] for offer in offers] == [(60, 50, "taken"), (900, 0, "skipped")]
        assert (clearings["mFRR up"].need, clearings["mFRR up"].prices["NO2"]) == (50, 60)
        offers, clearings = merit_order(view, "mfrr", TEN + 15 * MINUTE)
        assert {offer[3] for offer in offers} == {"no need was left in its direction"}
        assert clearings["mFRR down"].remark.startswith("50 MW of the need was netted")
        offers, _ = merit_order(view, "mfrr", TEN + 30 * MINUTE)
        assert sorted(offer[1] for offer in offers) == [Decimal("8.3"), Decimal("16.7")]
        assert {offer[2:] for offer in offers} == {("cut", "shares the marginal price pro rata")}


def test_a_declined_bid_is_replaced_for_the_same_need():
    with played("mfrr.response") as (view, _):
        offers, clearings = merit_order(view, "mfrr", NINE)
    assert [offer[:3] for offer in offers] == [(60, 0, "unavailable"), (70, 20, "taken")]
    assert clearings["mFRR up"].need == 20


def test_a_block_auction_shows_the_lifted_price():
    with played("frr.marginal") as (view, _):
        offers, clearings = merit_order(view, "afrr-capacity", TEN)
    assert [offer[:3] for offer in offers] == [
        (2, 10, "taken"),
        (6, 20, "taken"),
        (9, 0, "skipped"),
    ]
    assert offers[2][3] == "the need was met at a lower price"
    assert (clearings["aFRR up"].need, clearings["aFRR up"].prices["NO2"]) == (30, 5)


def test_fcr_tells_an_award_from_a_special_purchase():
    with played("fcr.shortfall") as (view, _):
        offers, clearings = merit_order(view, "fcr", NINE)
    assert [offer[3] for offer in offers] == [
        "at the clearing price",
        "at the clearing price",
        "bought beside the auction, at its own price",
    ]
    assert {title: one.need for title, one in clearings.items()} == {
        "FCR-N, D-2": 10,
        "FCR-N, D-1": 5,
    }


@pytest.mark.parametrize(
    ("scenario", "market", "day", "owed", "covered", "cost"),
    [
        ("fcr.shortfall", "fcr", date(2024, 1, 17), 17, "11.5", "140"),
        ("frr.shortfall", "mfrr-capacity", date(2026, 1, 14), 20, "0", "62.50"),
        ("frr.shortfall.afrr", "afrr-capacity", date(2026, 1, 14), 10, "7.5", "12.50"),
    ],
)
def test_what_is_uncovered_is_what_the_report_prices(scenario, market, day, owed, covered, cost):
    with played(scenario) as (view, session):
        (hour,) = MARKET_VIEWS[market].cover(view, day)
        report = report_on(view, session, A)
    assert (hour.provider, hour.owed, hour.covered) == (A, owed, Decimal(covered))
    assert {section.id: section.cost for section in report.missed}["cover"] == Decimal(cost)


@pytest.fixture
def running():
    """A's bid runs. B's is dearer, and was not needed."""
    desk, keys = (
        Desk(NINE - 2 * HOUR),
        {"market": "mfrr", "start": NINE, "end": NINE + HOUR, "mw": 20},
    )
    desk.must("bid", id="a", group="HYDRO", price=60, **keys)
    desk.must("bid", id="b", group="RIVER", price=70, **keys)
    desk.must("activate", NINE, direction="up", mw=20)
    desk.advance(NINE + 5 * MINUTE)
    return desk


def test_a_provider_does_not_learn_what_was_ordered_until_the_quarter_is_over(running):
    with running.view() as view:
        assert merit_order(view, "mfrr", NINE)[0][1][2] == "skipped"
        assert merit_order(view, "mfrr", NINE, B)[0] == [
            (70, 0, "waiting", "it can still be ordered")
        ]


def test_a_preview_names_what_would_be_touched_and_stores_nothing(running):
    def foreseen(name, **keys):
        with viewing(running.config.setup(), running.store, running.now) as seen:
            return preview(*seen, action_from(name, keys, name, None))

    journal, stop = running.find(JOURNAL), foreseen("stop")
    assert [(old.end, new.end) for old, new in stop.activations] == [(NINE + HOUR, running.now)]
    assert [party for party, _ in stop.documents] == [A]
    excluded = foreseen("exclude", provider=B, market="mfrr", reason="a test")
    assert {offer.id for offer in excluded.left_out} == {"b"} and not excluded.activations
    assert foreseen("skip-bid", bid="none", reason="a test").is_refused
    assert running.find(JOURNAL) == journal
    running.must("activate", direction="up", mw=20)
    assert foreseen("stop").fingerprint != stop.fingerprint
