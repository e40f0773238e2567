"""`capacity.award` for one direction and period. Arithmetic only."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from handlers.capacity.profile import Quality
from handlers.capacity.records import Bid, Need
from handlers.common.auctions import zone_prices
from handlers.core.money import NOTHING
from schemas.codes import Zone

QUALITIES: tuple[Quality, ...] = ("high-quality", "limited")


class Award(NamedTuple):
    taken: list[Decimal]
    prices: dict[tuple[Quality, Zone], Decimal]
    unmet: list[str]


def award(bids: Sequence[Bid], need: Need) -> Award:
    taken, unmet = _select(bids, need)

    def cost(mws: list[Decimal]) -> Decimal:
        return sum((mw * bid.price for bid, mw in zip(bids, mws, strict=True)), NOTHING)

    held = set()
    for zone, _ in need.zone_minimum:
        others = tuple(pair for pair in need.zone_minimum if pair[0] != zone)
        if cost(_select(bids, need._replace(zone_minimum=others))[0]) < cost(taken):
            held.add(zone)
    free = _select(bids, need._replace(high_quality_minimum=NOTHING))[0]
    apart = any(
        bid.nature.quality == "limited" and mw < otherwise
        for bid, mw, otherwise in zip(bids, taken, free, strict=True)
    )
    prices: dict[tuple[Quality, Zone], Decimal] = {}
    for quality in QUALITIES:
        accepted = [
            (bid.zone, bid.price)
            for bid, mw in zip(bids, taken, strict=True)
            if mw and (not apart or bid.nature.quality == quality)
        ]
        prices |= {(quality, zone): price for zone, price in zone_prices(accepted, held).items()}
    return Award(taken, prices, unmet)


def _select(bids: Sequence[Bid], need: Need) -> tuple[list[Decimal], list[str]]:
    """The MW taken of each bid, and the parts of the need that the bids could not meet."""
    taken, unmet = [NOTHING] * len(bids), []
    order = sorted(range(len(bids)), key=lambda i: (bids[i].price, bids[i].received, bids[i].id))
    high = [index for index in order if bids[index].nature.quality == "high-quality"]
    passes = [
        *(
            (f"the minimum in {z}", mw, [i for i in order if bids[i].zone == z])
            for z, mw in need.zone_minimum
        ),
        ("the minimum of high quality", need.high_quality_minimum, high),
        ("the need", need.mw, order),
    ]
    for name, wanted, among in passes:
        lacking = wanted - sum(taken[index] for index in among)
        for _, same_price in groupby(among, lambda index: bids[index].price):
            left = {index: bids[index].mw - taken[index] for index in same_price}
            while lacking > 0 and (open_ := [index for index, mw in left.items() if mw]):
                covering = [index for index in open_ if left[index] >= lacking]
                index = min(covering, key=left.__getitem__) if covering else open_[0]
                bid = bids[index]
                least = (bid.mw if bid.minimum is None else bid.minimum) - taken[index]
                more = max(least, min(lacking, left.pop(index)))
                taken[index] += more
                lacking -= more
        if lacking > 0:
            unmet.append(name)
    if need.high_quality_minimum:
        # High quality that was taken after a zone's minimum may have met that minimum as well.
        for index in reversed([index for index in order if index not in high and taken[index]]):
            bid = bids[index]
            spare = min(
                sum(taken[i] for i in among) - mw for _, mw, among in passes if index in among
            )
            least = bid.mw if bid.minimum is None else bid.minimum
            if spare >= taken[index]:
                taken[index] = NOTHING
            elif spare > 0:
                taken[index] = max(least, taken[index] - spare)
    return taken, unmet
