"""The award against an exhaustive search, which shares no code with it."""

import random
from itertools import product

import pytest

from handlers.fcr import award as module
from handlers.fcr.award import Offer, award

ZONES = ("NO1", "NO2", "NO3")


def exhaustive(offers, need, minima):
    """The lowest cost, and of those awards the one that fills the earliest bids most."""
    need = min(need, sum(offer.high for offer in offers))
    minima = {z: min(mw, sum(o.high for o in offers if o.zone == z)) for z, mw in minima.items()}
    cost, negated = min(
        (sum(o.price * mw for o, mw in zip(offers, taken, strict=True)), [-mw for mw in taken])
        for taken in product(*([0, *range(offer.low, offer.high + 1)] for offer in offers))
        if sum(taken) >= need
        and all(
            sum(mw for o, mw in zip(offers, taken, strict=True) if o.zone == z) >= least
            for z, least in minima.items()
        )
    )
    return cost, [-mw for mw in negated]


def small_case(seed):
    dice, offers = random.Random(seed), []
    for _ in range(dice.randint(0, 6)):
        high = dice.randint(1, 6)
        low = dice.choice([1, high, high, dice.randint(1, high)])
        offers.append(Offer(dice.choice(ZONES), dice.randint(1, 4), low, high))
    return (
        offers,
        dice.randint(0, 14),
        {zone: dice.randint(1, 5) for zone in ZONES if dice.random() < 0.3},
    )


@pytest.mark.parametrize(
    "search_steps", [2_000_000, 0], ids=["with the exact search", "HiGHS alone"]
)
def test_cost_ties_and_held_zones_match_an_exhaustive_search(search_steps, monkeypatch):
    monkeypatch.setattr(module, "_SEARCH_STEPS", search_steps)
    for seed in range(500):
        offers, need, minima = small_case(seed)
        cost, taken = exhaustive(offers, need, minima)
        others = {zone: {z: mw for z, mw in minima.items() if z != zone} for zone in minima}
        held = {zone for zone in minima if exhaustive(offers, need, others[zone])[0] < cost}
        assert award(offers, need, minima, 30) == (taken, held, True), seed


def test_one_kilowatt_at_one_cent_decides_beside_the_largest_sums():
    dear = [Offer("NO1", 999_900, 70_000, 70_000), Offer("NO1", 999_899, 70_000, 70_000)]
    cheap = [Offer("NO1", 2, 1, 5), Offer("NO1", 1, 1, 5)]
    assert award(dear + cheap, 70_001, {}, 30).taken == [0, 70_000, 0, 1]


def test_out_of_time_the_best_feasible_award_stands_and_is_marked():
    dice = random.Random(1)
    sizes = [
        2 * dice.randint(1000, 30_000) for _ in range(80)
    ]  # Even sizes never meet an odd need.
    result = award([Offer("NO1", 100, size, size) for size in sizes], 1_000_001, {}, 1e-6)
    assert not result.is_proven
    assert sum(result.taken) > 1_000_001
    assert all(mw in (0, size) for mw, size in zip(result.taken, sizes, strict=True))
