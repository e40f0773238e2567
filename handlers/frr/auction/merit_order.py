"""A feasible award in plain price order. The solver starts from it, and falls back on it."""

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from itertools import combinations

from handlers.frr.auction.problem import AuctionHour, Link, Offer, Problem
from schemas.areas import ControlArea, Zone


class _ZoneSets:
    """Every set of a control area's zones, with the ways that lead into each."""

    def __init__(self, area: ControlArea) -> None:
        zones, sizes = area.zones, range(len(area.zones) + 1)
        self.sets = sets = [frozenset(one) for size in sizes for one in combinations(zones, size)]
        self.ways_in = [[(a, b) for a, b in area.ways if a not in s and b in s] for s in sets]
        self.holding = {z: [n for n, one in enumerate(sets) if z in one] for z in zones}
        self.without = {z: [n for n, one in enumerate(sets) if z not in one] for z in zones}


_zone_sets = lru_cache(maxsize=4)(_ZoneSets)


class _Gap:
    """An hour's shortage: the most that any set of zones needs beyond its own MW and imports."""

    def __init__(self, hour: AuctionHour, bought: dict[Zone, int], in_shortage: bool) -> None:
        self.hour, self.bought, self._sets = hour, bought, _zone_sets(hour.area)
        shares = {way: hour.share(way) for way in hour.area.ways}
        self.deficits = [
            sum(hour.need.get(zone, 0) - bought[zone] for zone in area)
            - sum(shares[way].in_shortage if in_shortage else shares[way].ordinary for way in ways)
            for area, ways in zip(self._sets.sets, self._sets.ways_in, strict=True)
        ]
        self._wanted: dict[Zone, int] = {}

    def wanted(self, zone: Zone) -> int:
        """The MW in this zone that would serve a need or its minimum."""
        if zone not in self._wanted:
            useful = max(self.deficits) - max(self.deficits[n] for n in self._sets.without[zone])
            self._wanted[zone] = max(useful, self.hour.minimum.get(zone, 0) - self.bought[zone])
        return self._wanted[zone]

    def add(self, zone: Zone, mw: int) -> None:
        self.bought[zone] += mw
        self._wanted.clear()
        for n in self._sets.holding[zone]:
            self.deficits[n] -= mw


class _Award:
    """An award that is being built up in price order."""

    def __init__(self, problem: Problem) -> None:
        self.taken = [0] * len(problem.offers)
        self.bought = problem.bought(self.taken)
        self._winners: dict[tuple[Hashable, int], int] = {}
        self._awarded_hours: dict[Link, set[int]] = defaultdict(set)

    def top_up(self, index: int, offer: Offer, gaps: list[_Gap], in_all_hours: bool) -> None:
        """Takes as much more of the offer as is still wanted and allowed."""
        zone, has = offer.zone, self.taken[index]
        wanted = (min if in_all_hours else max)(gaps[at].wanted(zone) for at in offer.hours)
        if not wanted or not self._is_free(index, offer):
            return
        mw = min(offer.high, max(offer.low, has + wanted))
        for gap in (gaps[at] for at in offer.hours if zone in gaps[at].hour.maximum):
            mw = min(mw, has + gap.hour.maximum[zone] - gap.bought[zone])
        if mw >= offer.low:
            self.taken[index] = mw
            for at in offer.hours:
                gaps[at].add(zone, mw - has)
            if offer.exclusive:
                self._winners[offer.exclusive, offer.hours[0]] = index
            if offer.link:
                self._awarded_hours[offer.link].update(offer.hours)

    def _is_free(self, index: int, offer: Offer) -> bool:
        if self._winners.get((offer.exclusive, offer.hours[0]), index) != index:
            return False
        return not offer.link or offer.link.allows({*self._awarded_hours[offer.link], *offer.hours})


def in_price_order(problem: Problem) -> list[int]:
    """Takes offers in price order, in three passes.

    The first takes a block only if all its hours can use it. The second takes any that helps. The
    last also uses the borders' larger share.
    """
    award = _Award(problem)
    order = sorted(enumerate(problem.offers), key=lambda pair: pair[1].price)
    for in_all_hours, in_shortage in ((True, False), (False, False), (False, True)):
        gaps = [_Gap(*pair, in_shortage) for pair in zip(problem.hours, award.bought, strict=True)]
        if not any(gap.wanted(zone) for gap in gaps for zone in gap.hour.area.zones):
            break
        for index, offer in order:
            award.top_up(index, offer, gaps, in_all_hours)
    return award.taken
