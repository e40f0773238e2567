"""Random bids and actions. What was ordered is read back from the XML that providers got."""

import random
from collections import Counter, defaultdict
from datetime import timedelta
from decimal import Decimal
from itertools import groupby, pairwise, product

import pytest

from gateway.store.records import JOURNAL
from handlers.common.prices import PRICES
from handlers.mfrr.records import BIDS, DELIVERIES
from handlers.mfrr.records import ORDERS as ORDER_ROWS
from schemas import wire
from tests.support.desk import Desk, utc

MINUTE, QUARTER, HOUR = timedelta(minutes=1), timedelta(minutes=15), timedelta(hours=1)
START, HOURS = utc("2024-01-17T09:00"), 3
GROUPS = {"HYDRO": "NO2", "SMALL": "NO1", "NORTH": "NO4", "RIVER": "NO2"}
DAY_AHEAD = {"NO1": 50, "NO2": 52, "NO3": 45, "NO4": 40, "NO5": 50}
ORDERS = ("A39", "A40")


def offer(dice, direction):
    mw, divisible = dice.randint(10, 30), dice.random() < 0.6
    price = 53 + dice.randint(0, 20) if direction == "up" else 39 - dice.randint(0, 20)
    return {"mw": mw, "price": price, "direction": direction, "divisible": divisible} | (
        {"minimum": dice.randint(0, 10)} if divisible else {}
    )


def limits(dice, unit):
    return {
        key: f"PT{dice.randint(1, 2) * unit}M"
        for key in ("duration", "rest")
        if dice.random() < 0.5
    }


def older_bids(dice, edition):
    for n in range(8):
        keys = offer(dice, dice.choice(["up", "up", "down"])) | limits(
            dice, 60 if edition == "mfrr-2022" else 30
        )
        hours = [
            {
                "id": f"{n}-{h}",
                "start": START + h * HOUR,
                "mw": [dice.choice([0, 12, *[keys["mw"]] * 8]) for _ in range(4)],
            }
            for h in range(HOURS)
        ]
        yield dice.choice(list(GROUPS)), [keys | {"link": f"L{n}"} | hour for hour in hours]


def automated_bids(dice):
    for n in range(6):
        direction, kind = (
            dice.choice(["up", "up", "down"]),
            dice.choice([None, None, "exclusive", "multipart", "inclusive"]),
        )
        linked, bids = {"link": f"L{n}", **limits(dice, 30)} if n % 2 else {}, []
        for q in range(4 * HOURS):
            keys = linked | {
                "start": START + q * QUARTER,
                "product_type": dice.choice(["A05", "A07", "A07"]),
            }
            if q and not kind and dice.random() < 0.5:
                code = dice.choice(list(CLOSES) + list(OPENS))
                keys |= {
                    "status": "A65" if code in CLOSES else "A66",
                    "conditions": {f"{n}-{max(0, q - dice.randint(1, 2))}-0": code},
                }
            price = offer(dice, direction)["price"]
            for part in range(3 if kind else 1):
                step = 0 if kind == "inclusive" else part if direction == "up" else -part
                bids.append(
                    offer(dice, direction)
                    | keys
                    | {"id": f"{n}-{q}-{part}", "price": price + step}
                    | ({kind: f"G{n}-{q}"} if kind else {})
                )
        yield dice.choice(list(GROUPS)), bids


# ENTSO-E's code list: (how the linked bid was activated, how this one is) -> the condition holds.
CLOSES = {
    "A55": lambda linked, own: bool(linked),
    "A56": lambda linked, own: not linked,
    "A57": lambda linked, own: own == "A40" and "A40" in linked,
    "A58": lambda linked, own: own == "A40" and "A39" in linked,
    "A59": lambda linked, own: "A39" in linked,
    "A60": lambda linked, own: "A40" in linked,
}
OPENS = dict(zip(("A67", "A68", "A71", "A72", "A69", "A70"), CLOSES.values(), strict=True))


def stored_bids(desk):
    rows = sorted(desk.find(BIDS), key=lambda bid: bid.id)
    return {name: list(own) for name, own in groupby(rows, lambda bid: bid.id)}


def play(seed, edition, disturbed):
    dice, desk = random.Random(seed), Desk(START - 3 * HOUR, edition)
    for zone, price in DAY_AHEAD.items():
        desk.must("day-ahead", zone=zone, start=START, prices=[price] * (HOURS + 1))
    offers = list(automated_bids(dice) if edition == "mfrr-eam" else older_bids(dice, edition))
    for group, bids in offers:
        desk.must("bid", market="mfrr", group=group, bids=bids)
    for minute in sorted(dice.sample(range(-10, 60 * HOURS), 30)):
        at, draw = (
            START + minute * MINUTE + dice.choice([0, 20]) * timedelta(seconds=1),
            dice.random(),
        )
        group, bids = dice.choice(offers)
        if draw < 0.65:
            keys = {
                "direction": dice.choice(["up", "up", "down"]),
                "mw": dice.randint(5, 70),
                "reason": dice.choice(["balancing"] * 5 + ["special"]),
            }
            if dice.random() < 0.4:
                keys["start"] = START + (minute // 15 + dice.randint(1, 2)) * QUARTER
            desk.must("activate", at, **keys)
        elif draw < 0.75:
            desk.must(
                "congestion", at, areas=dice.choice([[], [["NO3", "NO4"]], [["NO1"], ["NO2"]]])
            )
        elif disturbed and draw < 0.85:
            desk.must(
                "stop",
                at,
                **dice.choice([{}, {"direction": "up"}, {"bid": dice.choice(bids)["id"]}]),
            )
        elif disturbed and draw < 0.93 and desk.sent(*ORDERS):
            desk.advance(at)
            desk.do(
                "respond",
                at,
                unavailable=[wire.read(desk.sent(*ORDERS)[-1].body).document.series[0].id],
            )
        elif disturbed and edition != "mfrr-eam":
            desk.do(
                "bid",
                at,
                market="mfrr",
                group=group,
                bids=[bids[-1] | {"mw": [dice.randint(10, 30)] * 4}],
            )
        if disturbed and edition == "mfrr-eam" and draw >= 0.75:
            assert_groups_and_links_hold(stored_bids(desk), *ordered(desk), since=at)
    desk.advance(START + (HOURS + 1) * HOUR)
    return desk


def ordered(desk):
    """MW by bid and minute, and the order types by bid, from each order's last revision."""
    latest = {message.trace: wire.read(message.body).document for message in desk.sent(*ORDERS)}
    declined = {(order.id, bid) for order in desk.find(ORDER_ROWS) for bid in order.declined}
    mw, types = defaultdict(Counter), defaultdict(set)
    for name, order in latest.items():
        for series in order.series:
            for period in series.periods if (name, series.id) not in declined else ():
                (start, end), (point,) = period.interval, period.points
                assert order.order_revision > 1 or start >= order.header.created
                for n in range((end - start) // MINUTE if point.quantity else 0):
                    mw[series.id][start + n * MINUTE] += point.quantity
                    types[series.id].add(order.header.type)
    return mw, types


def assert_within_offers_durations_and_rests(bids, mw, automated):
    minutes, terms = defaultdict(set), {}
    for name, by_minute in mw.items():
        for minute, total in by_minute.items():
            bid = (
                bids[name][0]
                if automated
                else next(b for b in bids[name] if b.start <= minute < b.start + QUARTER)
            )
            assert total <= bid.mw and (bid.minimum is not None or total == bid.mw)
            minutes[bid.terms.link or name].add(minute)
            terms[bid.terms.link or name] = bid.terms
    for chain, active in minutes.items():
        runs = [
            [at for _, at in run]
            for _, run in groupby(
                enumerate(sorted(active)), lambda pair: pair[1] - pair[0] * MINUTE
            )
        ]
        assert all(
            len(run) * MINUTE <= (terms[chain].maximum_duration or timedelta.max) for run in runs
        )
        assert all(
            b[0] - a[-1] - MINUTE >= (terms[chain].resting_time or timedelta())
            for a, b in pairwise(runs)
        )


def assert_prices_are_fair(desk):
    prices = [row for row in desk.find(PRICES) if row.market == "mfrr"]
    assert prices
    for row in prices:
        assert (
            row.price >= DAY_AHEAD[row.zone]
            if row.product == "mfrr-up"
            else row.price <= DAY_AHEAD[row.zone]
        )
    for delivery in desk.find(DELIVERIES):
        for leg in delivery.legs:
            assert (
                delivery.price >= leg.price
                if delivery.direction == "up"
                else delivery.price <= leg.price
            )


def assert_groups_and_links_hold(bids, mw, types, since=START - HOUR):
    """What ran before `since` cannot be undone, so only what is still to come is judged."""
    members = defaultdict(list)
    coming = {name: {at for at in minutes if at >= since} for name, minutes in mw.items()}
    for (bid,) in bids.values():
        members[bid.terms.complex].append(bid)
        for linked, code in bid.terms.conditions:
            for own in types[bid.id] if coming.get(bid.id) else ():
                assert (CLOSES | OPENS)[code](types.get(linked, set()), own) == (code in OPENS), (
                    bid.id
                )
        if "A40" in types.get(bid.id, ()):
            assert bid.terms.product == "A07"
            after = [
                b
                for (b,) in bids.values()
                if b.terms.link == bid.terms.link and b.start == bid.start + QUARTER
            ]
            assert not (bid.terms.link and any(b.id in mw for b in after)), bid.id
    for (kind, name), group in ((key, group) for key, group in members.items() if key):
        active = [bid for bid in group if coming.get(bid.id)]
        assert (
            len(active)
            in {"exclusive": (0, 1), "inclusive": (0, 3), "multipart": (0, 1, 2, 3)}[kind]
        ), name
        for better, worse in pairwise(group) if kind == "multipart" else ():
            assert all(mw[better.id][minute] == better.mw for minute in coming.get(worse.id, ())), (
                name
            )


@pytest.mark.parametrize("edition", ["mfrr-2023", "mfrr-2022", "mfrr-transition", "mfrr-eam"])
@pytest.mark.slow
def test_no_mw_twice_no_duration_rest_group_or_link_broken_and_no_price_worse_than_the_bid(edition):
    activated = 0
    for seed in range(20):
        disturbed = seed % 2
        desk = play(seed, edition, disturbed)
        assert all(entry.verdict != "set-aside" for entry in desk.find(JOURNAL)), seed
        bids = stored_bids(desk)
        mw, types = ordered(desk)
        assert_within_offers_durations_and_rests(bids, mw, edition == "mfrr-eam")
        assert_prices_are_fair(desk)
        if edition == "mfrr-eam" and not disturbed:
            assert_groups_and_links_hold(bids, mw, types)
        if not disturbed:
            paid = sum(abs(line.quantity) for line in desk.lines())
            assert abs(
                paid - Decimal(sum(sum(by_minute.values()) for by_minute in mw.values())) / 60
            ) < Decimal("0.001")
        activated += len(mw)
    assert activated > 150


def test_the_automated_selection_matches_an_exhaustive_search():
    for seed in range(60):
        dice, desk = random.Random(seed), Desk(START - 3 * HOUR, "mfrr-eam")
        kind, need, limit = (
            dice.choice(["exclusive", "multipart", "inclusive"]),
            dice.randint(10, 50),
            dice.randint(0, 30),
        )
        bids = [
            {
                "id": str(n),
                "mw": dice.randint(10, 14),
                "minimum": dice.randint(8, 10),
                "price": dice.randint(60, 63),
            }
            for n in range(5)
        ]
        for n in (0, 1):
            bids[n] |= {kind: "G", "price": 60 if kind == "inclusive" else 60 + n}
        desk.must(
            "bid",
            market="mfrr",
            group="RIVER",
            start=START,
            bids=bids[:3] + [bid | {"group": "NORTH"} for bid in bids[3:]],
        )
        desk.must(
            "transfer-limit",
            from_zone="NO4",
            to_zone="NO3",
            mw=limit,
            start=START,
            end=START + HOUR,
        )
        desk.must(
            "activate", START - 5 * MINUTE, direction="up", mw=need, start=START, need_zone="NO1"
        )
        tied = {
            "exclusive": lambda a, b, full: not (a and b),
            "multipart": lambda a, b, full: not b or a == full,
            "inclusive": lambda a, b, full: bool(a) == bool(b),
        }[kind]
        best = max(
            (
                sum(taken),
                -sum(mw * bid["price"] for mw, bid in zip(taken, bids, strict=True)),
                taken,
            )
            for taken in product(*([0, *range(bid["minimum"], bid["mw"] + 1)] for bid in bids))
            if sum(taken) <= need and sum(taken[3:]) <= limit and tied(*taken[:2], bids[0]["mw"])
        )
        mw, _ = ordered(desk)
        assert tuple(mw[bid["id"]][START] for bid in bids) == best[2], seed
