"""Programs that build or read `MfrrEdition` by its flat fields."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

import pytest
from handlers.mfrr.activation.why_nothing import why_nothing
from handlers.mfrr.procedure import BEFORE_2025, TERMS_2025

from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.timing import last_moment, lead_of, selection_time
from handlers.mfrr.bidding.portfolio import offered_mw
from handlers.mfrr.editions import MFRR_2023, MFRR_2025, MFRR_EAM, MfrrEdition
from handlers.mfrr.prices.marginal import sets_price
from handlers.mfrr.records import Bid, Request, Terms
from tests.support.desk import Desk

MINUTE = timedelta(minutes=1)
QUARTER = 15 * MINUTE
FLAT_2025 = {
    "answers_by_guide": True,
    "gate_before": 45 * MINUTE,
    "opens_at": time(13),
    "late_withdrawal": False,
    "disturbance_late_withdrawal": True,
    "market_period": QUARTER,
    "bid_unit": QUARTER,
    "resolutions": (QUARTER,),
    "one_price_per": "quarter",
    "price_steps": {"EUR": Decimal("0.01")},
    "price_limit_eur": Decimal(10_000),
    "day_ahead_bound": True,
    "minimum_mw": Decimal(1),
    "maximum_mw": Decimal(9999),
    "whole_mw": True,
    "small_bid_mw": (Decimal(5), Decimal(9)),
    "small_bid_zones": (),
    "disturbance_minimum_mw": Decimal(10),
    "longest_activation_time": QUARTER,
    "follows_quarter_plan": False,
    "holds_wind_to_plan": False,
    "preliminary_by": time(21, 30),
    "order_runs": "by product",
    "quarterly_order_lead": None,
    "answer_within": 2 * MINUTE,
    "automated": True,
    "uuid_ids": True,
    "mandatory_fields": True,
    "groups_in_one_station": True,
    "joint_clearing": True,
    "activation_step_mw": Decimal("0.1"),
    "max_series": 4000,
    "max_documents_per_quarter": 100,
    "max_document_age": QUARTER,
    "faster_than": 12.5 * MINUTE,
    "correction_time": timedelta(),
    "correction_mwh": Decimal(0),
    "procedure": TERMS_2025,
}
NAMED = {"name": "mine", "title": "Mine", "clauses": {}}


def choices(edition):
    return edition.market_period, edition.bidding, edition.selection, edition.pricing


def test_every_flat_keyword_is_taken():
    assert choices(MfrrEdition(**NAMED, **FLAT_2025)) == choices(MFRR_2025)


def test_keywords_that_are_left_out_have_their_released_defaults():
    edition = MfrrEdition(**NAMED, price_steps={"EUR": Decimal("0.5")})
    assert choices(edition) == choices(MFRR_2023)
    assert (edition.automated, edition.procedure) == (False, BEFORE_2025)


def test_every_flat_field_is_read():
    assert {name: getattr(MFRR_2025, name) for name in FLAT_2025} == FLAT_2025


def test_replace_changes_one_flat_field_and_keeps_the_rest():
    edition = replace(MFRR_EAM, name="mine", minimum_mw=Decimal(2))
    assert (edition.name, edition.minimum_mw, edition.automated) == ("mine", 2, True)
    assert choices(replace(edition, minimum_mw=Decimal(10))) == choices(MFRR_EAM)


def test_replace_takes_the_fields_that_stood_for_several_choices():
    assert choices(replace(MFRR_2023, **FLAT_2025)) == choices(MFRR_2025)
    flat_2023 = {name: getattr(MFRR_2023, name) for name in FLAT_2025}
    assert choices(replace(MFRR_2025, **flat_2023)) == choices(MFRR_2023)


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="minimum_mv"):
        replace(MFRR_EAM, minimum_mv=Decimal(2))


def test_functions_still_take_a_procedure():
    start = datetime(2026, 1, 14, 10, 5, tzinfo=UTC)
    request = Request("up", Decimal(5), start, start + QUARTER, "direct", "special", ("NO1",))
    assert selection_time(request, TERMS_2025) == start - 7.5 * MINUTE
    assert last_moment(request, procedure=TERMS_2025) == start - 5 * MINUTE
    assert (sets_price(request, TERMS_2025), sets_price(request, BEFORE_2025)) == (True, False)


def bid_of(name, mw, **terms):
    start = datetime(2026, 1, 14, 10, tzinfo=UTC)
    head = (start.date(), name, "A", start, "HYDRO", "NO1", "up")
    return Bid(*head, Decimal(mw), None, Decimal(50), None, Terms(**terms), start, start, "d", 1)


def test_functions_still_take_the_automated_flag():
    linked = bid_of("a", 10, link="L")
    assert (linked.chain(automated=True), linked.chain(False)) == ("link L", "link L HYDRO up")
    rivals = [bid_of(name, mw, complex=("exclusive", "E")) for name, mw in (("a", 10), ("b", 15))]
    assert (offered_mw(rivals, automated=True), offered_mw(rivals, automated=False)) == (15, 25)


def test_a_lead_time_still_follows_from_a_procedure():
    bid = bid_of("a", 10, activation_time=5 * MINUTE)
    assert lead_of(bid, "faster", TERMS_2025) == 3 * MINUTE
    assert lead_of(bid, "faster", BEFORE_2025) == timedelta()


def test_a_planner_and_why_nothing_still_know_the_automated_market():
    bid = bid_of("a", 10, product="A05")
    request = Request("up", bid.mw, bid.start, bid.start + QUARTER, "direct", "balancing", ("NO1",))
    with Desk(bid.start, "mfrr-2025").view() as view:
        planner = Planner(view, bid.start)
        why = why_nothing(request, [bid], [bid], planner, is_automated=planner.automated)
    assert why == "no bid's product allows a direct order"
