"""Cover against an exhaustive search, and the promise that offering less never pays."""

import random
from datetime import date, timedelta
from decimal import Decimal
from itertools import product

import pytest

from handlers.capacity.matching import lacking
from tests.support.desk import A, Desk, utc

HOUR, QUARTER = utc("2024-01-17T09:00"), timedelta(minutes=15)


def test_each_obligation_in_turn_gets_the_most_that_any_sharing_gives():
    for seed in range(300):
        dice = random.Random(seed)
        owed = [dice.randint(1, 3) for _ in range(dice.randint(1, 4))]
        megawatts = [
            frozenset(n for n in range(len(owed)) if dice.random() < 0.5)
            for _ in range(dice.randint(0, 6))
        ]
        best = min(
            [max(0, mw - given.count(n)) for n, mw in enumerate(owed)]
            for given in product(*(fits or {None} for fits in megawatts))
        )
        supply = {fits: Decimal(megawatts.count(fits)) for fits in megawatts}
        assert lacking(list(map(Decimal, owed)), supply) == best, seed


def random_limits(dice):
    return dice.choice([(0, 0), (0, 0), (1, 0), (2, 1), (4, 0), (4, 3), (0, 2)])


def deduction(terms, agreements, bids):
    desk = Desk(utc("2024-01-15T09:00"), *terms)
    day = {"first_day": date(2024, 1, 17), "last_day": date(2024, 1, 17)}
    for n, ((duration, rest), keys) in enumerate(agreements):
        limits = {"duration_hours": duration or None, "rest_hours": rest or None}
        place = {"provider": A, "zone": "NO2", "direction": "up"}
        desk.must("capacity-agreement", id=f"a{n}", **place, **day, **limits, **keys)
    offered = [bid for bid in bids if bid["mw"]]
    desk.must("bid", HOUR - 8 * QUARTER, market="mfrr", group="HYDRO", price=90, bids=offered)
    desk.advance(HOUR + 4 * QUARTER)
    lines = desk.lines()
    return -sum(
        one.amount for one in lines if (one.rule, one.start) == ("capacity.shortfall", HOUR)
    )


@pytest.mark.parametrize(
    "terms", [("capacity-2023", "mfrr-eam"), ("capacity-2021", "mfrr-eam")], ids=" ".join
)
@pytest.mark.slow
def test_offering_less_never_lowers_the_deduction(terms):
    raised = 0
    for seed in range(10):
        dice = random.Random(seed)
        agreements = [
            (
                random_limits(dice),
                {
                    "mw": dice.randint(10, 20),
                    "price": dice.choice([1, 10, 100]),
                    "resource": dice.choice(["production", "consumption"]),
                },
            )
            for _ in range(3)
        ]
        bids = []
        for n in range(4):
            # Limits need a link, and an exclusive group has only one.
            duration, rest = random_limits(dice) if n else (0, 0)
            limits = {"duration": f"PT{duration}H"} if duration else {}
            limits |= {"rest": f"PT{rest}H"} if rest else {}
            bids += [
                {"id": f"b{n}-{q}", "start": HOUR + q * QUARTER, "mw": dice.randint(11, 20)}
                | (limits and limits | {"link": f"L{n}"})
                | ({"exclusive": f"X{q}"} if n < 2 else {})
                for q in range(4)
            ]
        before = deduction(terms, agreements, bids)
        for _ in range(5):
            for bid in dice.sample(bids, 2):
                bid["mw"] = 10 if "exclusive" in bid or (bid["mw"] and dice.random() < 0.5) else 0
            after = deduction(terms, agreements, bids)
            assert after >= before, seed
            raised, before = raised + (after > before), after
    assert raised > 15
