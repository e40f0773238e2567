"""`frr.marginal`: works out each zone's price in each hour, in cents."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from handlers.frr.auction.award import Award
from handlers.frr.auction.problem import AuctionHour, Offer, Problem, Way
from schemas.areas import Zone


class _Bought(NamedTuple):
    offer: Offer
    mw: int


class _Area:
    """Zones with one price. It has none while nothing in it is accepted."""

    def __init__(self, price: int | None) -> None:
        self.price = price


def prices(problem: Problem, award: Award) -> list[dict[Zone, int]]:
    """The price of each zone, hour by hour.

    A block that would lose money lifts its hours' prices.
    """
    offers: list[list[_Bought]] = [[] for _ in problem.hours]
    blocks = []
    for offer, mw in zip(problem.offers, award.taken, strict=True):
        for at in offer.hours:
            offers[at].append(_Bought(offer, mw))
        if offer.is_block and mw:
            blocks.append(offer)
    flows = [exchange.flows for exchange in award.exchanges]
    areas = [_areas(*hour) for hour in zip(problem.hours, offers, flows, strict=True)]
    for block in sorted(blocks, key=lambda block: -block.price):
        own = [areas[at][block.zone] for at in block.hours]
        loss = sum(block.price - (area.price or 0) for area in own)
        lift = max(0, -(-loss // len(own)))
        for area in own:
            area.price = (area.price or 0) + lift
    return [
        _with_importers(hour.area.zones, areas[at], flows[at])
        for at, hour in enumerate(problem.hours)
    ]


def _highest(offers: Iterable[_Bought]) -> int | None:
    """The highest accepted price, not counting blocks."""
    return max((offer.price for offer, mw in offers if mw and not offer.is_block), default=None)


def _areas(
    hour: AuctionHour, offers: Sequence[_Bought], flows: Mapping[Way, int]
) -> dict[Zone, _Area]:
    """Gives each zone its price area in one hour, as borders, minimums and maximums divide them."""
    areas: dict[Zone, _Area] = {}
    for zones in _with_dearer_suppliers(hour, offers, flows):
        inside = [one for one in offers if one.offer.zone in zones]
        raised = _raised_by_minimum(hour, zones, inside, flows)
        dearest = _dearest(one for one in inside if one.offer.zone not in raised)
        shared = _Area(_highest(one for one in inside if one.offer.zone not in raised))
        for zone in zones:
            own = [one for one in inside if one.offer.zone == zone]
            if zone in raised:
                known = [price for price in (_highest(own), shared.price) if price is not None]
                areas[zone] = _Area(max(known, default=None))
            elif _maximum_binds(hour, zone, own, dearest):
                areas[zone] = _Area(_highest(own))
            else:
                areas[zone] = shared
    return areas


def _dearest(offers: Iterable[_Bought]) -> int:
    """The highest accepted price, counting blocks too."""
    return max((offer.price for offer, mw in offers if mw), default=0)


def _joined_zones(hour: AuctionHour, flows: Mapping[Way, int]) -> list[list[Zone]]:
    """The sets of zones that can reach each other across borders that are not full."""

    def is_full(way: Way) -> bool:
        net = flows[way] - flows[way[1], way[0]]
        return way in hour.borders and net >= hour.borders[way].ordinary

    sets = {zone: {zone} for zone in hour.area.zones}
    for a, b in hour.area.ways:
        if not is_full((a, b)) and not is_full((b, a)):
            union = sets[a] | sets[b]
            sets.update(dict.fromkeys(union, union))
    return [sorted(zones) for zone, zones in sets.items() if zone == min(zones)]


def _with_dearer_suppliers(
    hour: AuctionHour, offers: Sequence[_Bought], flows: Mapping[Way, int]
) -> list[list[Zone]]:
    """Merges each price area with any dearer one that it imports from, the dearest first."""
    sets = _joined_zones(hour, flows)
    while len(sets) > 1:
        levels = [_level(hour, zones, offers, flows) for zones in sets]
        home = {zone: n for n, zones in enumerate(sets) for zone in zones}
        uphill = [
            (theirs, home[source], home[sink])
            for (source, sink), mw in flows.items()
            if mw and (theirs := levels[home[source]]) is not None
            if (own := levels[home[sink]]) is not None and own < theirs
        ]
        if not uphill:
            break
        _, supplier, buyer = max(uphill)
        sets[buyer] = sorted(sets[buyer] + sets[supplier])
        del sets[supplier]
    return sets


def _level(
    hour: AuctionHour, zones: Sequence[Zone], offers: Sequence[_Bought], flows: Mapping[Way, int]
) -> int | None:
    """The price that these zones would share alone.

    Blocks count only if nothing else is accepted.
    """
    inside = [one for one in offers if one.offer.zone in zones]
    raised = _raised_by_minimum(hour, zones, inside, flows)
    accepted = [one for one in inside if one.mw and one.offer.zone not in raised]
    price = _highest(accepted)
    return _dearest(accepted) if accepted and price is None else price


def _raised_by_minimum(
    hour: AuctionHour, zones: Sequence[Zone], inside: Sequence[_Bought], flows: Mapping[Way, int]
) -> list[Zone]:
    """The zones among `zones` whose minimum made them buy dearer than the others."""
    exported = sum(mw * ((a in zones) - (b in zones)) for (a, b), mw in flows.items())
    used = sum(hour.need.get(zone, 0) for zone in zones) + exported
    surplus = sum(mw for _, mw in inside) - used
    forced = [zone for zone in zones if _minimum_binds(hour, zone, inside, surplus)]
    dearest = _dearest(one for one in inside if one.offer.zone not in forced)
    return [z for z in forced if _dearest(o for o in inside if o.offer.zone == z) > dearest]


def _minimum_binds(hour: AuctionHour, zone: Zone, area: Sequence[_Bought], surplus: int) -> bool:
    """Tells if the zone's dearest accepted bid was taken only for the zone's minimum."""
    accepted = [one for one in area if one.mw and one.offer.zone == zone]
    if not accepted or not hour.minimum.get(zone):
        return False
    dearest, taken = max(accepted, key=lambda one: one.offer.price)
    least_cut = 1 if taken > dearest.low else taken
    if sum(mw for _, mw in accepted) - least_cut >= hour.minimum[zone]:
        return False
    bought = {of: sum(mw for offer, mw in area if offer.zone == of) for of in hour.maximum}
    no_room = {zone, *(of for of, most in hour.maximum.items() if bought[of] >= most)}
    return surplus >= least_cut or any(
        mw < offer.high and offer.price < dearest.price and offer.zone not in no_room
        for offer, mw in area
    )


def _maximum_binds(hour: AuctionHour, zone: Zone, own: Sequence[_Bought], dearest: int) -> bool:
    """Tells if the zone's maximum kept out MW that cost less than the dearest that were bought."""
    if zone not in hour.maximum:
        return False
    room = hour.maximum[zone] - sum(mw for _, mw in own)
    return any(
        mw < offer.high and offer.price < dearest and (1 if mw else offer.low) > room
        for offer, mw in own
    )


def _with_importers(
    zones: Sequence[Zone], areas: Mapping[Zone, _Area], flows: Mapping[Way, int]
) -> dict[Zone, int]:
    """Each zone's price. An area with none of its own takes the highest of those that supply it."""
    unpriced = {area for area in areas.values() if area.price is None}
    for _ in zones:  # A price travels at most this many borders.
        for (source, sink), mw in flows.items():
            price, area = areas[source].price, areas[sink]
            if mw and price is not None and area in unpriced:
                area.price = max(price, area.price or 0)
    return {zone: price for zone in zones if (price := areas[zone].price) is not None}
