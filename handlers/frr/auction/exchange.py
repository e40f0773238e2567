"""`frr.border`: routes the MW bought in one hour to the zones that need them."""

from collections.abc import Mapping
from typing import NamedTuple

from handlers.frr.auction.problem import AuctionHour, Way
from schemas.areas import Zone

# Each weight outweighs any path's sum of those below it.
_PER_BORDER, _PER_LIMITED_BORDER, _PER_CENT, _PER_EXTRA = 1, 10**2, 10**4, 10**12


class Exchange(NamedTuple):
    """One hour's flows between zones, and the MW that each zone still lacks."""

    flows: dict[Way, int]
    lacking: dict[Zone, int]


class _Step(NamedTuple):
    """One more MW across a border, or one less against it."""

    way: Way
    sign: int
    room: int
    weight: int


def exchange(hour: AuctionHour, bought: Mapping[Zone, int]) -> Exchange:
    """Covers the most need possible, with the least use of shortage shares, at the lowest cost."""
    spare = {zone: max(0, bought[zone] - hour.need.get(zone, 0)) for zone in hour.area.zones}
    lacking = {zone: max(0, hour.need.get(zone, 0) - bought[zone]) for zone in hour.area.zones}
    flows = dict.fromkeys(hour.area.ways, 0)
    while True:
        paths = _cheapest_paths(hour, flows, [zone for zone in hour.area.zones if spare[zone]])
        reached = [zone for zone in hour.area.zones if lacking[zone] and zone in paths]
        if not reached:
            return Exchange(flows, lacking)
        sink = min(reached, key=lambda zone: paths[zone][0])
        _, source, path = paths[sink]
        mw = min(spare[source], lacking[sink], *(step.room for step in path))
        spare[source] -= mw
        lacking[sink] -= mw
        for step in path:
            flows[step.way] += step.sign * mw


def _step(hour: AuctionHour, flows: Mapping[Way, int], way: Way) -> _Step | None:
    back = way[1], way[0]
    used, sign = (back, -1) if flows[back] else (way, 1)
    share, flow = hour.share(used), flows[used]
    weight = _PER_BORDER + _PER_LIMITED_BORDER * (used in hour.borders) + _PER_CENT * share.cost
    if sign > 0:
        is_extra = flow >= share.ordinary
        room = (share.in_shortage if is_extra else share.ordinary) - flow
    else:
        is_extra = flow > share.ordinary
        room = flow - share.ordinary if is_extra else flow
    return _Step(used, sign, room, sign * (weight + _PER_EXTRA * is_extra)) if room else None


def _cheapest_paths(
    hour: AuctionHour, flows: Mapping[Way, int], sources: list[Zone]
) -> dict[Zone, tuple[int, Zone, tuple[_Step, ...]]]:
    """Finds the weight, source and steps of the cheapest path to each zone (Bellman-Ford)."""
    steps = [(way, step) for way in hour.area.ways if (step := _step(hour, flows, way))]
    paths: dict[Zone, tuple[int, Zone, tuple[_Step, ...]]] = {z: (0, z, ()) for z in sources}
    for _ in hour.area.zones:
        for (here, there), step in steps:
            if here in paths:
                weight, source, path = paths[here]
                if there not in paths or weight + step.weight < paths[there][0]:
                    paths[there] = weight + step.weight, source, (*path, step)
    return paths
