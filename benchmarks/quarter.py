"""An mFRR quarter of 5,000 bids, a fifth of them complex or linked, under transfer limits."""

import random
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from statistics import median

import highspy

from handlers.mfrr.records import ACTIVATIONS, BIDS
from handlers.operators.statnett import NORWAY
from tests.support.desk import Desk, utc
from tests.support.load import timed
from tests.support.site import provider

BEFORE, START, END = (utc(f"2026-01-14T{clock}") for clock in ("08:45", "09:00", "09:15"))
NEEDS = {"NO1": 610, "NO2": 380, "NO3": -270, "NO4": -440, "NO5": 150}
WAYS, LIMIT = [*NORWAY.borders, *((b, a) for a, b in NORWAY.borders)], 100
ANY = highspy.kHighsInf


class Plain:
    """A plain HiGHS model, to a gap of zero: a flow for each border, a balance for each zone."""

    def __init__(self):
        self.columns, self.rows = [], []
        self.balance = {zone: {} for zone in NORWAY.zones}
        for source, sink in WAYS:
            flow = self.column(LIMIT)
            self.balance[source][flow], self.balance[sink][flow] = -1, 1

    def column(self, high, cost=0, is_whole=False):
        self.columns.append((high, cost, is_whole))
        return len(self.columns) - 1

    def solve(self):
        highs, size = highspy.Highs(), len(self.columns)
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
            highs.setOptionValue(name, value)
        high, cost, is_whole = zip(*self.columns, strict=True)
        highs.addVars(size, [0] * size, high)
        highs.changeColsCost(size, list(range(size)), cost)
        highs.changeColsIntegrality(size, list(range(size)), list(map(int, is_whole)))
        for low, most, terms in self.rows:
            highs.addRow(low, most, len(terms), list(terms), list(terms.values()))
        highs.run()
        return round(highs.getObjectiveValue())


def most_netted():
    model = Plain()
    for zone, mw in NEEDS.items():
        served = model.column(abs(mw), cost=-(mw > 0))
        model.rows.append((0, 0, model.balance[zone] | {served: -1 if mw > 0 else 1}))
    return -model.solve()


def plain_highs(bids):
    """Finds only the lowest cost, in cents × 0.1 MW. It assumes that every need can be covered."""
    model, groups, up = Plain(), defaultdict(list), {}
    for bid in bids:
        sign, mw = (1 if bid.direction == "up" else -1), int(bid.mw)
        cost = sign * int(bid.price * 1000)
        if bid.minimum is None:
            amount = on = model.column(1, cost * mw, is_whole=True)
            size = mw
        else:
            amount, on, size = model.column(mw, cost), None, 1
            if bid.minimum or bid.terms.complex:
                on = model.column(1, is_whole=True)
                model.rows.append((-ANY, 0, {amount: 1, on: -mw}))
                model.rows.append((0, ANY, {amount: 1, on: -max(float(bid.minimum), 0.1)}))
        model.balance[bid.zone][amount] = sign * size
        up |= {amount: size} if sign > 0 else {}
        if bid.terms.complex:
            groups[bid.provider, *bid.terms.complex].append((cost, amount, on, size, mw))
    for (_, kind, _), members in groups.items():
        if kind == "exclusive":
            model.rows.append((0, 1, {on: 1 for _, _, on, _, _ in members}))
        for (_, amount, on, size, mw), (_, _, next_on, _, _) in pairwise(sorted(members)):
            if kind == "inclusive":
                model.rows.append((0, 0, {on: 1, next_on: -1}))
            elif kind == "multipart":
                model.rows.append((0, ANY, {amount: size, next_on: -mw}))
    model.rows += [(NEEDS[zone], NEEDS[zone], terms) for zone, terms in model.balance.items()]
    left = sum(mw for mw in NEEDS.values() if mw > 0) - most_netted()
    model.rows.append((left, left, up))
    return model.solve()


def bids_of(dice, party):
    """Makes a hundred bids: five in each kind of group, five linked, and eighty simple."""

    def place():
        group = f"G{party}-{dice.randrange(10)}"
        return {"group": group, "direction": dice.choice(["up", "down"]), "start": START}

    def price(keys):
        cents = dice.randint(1, 20_000)
        return 50 + Decimal(cents if keys["direction"] == "up" else -cents) / 100

    bids = []
    for kind in ("exclusive", "multipart", "inclusive"):
        for size in (2, 3):
            keys = place() | {kind: f"g{len(bids)}"}
            prices = [price(keys)] * size
            while kind != "inclusive" and len(set(prices)) < size:
                prices = [price(keys) for _ in prices]
            bids += [keys | {"price": one} for one in prices]
    bids += [place() | {"link": f"l{n}", "duration": "PT1H"} for n in range(3)]
    earlier = place() | {"start": BEFORE}
    bids += [earlier | {"start": START, "status": "A65", "conditions": {"0": "A55"}}] * 2
    bids = [earlier, *bids, *(place() for _ in range(80))]
    sizes = [dice.randint(1, 60) for _ in bids]
    return [
        {"id": str(n), "mw": mw, "price": price(keys), **keys}
        | dice.choice([{"divisible": False}, {"minimum": 0}, {"minimum": dice.randint(1, mw)}])
        for n, (keys, mw) in enumerate(zip(bids, sizes, strict=True))
    ]


def prepared(seed, providers=50):
    dice, parties = random.Random(seed), [str(7080000001000 + n) for n in range(providers)]
    register = {"provider": [provider(party, 10, NORWAY.zones) for party in parties]}
    desk = Desk(utc("2026-01-14T07:00"), "mfrr-2025", tables=register)
    for party in parties:
        desk.must("bid", market="mfrr", bids=bids_of(dice, party))
    for zone, mw in NEEDS.items():
        desk.must("mfrr-need", zone=zone, start=START, mw=mw)
    for source, sink in WAYS:
        desk.must("transfer-limit", from_zone=source, to_zone=sink, mw=LIMIT, start=START, end=END)
    desk.advance(utc("2026-01-14T08:52"))
    return desk


def one_quarter(seed):
    desk = prepared(seed)
    bids, costs = [bid for bid in desk.find(BIDS) if bid.start == START], []
    ours = timed(lambda: desk.advance(utc("2026-01-14T08:53")))
    baseline = timed(lambda: costs.append(plain_highs(bids)))
    taken = [(one.request.direction, one.legs[0]) for one in desk.find(ACTIVATIONS)]
    cost = sum((1 if way == "up" else -1) * leg.mw * leg.price * 1000 for way, leg in taken)
    assert (len(bids), costs) == (5000, [cost])
    return ours, baseline


def measure(bench):
    times = zip(*map(one_quarter, range(5)), strict=True)
    ours, baseline = (1000 * median(column) for column in times)
    work = "an mFRR quarter, with its bids read, and its orders and reasons stored"
    bench.report(work, ours, baseline, "ms", at_most=1.5)
