"""The joint clearing on small random quarters, against a search that tries every selection.

The search shares nothing with the clearing: it routes power border by border, where the clearing
bounds sets of zones, and it reads the groups' rules straight from the bids.
"""

import random
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import combinations, product

import pytest

from gateway.simulation.names import with_names
from handlers.mfrr.activation import merit_order
from handlers.mfrr.clearing.records import CLEARINGS
from handlers.mfrr.records import ACTIVATIONS
from tests.support.desk import A, Desk, utc

START, END = utc("2026-01-14T09:00"), utc("2026-01-14T09:15")
ZONES = ["NO1", "NO2", "NO3", "NO4", "NO5"]
LINES = [(f"NO{a}", f"NO{b}") for a, b in ("12", "13", "15", "25", "34", "35")]
WAYS = LINES + [(b, a) for a, b in LINES]
AMPLE = 10**6


def random_quarter(seed):
    dice, bids = random.Random(seed), []
    while len(bids) < 5:
        kind = dice.choice([None, None, None, "exclusive", "multipart", "inclusive"])
        zone, direction = dice.choice(ZONES), dice.choice(["up", "up", "down"])
        prices = dice.sample([-10, 20, 30, 40], 2)
        group = {kind: f"g{len(bids)}"} if kind else {}
        for part in range(2 if kind else 1):
            mw = dice.randint(1, 4)
            least = dice.choice([None, 0, 0, dice.randint(1, mw)])
            if kind == "inclusive" and least == 0:
                least = 1  # Or it could be taken at 0.1 MW, and the search tries whole MW.
            bids.append(
                {
                    "id": f"b{len(bids)}",
                    "group": f"G{zone}",
                    "zone": zone,
                    "direction": dice.choice(["up", "down"]) if kind == "exclusive" else direction,
                    "mw": mw,
                    "price": prices[0 if kind == "inclusive" else part],
                    **({"divisible": False} if least is None else {"minimum": least}),
                    **group,
                }
            )
    needs = {zone: dice.choice([-4, -2, -1, 1, 2, 3, 5]) for zone in dice.sample(ZONES, 3)}
    limits = {way: dice.randint(0, 2) for way in dice.sample(WAYS, dice.choice([0, 8, 12]))}
    return bids, needs, limits


def most_flow(capacity):
    """The maximum flow from "source" to "sink", by augmenting paths."""
    left, total = defaultdict(Counter), 0
    for (a, b), mw in capacity.items():
        left[a][b] += mw

    def push(node, most, seen):
        if node == "sink":
            return most
        seen.add(node)
        for onward, room in list(left[node].items()):
            if room and onward not in seen and (sent := push(onward, min(most, room), seen)):
                left[node][onward] -= sent
                left[onward][node] += sent
                return sent
        return 0

    while sent := push("source", AMPLE, set()):
        total += sent
    return total


def flow(needs, limits, from_surplus, to_deficit, taken=()):
    capacity = Counter({way: limits.get(way, AMPLE) for way in WAYS})
    capacity["source", "surplus"], capacity["deficit", "sink"] = from_surplus, to_deficit
    for zone, mw in needs.items():
        capacity[(zone, "deficit") if mw > 0 else ("surplus", zone)] = abs(mw)
    for bid, mw in taken:
        capacity[
            ("source", bid["zone"]) if bid["direction"] == "up" else (bid["zone"], "sink")
        ] += mw
    return most_flow(capacity)


def can_be_routed(needs, limits, netted, taken):
    up = sum(mw for bid, mw in taken if bid["direction"] == "up")
    down = sum(mw for bid, mw in taken if bid["direction"] == "down")
    return flow(needs, limits, netted + down, netted + up, taken) == netted + up + down


def cost(bid):
    return bid["price"] if bid["direction"] == "up" else -bid["price"]


def keeps_to_the_bids(taken):
    if any(mw and not bid.get("minimum", bid["mw"]) <= mw <= bid["mw"] for bid, mw in taken):
        return False
    for pair in combinations(taken, 2):
        (better, first), (other, second) = sorted(pair, key=lambda one: cost(one[0]))
        broken = {
            "exclusive": first and second,
            "inclusive": bool(first) != bool(second),
            "multipart": second and first < better["mw"],
        }
        if any(broken[kind] and better.get(kind, 1) == other.get(kind, 2) for kind in broken):
            return False
    return True


def merit(taken):
    return -sum(mw for _, mw in taken), sum(cost(bid) * mw for bid, mw in taken)


def cleared(bids, needs, limits):
    desk = Desk(utc("2026-01-14T07:00"), "mfrr-2025", tables={})
    desk.must("bid", market="mfrr", provider=A, start=START, bids=bids)
    for zone, mw in needs.items():
        desk.must("mfrr-need", zone=zone, start=START, mw=mw)
    for (a, b), mw in limits.items():
        desk.must("transfer-limit", from_zone=a, to_zone=b, mw=mw, start=START, end=END)
    desk.advance(START)
    ordered = {with_names(one.legs[0].bid): one.legs[0].mw for one in desk.find(ACTIVATIONS)}
    (clearing,) = desk.find(CLEARINGS)
    return [(bid, ordered.get(bid["id"], Decimal(0))) for bid in bids], clearing


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.slow
def test_it_nets_covers_and_costs_as_the_best_of_all_selections(seed):
    bids, needs, limits = random_quarter(seed)
    netted = flow(needs, limits, AMPLE, AMPLE)
    every = (
        list(zip(bids, sizes, strict=True))
        for sizes in product(*(range(bid["mw"] + 1) for bid in bids))
    )
    best = next(
        taken
        for taken in sorted(filter(keeps_to_the_bids, every), key=merit)
        if can_be_routed(needs, limits, netted, taken)
    )
    ours, clearing = cleared(bids, needs, limits)
    assert clearing.is_proven
    assert sum(balance.netted for balance in clearing.balances) == 2 * netted
    assert keeps_to_the_bids(ours) and can_be_routed(needs, limits, netted, ours)
    assert merit(ours) == merit(best)


@pytest.mark.parametrize("seed", range(30))
def test_at_one_price_no_step_could_move_to_a_bid_that_is_less_filled(seed):
    """Across limited borders, shares differ only by rounding, or where a border is full."""
    dice = random.Random(seed)
    bids = [
        {"id": f"b{n}", "group": "G", "zone": dice.choice(ZONES), "direction": "up", "price": 70}
        | {"mw": dice.randint(1, 40), "minimum": 0}
        for n in range(6)
    ]
    needs = {zone: dice.randint(1, 25) for zone in dice.sample(ZONES, 2)}
    limits = {way: dice.randint(0, 12) for way in dice.sample(WAYS, dice.choice([0, 10, 12]))}
    ours, clearing = cleared(bids, needs, limits)
    served = {one.zone: one.covered for one in clearing.balances if one.covered}
    assert can_be_routed(served, limits, 0, ours)
    step = Decimal("0.1")
    for (giver, gives), (taker, has) in product(ours, repeat=2):
        if (gives - step) / giver["mw"] > (has + step) / taker["mw"]:
            moved = [(b, mw + step * ((b is taker) - (b is giver))) for b, mw in ours]
            assert not can_be_routed(served, limits, 0, moved)


@pytest.mark.parametrize("seed", range(20))
def test_with_no_time_to_solve_the_selection_still_keeps_every_rule(seed, monkeypatch):
    monkeypatch.setattr(merit_order, "TIME_LIMIT_SECONDS", 1e-9)
    bids, needs, limits = random_quarter(seed)
    ours, clearing = cleared(bids, needs, limits)
    netted = sum(balance.netted for balance in clearing.balances) / 2
    assert keeps_to_the_bids(ours) and can_be_routed(needs, limits, netted, ours)
