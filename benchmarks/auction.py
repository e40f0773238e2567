"""An FCR day of 5,000 bids, a third of them indivisible, with zone minimums."""

import random
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from statistics import median

import highspy

from handlers.fcr.profile import PRODUCTS
from handlers.fcr.records import BIDS
from handlers.operators.statnett import NORWAY
from tests.support.desk import Desk, utc
from tests.support.load import timed
from tests.support.site import provider

NEED, MINIMA = 250, {"NO1": 45, "NO3": 45, "NO4": 70}


def plain_highs(offers):
    """Finds only the lowest cost, to a gap of zero, with a binary for each indivisible bid."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
        highs.setOptionValue(name, value)
    sizes = [int(bid.mw * 1000) if bid.minimum is None else 1 for bid in offers]
    columns = list(range(len(offers)))
    highs.addVars(
        len(offers),
        [0] * len(offers),
        [int(bid.mw * 1000) // size for bid, size in zip(offers, sizes, strict=True)],
    )
    highs.changeColsIntegrality(len(offers), columns, [int(bid.minimum is None) for bid in offers])
    highs.changeColsCost(
        len(offers),
        columns,
        [float(bid.price * 100) * size for bid, size in zip(offers, sizes, strict=True)],
    )
    for zone, mw in {None: NEED, **MINIMA}.items():
        inside = [n for n in columns if zone in (None, offers[n].zone)]
        least = min(mw * 1000, sum(int(offers[n].mw * 1000) for n in inside))
        highs.addRow(least, highspy.kHighsInf, len(inside), inside, [sizes[n] for n in inside])
    highs.run()
    return round(highs.getObjectiveValue())


def one_day(seed):
    dice, parties = random.Random(seed), [str(7080000001000 + n) for n in range(50)]
    desk = Desk(
        utc("2024-01-16T09:00"),
        tables={"provider": [provider(party, 10, NORWAY.zones) for party in parties]},
    )
    for product in PRODUCTS:
        desk.must(
            "fcr-need",
            auction="D-1",
            day="2024-01-17",
            product=product,
            mw=NEED,
            zone_minimum=MINIMA,
        )
    slots = [
        (group, hour, product) for group in range(10) for hour in range(24) for product in PRODUCTS
    ]
    for party in parties:
        bids = [
            {
                "id": str(n),
                "group": f"G{party}-{group}",
                "start": utc("2024-01-16T23:00") + timedelta(hours=hour),
                "product": product,
                "mw": Decimal(dice.randint(10, 250)) / 10,
                "price": Decimal(dice.randint(200, 4000)) / 100,
                "divisible": n % 3 > 0,
            }
            for n, (group, hour, product) in enumerate(dice.sample(slots, 100))
        ]
        desk.must("bid", market="fcr", bids=bids)
    ours = timed(lambda: desk.advance(utc("2024-01-16T17:00")))
    hours, costs = defaultdict(list), []
    for bid in desk.find(BIDS):
        hours[bid.start, bid.product].append(bid)
    baseline = timed(lambda: costs.extend(map(plain_highs, hours.values())))
    assert costs == [
        sum(bid.awarded * bid.price for bid in bids) * 100_000 for bids in hours.values()
    ]
    return ours, baseline


def measure(bench):
    ours, baseline = (1000 * median(column) for column in zip(*map(one_day, range(5)), strict=True))
    bench.report(
        "an FCR day, with ties, prices and all results stored", ours, baseline, "ms", at_most=1.5
    )
