"""A day of aFRR and mFRR capacity: 2,000 bids in each market, a fifth of them blocks or grouped."""

import random
from collections import defaultdict
from decimal import Decimal
from statistics import median

import highspy

from handlers.core.state import Span
from handlers.core.times import HOUR
from handlers.frr.records import BIDS, RESERVATIONS
from handlers.operators.statnett import NORWAY
from schemas.codes import DIRECTIONS
from tests.support.desk import Desk, utc
from tests.support.load import timed

DAY, FIRST, CLOSES = "2026-01-14", utc("2026-01-13T23:00"), utc("2026-01-13T06:30")
WAYS = [way for pair in NORWAY.borders for way in (pair, pair[::-1])]
MINIMUM, MAXIMUM = {"NO1": 50}, {"NO4": 300}
PROVIDERS = 50


def bids_of(dice, market, count):
    """Makes bids, of which one in ten is a block, and one in ten exclusive or, in mFRR, linked."""
    bids = []
    for n in range(count):
        if n % 20 != 19:
            first = dice.randrange(24)
            hours = min(dice.randint(1, 12), 24 - first)
            place = {"zone": dice.choice(NORWAY.zones), "direction": dice.choice(DIRECTIONS)}
            terms = {"block": n % 10 == 0}
        if n % 20 == 18:
            limits = {"duration": f"PT{dice.randint(1, 4)}H", "rest": f"PT{dice.randint(1, 4)}H"}
            is_link = market == "mfrr" and n % 40 == 18
            terms = {"link": str(n), **limits} if is_link else {"exclusive": f"{market}{n}"}
        mw = dice.randint(5, 50)
        offer = {"mw": [mw] * hours, "minimum": dice.choice([0, 0, 0, dice.randint(1, mw), mw])}
        price = Decimal(dice.randint(200, 4000)) / 100
        bids.append(
            {"id": str(n), "start": FIRST + first * HOUR, "price": price} | place | terms | offer
        )
    return bids


class PlainModel:
    """A model that finds only the lowest cost, to a gap of zero, with HiGHS's own settings.

    Every need of these days can be met within the borders' ordinary shares.
    """

    def __init__(self):
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
            self.highs.setOptionValue(name, value)
        self.columns = []

    def column(self, high, cost=0, whole=False):
        self.columns.append((high, cost, whole))
        self.highs.addVar(0, high)
        return len(self.columns) - 1

    def row(self, terms, low=-highspy.kHighsInf, high=highspy.kHighsInf):
        self.highs.addRow(low, high, len(terms), list(terms), list(terms.values()))

    def add_bids(self, bids):
        units, supply = defaultdict(list), defaultdict(dict)
        rivals, links = defaultdict(dict), defaultdict(lambda: defaultdict(list))
        for bid in bids:
            units[bid.provider, bid.id, bid.terms.is_block or bid.start].append(bid)
        for unit in units.values():
            bid, terms = unit[0], unit[0].terms
            mw = self.column(int(bid.mw), int(bid.price * 100) * len(unit), terms.is_block)
            for one in unit:
                supply[(one.start - FIRST) // HOUR, one.zone][mw] = 1
            if bid.minimum > 1 or terms.exclusive or terms.link:
                on = self.column(1, whole=True)
                self.row({mw: 1, on: -int(bid.mw)}, high=0)
                self.row({mw: 1, on: -max(1, int(bid.minimum))}, low=0)
            if terms.exclusive:
                rivals[bid.provider, terms.exclusive, bid.start][on] = 1
            if terms.link:
                links[bid.provider, terms][(bid.start - FIRST) // HOUR].append(on)
        for terms in rivals.values():
            self.row(terms, high=1)
        for (_, terms), by_hour in links.items():
            self.add_link(terms.duration_hours, terms.rest_hours, by_hour)
        return supply

    def add_link(self, duration, rest, by_hour):
        on = {hour: self.column(1, whole=True) for hour in by_hour}
        for hour, members in by_hour.items():
            self.row({on[hour]: -1} | dict.fromkeys(members, 1), low=0)
            for member in members:
                self.row({on[hour]: 1, member: -1}, low=0)
            self.row(
                {on[at]: 1 for at in range(hour, hour + duration + 1) if at in on}, high=duration
            )
            for later in (at for at in range(hour + 2, hour + rest + 1) if at in on):
                self.row({on[hour]: 1, on[hour + 1]: -1, on[later]: 1}, high=1)

    def cost(self, bids, needs, borders):
        supply = self.add_bids(bids)
        for hour in range(24):
            balance = {zone: dict(supply[hour, zone]) for zone in NORWAY.zones}
            for source, sink in WAYS:
                flow = self.column(*borders[hour, source, sink])
                balance[source][flow], balance[sink][flow] = -1, 1
            for zone in NORWAY.zones:
                self.row(balance[zone], low=needs[zone][hour])
                self.row(supply[hour, zone], MINIMUM.get(zone, 0), MAXIMUM.get(zone, 10**6))
        every, (_, costs, whole) = list(range(len(self.columns))), zip(*self.columns, strict=True)
        self.highs.changeColsCost(len(every), every, costs)
        self.highs.changeColsIntegrality(len(every), every, list(map(int, whole)))
        self.highs.run()
        return round(self.highs.getObjectiveValue())


def one_day(seed, bids_per_market=2000):
    dice, desk = random.Random(seed), Desk(utc("2026-01-13T06:00"), "capacity-2025", tables={})
    borders = {way: (dice.randint(60, 300) * 10, dice.randint(0, 200)) for way in WAYS}
    for (source, sink), (mw, cents) in borders.items():
        cost = Decimal(cents) / 100
        desk.must("border-capacity", day=DAY, from_zone=source, to_zone=sink, mw=mw, cost=cost)
    needs = {}
    for market, step in (("afrr", "afrr"), ("mfrr", "mfrr-capacity")):
        for direction in DIRECTIONS:
            mw = {
                z: [dice.randint(100, 300) if h > 3 else 40 for h in range(24)]
                for z in NORWAY.zones
            }
            needs[f"{market}-{direction}"] = mw
            limits = {"minimum": MINIMUM, "maximum": MAXIMUM}
            desk.must("frr-need", market=market, day=DAY, direction=direction, mw=mw, **limits)
        for n in range(PROVIDERS):
            bids = bids_of(dice, market, bids_per_market // PROVIDERS)
            desk.must("bid", market=step, provider=str(7080000001000 + n), group="G", bids=bids)
    ours, baseline = timed(lambda: desk.advance(CLOSES)), 0
    left = {(hour, *way): borders[way][0] // 10 for hour in range(24) for way in WAYS}
    for product, by_zone in needs.items():
        turn = 1 if product.endswith("up") else -1
        shares = {(h, *way[::turn]): (mw, borders[tuple(way)][1]) for (h, *way), mw in left.items()}
        bids, found = [bid for bid in desk.find(BIDS) if bid.product == product], []
        baseline += timed(lambda: found.append(PlainModel().cost(bids, by_zone, shares)))  # noqa: B023
        cost = sum(bid.awarded * bid.price * 100 for bid in bids)
        for row in desk.find(RESERVATIONS, start=Span(FIRST), product=product):
            left[(row.start - FIRST) // HOUR, row.from_zone, row.to_zone] -= row.mw
            cost += row.mw * borders[row.from_zone, row.to_zone][1]
        assert found == [cost], product
    return ours, baseline


def measure(bench):
    ours, baseline = (1000 * median(column) for column in zip(*map(one_day, range(3)), strict=True))
    work = "an aFRR and mFRR capacity day, with ties, prices and all results stored"
    bench.report(work, ours, baseline, "ms", at_most=1.5)
