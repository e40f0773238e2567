"""The auction of one market, day and direction in whole numbers: MW, cents, and hours from 0."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from schemas.areas import ControlArea, Zone

Way = tuple[Zone, Zone]
"""A border in one direction: from the zone that holds a reserve to the one that it serves."""


class Link(NamedTuple):
    """Bids that share a maximum duration and a rest."""

    name: Hashable
    duration: int | None
    rest: int
    busy: frozenset[int] = frozenset()
    """The hours that the link has already won in the other direction."""

    def allows(self, hours: Collection[int]) -> bool:
        """Tells if winning these hours keeps to the maximum duration and the rest."""
        run = 1
        for before, hour in pairwise(sorted({*hours, *self.busy})):
            run = run + 1 if hour == before + 1 else 1
            if run > (self.duration or run) or 0 < hour - before - 1 < self.rest:
                return False
        return True


class Offer(NamedTuple):
    """One hour of a bid, or a whole block. It is taken with 0 MW, or `low` to `high`."""

    zone: Zone
    hours: range
    low: int
    high: int
    price: int
    is_block: bool = False
    exclusive: Hashable | None = None
    link: Link | None = None


class Share(NamedTuple):
    """The MW that can still be reserved of a border in one direction, and their cost in cents."""

    ordinary: int
    in_shortage: int
    cost: int = 0


class AuctionHour(NamedTuple):
    """What each zone needs in one hour, and what the borders between the zones can carry."""

    area: ControlArea
    need: Mapping[Zone, int]
    minimum: Mapping[Zone, int]
    maximum: Mapping[Zone, int]
    borders: Mapping[Way, Share]
    """The limited borders. A way that is not here carries anything, at no cost."""

    def share(self, way: Way) -> Share:
        return self.borders.get(way) or Share(*[sum(self.need.values())] * 2)


class Problem(NamedTuple):
    offers: Sequence[Offer]
    """The offers, in the order that they were received."""
    hours: Sequence[AuctionHour]

    def bought(self, taken: Sequence[int]) -> list[dict[Zone, int]]:
        """Sums an award's MW by hour and zone."""
        totals = [dict.fromkeys(hour.area.zones, 0) for hour in self.hours]
        for offer, mw in zip(self.offers, taken, strict=True):
            for hour in offer.hours if mw else ():
                totals[hour][offer.zone] += mw
        return totals
