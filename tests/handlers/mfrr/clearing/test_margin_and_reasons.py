"""Who gets the last MW of a quarter, why the others do not, and what happens when time is short."""

from decimal import Decimal

import pytest

from gateway.simulation.names import with_names
from handlers.core.turn import ALARMS
from handlers.mfrr.activation import merit_order
from handlers.mfrr.clearing.reasons import reasons_at
from handlers.mfrr.records import ACTIVATIONS, BIDS
from tests.support.desk import Desk, utc

START, END = utc("2026-01-14T09:00"), utc("2026-01-14T09:15")


def quarter(need, **bids):
    """Each bid is an up bid in NO2 at 70, unless its keys say otherwise. NO1 has the need."""
    desk = Desk(utc("2026-01-14T07:00"), "mfrr-2025")
    listed = [{"id": name, **keys} for name, keys in bids.items()]
    desk.must("bid", market="mfrr", group="HYDRO", start=START, price=70, bids=listed)
    desk.must("mfrr-need", zone="NO1", start=START, mw=need)
    return desk


def ordered(desk):
    desk.advance(START)
    return {with_names(one.legs[0].bid): str(one.legs[0].mw) for one in desk.find(ACTIVATIONS)}


def alarms(desk):
    return [alarm.message for alarm in desk.find(ALARMS) if alarm.rule != "mfrr.response"]


def test_the_odd_step_goes_to_the_largest_remainder_and_then_to_the_lower_id():
    # 10 MW in 1 : 2 : 4 are 1.43, 2.86 and 5.71.
    desk = quarter(10, a={"mw": 10}, b={"mw": 20}, c={"mw": 40})
    assert ordered(desk) == {"a": "1.4", "b": "2.9", "c": "5.7"}
    desk = quarter(10, c={"mw": 10}, b={"mw": 10}, a={"mw": 10})
    assert ordered(desk) == {"a": "3.4", "b": "3.3", "c": "3.3"}


def test_only_what_the_cheaper_bids_leave_is_shared():
    desk = quarter(40, a={"mw": 10, "price": 60}, b={"mw": 20}, c={"mw": 40})
    assert ordered(desk) == {"a": "10", "b": "10", "c": "20"}


def test_down_bids_share_at_the_lowest_price_taken():
    down = {"direction": "down", "mw": 20}
    desk = quarter(-30, a=down | {"price": 30}, b=down | {"price": 20}, c=down | {"price": 20})
    assert ordered(desk) == {"a": "20", "b": "5", "c": "5"}


def test_a_share_is_raised_to_its_minimum_if_the_need_holds_that():
    bids = {"c": {"mw": 20, "minimum": 10}, "d": {"mw": 40}}
    assert ordered(quarter(25, **bids)) == {"c": "10", "d": "15"}
    assert ordered(quarter(9, **bids)) == {"d": "9"}


def test_a_multipart_bids_marginal_part_shares_and_its_better_part_stays_whole():
    parts = {"m1": {"mw": 10, "price": 60, "multipart": "M"}, "m2": {"mw": 20, "multipart": "M"}}
    assert ordered(quarter(25, a={"mw": 40}, **parts)) == {"m1": "10", "m2": "5", "a": "10"}


def test_of_two_equal_indivisible_bids_the_earlier_is_taken():
    desk = quarter(20, z={"mw": 20, "divisible": False})
    later = {"id": "a", "group": "RIVER", "mw": 20, "price": 70, "divisible": False}
    desk.must("bid", utc("2026-01-14T07:01"), market="mfrr", start=START, **later)
    assert ordered(desk) == {"z": "20"}


def test_a_border_holds_its_zones_share_back_and_the_others_share_the_rest():
    desk = quarter(36, a={"mw": 20}, b={"mw": 40})
    desk.must("bid", market="mfrr", id="north", group="NORTH", start=START, mw=60, price=70)
    desk.must("transfer-limit", from_zone="NO4", to_zone="NO3", mw=6, start=START, end=END)
    assert ordered(desk) == {"a": "10", "b": "20", "north": "6"}


def test_a_need_finer_than_the_step_is_not_exceeded():
    desk = quarter(Decimal("10.25"), a={"mw": 20})
    assert ordered(desk) == {"a": "10.2"}
    assert alarms(desk) == [
        "0.05 MW uncovered of 10.25 MW up from 2026-01-14T09:00Z: no more bids fit"
    ]


def test_each_bid_has_its_reason():
    desk = quarter(
        45,
        taken={"mw": 20, "price": 55, "exclusive": "E"},
        exclusive={"mw": 10, "price": 56, "exclusive": "E"},
        size={"mw": 50, "price": 51, "divisible": False},
        shared={"mw": 20},
        also={"mw": 40},
        price={"mw": 20, "price": 71},
        down={"mw": 20, "price": 10, "direction": "down"},
        unavailable={"mw": 20, "price": 52},
        product={"mw": 20, "price": 53, "product_type": "A02", "reasons": {"Z83": ""}},
    )
    desk.must("bid", market="mfrr", id="border", group="NORTH", start=START, mw=20, price=54)
    desk.must("transfer-limit", from_zone="NO4", to_zone="NO3", mw=0, start=START, end=END)
    desk.must("skip-bid", bid="unavailable", reason="a line is out")
    desk.advance(START)
    with desk.view() as view:
        reasons = reasons_at(view, START)
        assert reasons_at(view, END) is None
    found = {with_names(bid.id): reasons.why(bid) for bid in desk.find(BIDS)}
    assert found == {name: name for name in found} | {"also": "shared", "down": "not needed"}


def test_with_no_time_to_solve_orders_go_out_in_merit_order_with_an_alarm(monkeypatch):
    whole = {"divisible": False}
    bids = {
        "a": whole | {"mw": 30, "price": 60},
        "b": whole | {"mw": 50},
        "c": {"mw": 20, "price": 900},
    }
    assert ordered(quarter(50, **bids)) == {"b": "50"}
    monkeypatch.setattr(merit_order, "TIME_LIMIT_SECONDS", 1e-9)
    desk = quarter(50, **bids)
    assert ordered(desk) == {"a": "30", "c": "20"}
    assert alarms(desk) == ["the solver ran out of time; its best selection was ordered"]


def test_a_quarter_that_began_during_an_outage_is_not_ordered():
    desk = quarter(20, a={"mw": 20})
    desk.driver.go_down(utc("2026-01-14T08:50"), utc("2026-01-14T09:01"))
    desk.advance(END)
    assert not desk.find(ACTIVATIONS)
    assert "during an outage" in alarms(desk)[0]


def test_a_need_of_zero_and_a_stop_take_back_what_waits():
    desk = quarter(20, a={"mw": 40})
    desk.must("activate", direction="up", mw=20, start=START)
    desk.must("mfrr-need", zone="NO1", start=START, mw=0)
    desk.must("stop")
    assert (ordered(desk), alarms(desk)) == ({}, [])


@pytest.mark.parametrize(
    ("start", "saying"),
    [("2025-12-01T22:45", "2025-12-01 is under mfrr-eam"), ("2025-12-01T23:00", "is set for 2")],
)
def test_a_need_is_taken_from_the_first_day_of_the_edition(start, saying):
    desk = Desk(utc("2025-12-01T20:00"), "by-date")
    assert saying in desk.do("mfrr-need", zone="NO1", start=utc(start), mw=[5, 5]).entry.summary
