"""`capacity.award` for one direction and period. Arithmetic only."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from handlers.capacity.profile import Quality
from handlers.capacity.records import Bid, Need
from handlers.common.auctions import prices_by_zone
from handlers.core.money import NOTHING
from schemas.areas import Zone

QUALITIES: tuple[Quality, ...] = ("high-quality", "limited")


class Award(NamedTuple):
    taken: list[Decimal]
    prices: dict[tuple[Quality, Zone], Decimal]
    unmet: list[str]
    """The parts of the need that the bids could not meet, in words."""


def award_in_zones(zones: Sequence[Zone], bids: Sequence[Bid], need: Need) -> Award:
    """Selects bids, and prices them by quality and zone.

    The two qualities get prices of their own only if the quality minimum displaced a limited bid.
    """
    taken, unmet = _select(bids, need)

    held = {zone for zone, _ in need.zone_minimum if _is_held(bids, need, zone, taken)}
    free = taken
    if need.high_quality_minimum:
        free, _ = _select(bids, need._replace(high_quality_minimum=NOTHING))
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
        prices |= {
            (quality, zone): price for zone, price in prices_by_zone(zones, accepted, held).items()
        }
    return Award(taken, prices, unmet)


def _is_held(bids: Sequence[Bid], need: Need, zone: Zone, taken: list[Decimal]) -> bool:
    """Tells if the zone's minimum made the auction depart from price order.

    Cost alone cannot tell: without the minimum, a large indivisible bid might be taken whole.
    """
    others = tuple(pair for pair in need.zone_minimum if pair[0] != zone)
    without, _ = _select(bids, need._replace(zone_minimum=others))
    more = [(bid, mw - other) for bid, mw, other in zip(bids, taken, without, strict=True)]
    forced = [bid.price for bid, mw in more if mw > 0 and bid.zone == zone]
    passed_over = [bid.price for bid, mw in more if mw < 0]
    is_dearer = bool(forced and passed_over) and max(forced) > min(passed_over)
    return is_dearer or sum(mw * bid.price for bid, mw in more) > 0


def _select(bids: Sequence[Bid], need: Need) -> tuple[list[Decimal], list[str]]:
    """The MW taken of each bid, and the parts of the need that the bids could not meet."""
    taken, unmet = [NOTHING] * len(bids), []
    order = sorted(range(len(bids)), key=lambda i: (bids[i].price, bids[i].received, bids[i].id))
    high = [index for index in order if bids[index].nature.quality == "high-quality"]
    zones = {zone: [i for i in order if bids[i].zone == zone] for zone, _ in need.zone_minimum}

    def total(among: Iterable[int]) -> Decimal:
        return sum((taken[index] for index in among), NOTHING)

    def fill(name: str, wanted: Decimal, among: list[int]) -> None:
        lacking = wanted - total(among)
        for _, same_price in groupby(among, lambda index: bids[index].price):
            left = {index: bids[index].mw - taken[index] for index in same_price}
            while lacking > 0 and (open_ := [index for index, mw in left.items() if mw]):
                covering = [index for index in open_ if left[index] >= lacking]
                index = min(covering, key=left.__getitem__) if covering else open_[0]
                more = max(_least(bids[index]) - taken[index], min(lacking, left.pop(index)))
                taken[index] += more
                lacking -= more
        if lacking > 0:
            unmet.append(name)

    for zone, mw in need.zone_minimum:
        fill(f"the minimum in {zone}", mw, zones[zone])
    before = {zone: total(among) for zone, among in zones.items()}
    fill("the minimum of high quality", need.high_quality_minimum, high)
    # High quality that was added in a zone meets that zone's minimum as well.
    for zone, mw in need.zone_minimum:
        added = total(zones[zone]) > before[zone]
        for index in (i for i in reversed(zones[zone]) if added and taken[i] and i not in high):
            spare = max(NOTHING, total(zones[zone]) - mw)
            rest = taken[index] - spare
            taken[index] = max(_least(bids[index]), rest) if rest > 0 else NOTHING
    fill("the need", need.mw, order)
    return taken, unmet


def _least(bid: Bid) -> Decimal:
    return bid.mw if bid.minimum is None else bid.minimum
