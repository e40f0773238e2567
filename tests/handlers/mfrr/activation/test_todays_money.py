"""mfrr-2025 from order to money, against calculations that read only the XML that was sent."""

import random
from collections import Counter, defaultdict
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import pytest

from gateway.simulation.names import uuid_of
from gateway.store.records import JOURNAL
from handlers.core.turn import ALARMS
from handlers.mfrr.answers.heartbeat import WEEKS
from schemas import wire
from tests.support.desk import A, Desk, utc

SECOND, MINUTE, QUARTER = timedelta(seconds=1), timedelta(minutes=1), timedelta(minutes=15)
MIDNIGHT = utc("2026-01-14T23:00")
START, QUARTERS, DAY_AHEAD = MIDNIGHT - 3 * QUARTER, 6, 50
ESETT, UP = "44X-00000000004B", "A01"
PARTY_OF = {"OWN": A, "LENT": "7080000000050"}


def tables(**mfrr):
    def group(name):
        unit = {"id": name, "technology": "hydro", "prequalified": {"mfrr": 500}}
        unit |= {"prequalified_on": "2025-01-01", "balance_responsible": PARTY_OF[name]}
        return {"id": name, "zone": "NO2", "object": [unit]}

    providers = [{"id": A, "group": [group(name) for name in PARTY_OF]}]
    return {"provider": providers, "settlement": {"party": ESETT}, "mfrr": mfrr}


def open_market(**mfrr):
    desk = Desk(START - 12 * QUARTER, "by-date", tables=tables(**mfrr))
    desk.must("day-ahead", zone="NO2", start=START, minutes=15, prices=[DAY_AHEAD] * (QUARTERS + 3))
    return desk


def play(seed):
    """Plays needs, direct orders, stops and refusals around midnight. Returns each bid's price."""
    dice, desk, prices = random.Random(seed), open_market(), {}
    for q in range(QUARTERS):
        bids = []
        for n in range(6):
            name, sign = uuid_of(f"{q}-{n}"), 1 if n < 4 else -1
            prices[name] = DAY_AHEAD + sign * Decimal(dice.randint(1, 3000)) / 100
            keys = {"id": name, "mw": dice.randint(1, 30), "price": prices[name]}
            keys |= {
                "direction": "up" if sign > 0 else "down",
                "group": dice.choice(list(PARTY_OF)),
            }
            bids.append(keys)
        desk.must("bid", market="mfrr", start=START + q * QUARTER, bids=bids)
    desk.must(
        "mfrr-need", zone="NO2", start=START, mw=[dice.randint(-30, 50) for _ in range(QUARTERS)]
    )
    for seconds in sorted(dice.sample(range(QUARTERS * 900), 12)):
        desk.advance(START - 7 * MINUTE + seconds * SECOND)
        draw, orders = dice.random(), desk.sent("A39", "A40", "Z38")
        if draw < 0.5:
            desk.must("activate", direction=dice.choice(["up", "down"]), mw=dice.randint(1, 25))
        elif draw < 0.7:
            desk.must("stop", direction=dice.choice(["up", "down"]))
        elif orders:
            desk.do("respond", unavailable=[wire.read(orders[-1].body).document.series[0].id])
    desk.advance(MIDNIGHT + timedelta(days=2))
    assert all(entry.verdict != "set-aside" for entry in desk.find(JOURNAL))
    return desk, prices


def results(desk):
    """(bid, direction, start, end, MW, price), from the last document for each period."""
    documents = [wire.read(message.body).document for message in desk.sent("A38")]
    return [
        (series.bid, series.direction, *period.interval, point.quantity, point.energy_price)
        for document in {one.header.interval: one for one in documents}.values()
        for series in document.series
        for period in series.periods
        for point in period.points
    ]


def quarter_of(instant):
    return instant - (instant - START) % QUARTER


def ramped_mwh(start, end, mw, quarter):
    """Sums the ramped energy by the minute, from the power in the middle of each minute."""

    def level(minutes_since):
        return min(max((minutes_since + 5) / 10, 0), 1)

    middles = [(quarter - start) // MINUTE + n + Fraction(1, 2) for n in range(15)]
    length = (end - start) // MINUTE
    return Fraction(mw) * sum(level(at) - level(at - length) for at in middles) / 60


@pytest.mark.parametrize("seed", range(12))
def test_orders_results_prices_statements_and_ramped_volumes_agree(seed):
    desk, bid_prices = play(seed)
    rows, group_of = results(desk), {}
    assert rows
    for message in desk.sent("A39", "A40", "Z38"):
        order = wire.read(message.body).document
        notice = 3 * MINUTE if order.order_revision > 1 else 7.5 * MINUTE
        group_of |= {series.id: series.group for series in order.series}
        for (period,) in (series.periods for series in order.series):
            assert (
                order.order_revision > 1 or period.interval.start >= order.header.created + notice
            )
            assert period.interval.end > order.header.created or order.order_revision > 1

    amount, volumes = Decimal(0), defaultdict(Fraction)
    for bid, direction, start, end, mw, price in rows:
        alike = [
            row for row in rows if (row[1], quarter_of(row[2])) == (direction, quarter_of(start))
        ]
        assert price == (max if direction == UP else min)(bid_prices[row[0]] for row in alike)
        sign = 1 if direction == UP else -1
        exact = mw * ((end - start) // MINUTE) * price / 60
        amount += sign * exact.quantize(Decimal("0.01"), ROUND_HALF_UP)
        for quarter in (quarter_of(start) + n * QUARTER for n in (-1, 0, 1)):
            place = (PARTY_OF[group_of[bid]], direction, quarter)
            volumes[place] += sign * ramped_mwh(start, end, mw, quarter)
    assert sum(line.amount for line in desk.lines()) == amount

    told = Counter()
    for message in desk.sent("B44"):
        for series in wire.read(message.body).document.series:
            for period in series.periods if series.auction == "mfrr-ramped-volumes" else ():
                party = next(one for one in PARTY_OF.values() if one in series.reasons[0].text)
                told[party, series.direction, period.interval.start] += period.points[0].quantity
                assert message.party == ESETT
    wanted = {place: mwh for place, mwh in volumes.items() if mwh}
    assert told.keys() == wanted.keys()
    assert all(
        abs(Fraction(told[place]) - mwh) < Fraction(1, 10**6) for place, mwh in wanted.items()
    )


@pytest.mark.parametrize(("markup", "amount"), [(0, 120), (5, 130)])
def test_a_period_shift_keeps_the_markup_that_was_configured_when_it_was_ordered(markup, amount):
    desk = open_market(period_shift_markup=markup)
    desk.must(
        "bid", market="mfrr", id="a", group="OWN", start=START, mw=24, price=60, reasons={"Z64": ""}
    )
    desk.must("activate", direction="up", mw=24, start=START, type="period-shift")
    desk.advance(START)
    later = Desk(START, "by-date", tables=tables(period_shift_markup=99), store=desk.store)
    later.advance(START + QUARTER)
    assert [(line.quantity, line.amount) for line in later.lines()] == [(2, amount)]


@pytest.mark.parametrize(("sent", "alarms"), [(100, 0), (99, 1)])
def test_one_missed_heartbeat_in_a_hundred_is_enough_and_one_in_ninety_nine_is_not(sent, alarms):
    week_end = utc("2026-01-18T23:00")
    desk = Desk(week_end - sent * 5 * MINUTE, "by-date", tables=tables(heartbeat=True))
    for left in range(sent - 1, 0, -1):
        desk.advance(week_end - left * 5 * MINUTE + SECOND)
        desk.must("respond")
    desk.advance(week_end)
    assert [row[1:] for row in desk.find(WEEKS)] == [(A, sent, sent - 1)]
    assert sum("99% is required" in alarm.message for alarm in desk.find(ALARMS)) == alarms
