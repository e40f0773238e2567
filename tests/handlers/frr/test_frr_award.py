"""The award of small random days, against a search that tries everything."""

import random
from functools import cache
from itertools import groupby, product

import pytest

from handlers.core.times import HOUR
from handlers.core.turn import ALARMS
from handlers.frr.records import BIDS, OBLIGATIONS, RESERVATIONS
from tests.support.desk import A, B, Desk, utc

DAY, FIRST, CLOSED = "2026-01-14", utc("2026-01-13T23:00"), utc("2026-01-13T06:31")
ZONES = ("NO1", "NO3", "NO5")
PAIRS = (("NO1", "NO3"), ("NO1", "NO5"), ("NO3", "NO5"))
HOURS = range(4)


def random_day(dice):
    """Three zones in a ring, and few enough choices to try them all."""
    bids = []

    def add(zone, hours, **terms):
        mw = dice.randint(1, 3 if len(hours) < 2 or terms.get("block") else 2)
        minimum = dice.choice([0, 0, dice.randint(1, mw), None])
        offer = {"mw": mw, "minimum": minimum, "price": dice.randint(0, 9)}
        bids.append({"id": f"b{len(bids)}", "zone": zone, "hours": hours} | offer | terms)

    def some_hours(most):
        first = dice.choice(HOURS)
        return HOURS[first : first + dice.randint(1, most)]

    for kind in dice.sample(["plain", "plain", "block", "block", "exclusive", "link"], 3):
        zone = dice.choice(ZONES)
        if kind == "exclusive":
            hours = some_hours(2)
            add(zone, hours, exclusive="E")
            add(zone, hours[:1], exclusive="E")
        elif kind == "link":
            terms = {"link": "L", "duration": dice.randint(1, 2), "rest": dice.randint(0, 3)}
            add(zone, HOURS[:2], **terms)
            add(zone, HOURS[dice.randint(1, 2) :][:2], **terms)
        else:
            add(zone, some_hours(4 if kind == "block" else 2), block=kind == "block")
    ways = [way for pair in PAIRS for way in (pair, pair[::-1]) if dice.random() < 0.85]
    limited, raised = dice.sample(ZONES, 2)
    return {
        "bids": bids,
        "need": {zone: [dice.choice([0, 0, 1, 1, 2]) for _ in HOURS] for zone in ZONES},
        "minimum": {raised: dice.choice([0, 0, 1, 2])},
        "maximum": {limited: dice.choice([1, 2, 9])},
        "borders": {way: (dice.choice([0, 9, 10, 15, 20]), dice.randint(0, 2)) for way in ways},
    }


def is_allowed(day, taken):
    """`taken` has the MW by bid id and hour."""
    for hour, zone in product(HOURS, day["maximum"]):
        inside = [taken.get((bid["id"], hour), 0) for bid in day["bids"] if bid["zone"] == zone]
        if sum(inside) > day["maximum"][zone]:
            return False
    rivals = [bid["id"] for bid in day["bids"] if "exclusive" in bid]
    if any(sum(bool(taken.get((name, hour))) for name in rivals) > 1 for hour in HOURS):
        return False
    linked = [bid for bid in day["bids"] if "link" in bid]
    pattern = "".join(".x"[any(taken.get((b["id"], hour)) for b in linked)] for hour in HOURS)
    return all(
        len(list(run)) <= linked[0]["duration"]
        if sign == "x"
        else len(list(run)) >= linked[0]["rest"]
        for sign, run in groupby(pattern.strip("."))
    )


def every_award(day):
    choices = []
    for bid in day["bids"]:
        least = bid["mw"] if bid["minimum"] is None else max(1, bid["minimum"])
        sizes = [0, *range(least, bid["mw"] + 1)]
        for hours in [bid["hours"]] if bid.get("block") else [[hour] for hour in bid["hours"]]:
            choices.append([[((bid["id"], hour), mw) for hour in hours] for mw in sizes])
    for choice in product(*choices):
        taken = dict(pair for part in choice for pair in part)
        if is_allowed(day, taken):
            yield taken


def scorer(day):
    """An award's MW lacking, beyond 10% of a border, and below a minimum; then its cost."""

    @cache
    def best_exchange(needs, bought):
        def flows(a, b):
            most = day["borders"][a, b][0] // 5 if (a, b) in day["borders"] else sum(needs)
            return [(a, b, mw) for mw in range(most + 1)]

        scores = []
        for chosen in product(*(flows(a, b) + flows(b, a)[1:] for a, b in PAIRS)):
            has, beyond, cost = dict(zip(ZONES, bought, strict=True)), 0, 0
            for a, b, mw in chosen:
                has[a], has[b] = has[a] - mw, has[b] + mw
                capacity, price = day["borders"].get((a, b), (1000, 0))
                beyond, cost = beyond + max(0, mw - capacity // 10), cost + mw * price
            if min(has.values()) >= 0:
                lacking = sum(max(0, need - has[z]) for z, need in zip(ZONES, needs, strict=True))
                scores.append((lacking, beyond, cost))
        return min(scores)

    def score(taken):
        total = [0, 0, 0, 0]
        for hour in HOURS:
            bought = dict.fromkeys(ZONES, 0)
            for bid in day["bids"]:
                mw = taken.get((bid["id"], hour), 0)
                bought[bid["zone"]] += mw
                total[3] += mw * bid["price"]
            needs = tuple(day["need"][zone][hour] for zone in ZONES)
            lacking, beyond, cost = best_exchange(needs, tuple(bought.values()))
            below = sum(max(0, least - bought[zone]) for zone, least in day["minimum"].items())
            total = [a + b for a, b in zip(total, (lacking, beyond, below, cost), strict=True)]
        return total

    return score


def keys_of(bid):
    keys = {
        key: bid[key] for key in ("id", "zone", "price", "block", "exclusive", "link") if key in bid
    }
    keys |= {key: f"PT{bid[key]}H" for key in ("duration", "rest") if key in bid}
    keys |= {"divisible": False} if bid["minimum"] is None else {"minimum": bid["minimum"]}
    return keys | {"start": FIRST + bid["hours"][0] * HOUR, "mw": [bid["mw"]] * len(bid["hours"])}


def cleared(day, direction="up", **settings):
    desk = Desk(utc("2026-01-13T06:00"), "capacity-2025", tables={"frr": settings})
    limits = {
        key: {zone: [mw] * 4 + [0] * 20 for zone, mw in day[key].items()}
        for key in ("minimum", "maximum")
    }
    needs = {zone: mw + [0] * 20 for zone, mw in day["need"].items()}
    desk.must("frr-need", market="mfrr", day=DAY, direction=direction, mw=needs, **limits)
    closed = dict.fromkeys([("NO1", "NO2"), ("NO2", "NO1")], (0, 0))
    for way, (mw, cost) in (day["borders"] | closed).items():
        source, sink = way if direction == "up" else way[::-1]
        desk.must("border-capacity", day=DAY, from_zone=source, to_zone=sink, mw=mw, cost=cost)
    bids = list(map(keys_of, day["bids"]))
    desk.must("bid", market="mfrr-capacity", provider=A, group="G", direction=direction, bids=bids)
    desk.advance(CLOSED)
    return desk


def award_of(desk):
    return {(b.id, (b.start - FIRST) // HOUR): int(b.awarded) for b in desk.find(BIDS)}


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.slow
def test_no_other_award_is_better_and_no_accepted_bid_loses_money(seed):
    day = random_day(random.Random(seed))
    desk, score = cleared(day, ("up", "down")[seed % 2]), scorer(day)
    allowed = list(every_award(day))
    assert award_of(desk) in allowed
    assert score(award_of(desk)) == min(map(score, allowed))
    for bid in day["bids"]:
        paid = [row for row in desk.find(OBLIGATIONS) if row.bid == bid["id"]]
        gains = [row.mw * (row.price - bid["price"]) for row in paid]
        assert sum(gains) >= 0 and (bid.get("block") or min(gains, default=0) >= 0)
    for row in desk.find(RESERVATIONS):
        way = (row.from_zone, row.to_zone)[:: -1 if seed % 2 else 1]
        assert row.mw * 5 <= day["borders"].get(way, (1000,))[0]
    assert all(bid.why == "accepted" or bid.awarded < bid.mw for bid in desk.find(BIDS))
    assert all(bid.why != "accepted" or bid.awarded == bid.mw for bid in desk.find(BIDS))


@pytest.mark.parametrize("seed", range(10))
def test_with_no_time_to_solve_a_feasible_award_stands_with_an_alarm(seed):
    day = random_day(random.Random(seed))
    day["need"]["NO1"] = [2] * 4
    day["bids"].append(
        {"id": "x", "zone": "NO1", "hours": HOURS[:1], "mw": 1, "minimum": 0, "price": 1}
    )
    desk = cleared(day, solver_seconds="0.000000001")
    assert award_of(desk) in list(every_award(day)) and any(award_of(desk).values())
    assert any("ran out of time" in alarm.message for alarm in desk.find(ALARMS))


@pytest.mark.parametrize("terms", [{}, {"divisible": False}, {"block": True}, {"minimum": 5}])
@pytest.mark.parametrize("order", [(A, B), (B, A)])
def test_of_equal_bids_the_one_received_first_wins_wherever_it_lies(terms, order):
    desk = Desk(utc("2026-01-13T06:00"), "capacity-2025", tables={})
    desk.must("frr-need", market="afrr", day=DAY, direction="up", mw={"NO1": 10})
    for minute, provider in enumerate(order):
        zone = "NO1" if provider == A else "NO4"
        bid = {"id": "a", "group": "G", "zone": zone, "start": FIRST, "mw": [10, 10], "price": 5}
        at = utc(f"2026-01-13T06:0{minute}")
        desk.must("bid", at, market="afrr", provider=provider, **bid, **terms)
    desk.advance(CLOSED)
    assert [(row.provider, row.mw) for row in desk.find(OBLIGATIONS)] == [(order[0], 10)] * 2


def test_what_is_free_is_bought_no_further_than_the_need():
    day = {"need": {"NO1": [1, 0, 0, 0]}, "minimum": {}, "maximum": {}, "borders": {}}
    free = {"zone": "NO1", "hours": HOURS[:2], "mw": 3, "minimum": 0, "price": 0}
    desk = cleared(day | {"bids": [{"id": "a"} | free, {"id": "b"} | free]})
    assert award_of(desk) == {("a", 0): 1, ("a", 1): 0, ("b", 0): 0, ("b", 1): 0}


def test_a_link_rests_after_what_it_won_in_the_other_direction():
    desk = Desk(utc("2026-01-13T06:00"), "capacity-2025", tables={})
    for direction in ("up", "down"):
        desk.must("frr-need", market="mfrr", day=DAY, direction=direction, mw={"NO1": 5})
    link = {"link": "L", "duration": "PT1H", "rest": "PT2H", "zone": "NO1", "price": 1}
    bids = [
        {"id": "u", "start": FIRST, "mw": 5},
        {"id": "d", "start": FIRST + HOUR, "mw": [5, 5, 5], "direction": "down"},
    ]
    desk.must("bid", market="mfrr-capacity", provider=A, group="G", bids=bids, **link)
    desk.advance(CLOSED)
    assert award_of(desk) == {("u", 0): 5, ("d", 1): 0, ("d", 2): 0, ("d", 3): 5}
    special = {"market": "mfrr", "bid": "d", "end": FIRST + 2 * HOUR, "reason": "local need"}
    assert "a rest that rules this out" in desk.do("frr-special", **special).entry.summary


def test_the_dearest_block_lifts_first_and_rounds_up_to_a_cent():
    """Alone, the block at 4 would lift its hour to 4. The one at 5 does it: 10 / 3 on 1, 2, 2."""
    day = {"need": {"NO1": [3, 2, 2, 0]}, "minimum": {}, "maximum": {}, "borders": {}}
    one = {"zone": "NO1", "mw": 1, "minimum": 0}
    bids = [
        {"id": "cheap", "hours": HOURS[:1], "price": 4, "block": True} | one,
        {"id": "dear", "hours": HOURS[:3], "price": 5, "block": True} | one,
        {"id": "x", "hours": HOURS[:1], "price": 1} | one,
        {"id": "y", "hours": HOURS[1:3], "price": 2} | one,
    ]
    paid = [row for row in cleared(day | {"bids": bids}).find(OBLIGATIONS) if row.bid == "dear"]
    assert [str(row.price) for row in paid] == ["4.34", "5.34", "5.34"]


def test_two_zones_that_are_each_held_by_a_minimum_leave_the_others_their_price():
    day = {"need": {"NO1": [3, 0, 0, 0]}, "minimum": {"NO3": 1, "NO5": 1}, "maximum": {}}
    offers = {"NO1": 4, "NO3": 9, "NO5": 9}
    bids = [
        {"id": zone, "zone": zone, "hours": HOURS[:1], "mw": 3, "minimum": 0, "price": price}
        for zone, price in offers.items()
    ]
    desk = cleared(day | {"bids": bids, "borders": {}})
    assert {row.zone: row.price for row in desk.find(OBLIGATIONS)} == offers
