"""`fcr.combined`: how much FCR-N a group's objects can give beside their FCR-D. Arithmetic only.

An object that gives both products stays within the combined cap in each direction, and its FCR-N
counts in both. One that gives no FCR-D has only its own cap for FCR-N.
"""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from handlers.core.money import NOTHING


class Limits(NamedTuple):
    """The most of each product that one object may give by itself."""

    normal: Decimal
    up: Decimal
    down: Decimal


@lru_cache(maxsize=1024)
def most_normal(objects: tuple[Limits, ...], up: Decimal, down: Decimal, cap: Decimal) -> Decimal:
    """The most FCR-N that the objects can give beside `up` and `down` MW of FCR-D.

    Those MW must be within the objects' limits. `cap` is the combined cap of one object.
    """
    sharing = [one for one in objects if one.normal <= cap]
    # Only an object with more FCR-N than the cap gains by giving up its FCR-D altogether.
    large = sorted((one for one in objects if one.normal > cap), reverse=True)
    best, cases = NOTHING, [(0, NOTHING, sharing)]
    while cases:
        decided, alone, both = cases.pop()
        rest = large[decided:]
        shared = _most_when_sharing([*both, *rest], up, down, cap)
        if shared is None:
            continue
        best = max(best, alone + shared)
        if rest and alone + shared + sum(one.normal - cap for one in rest) > best:
            cases.append((decided + 1, alone, [*both, rest[0]]))
            cases.append((decided + 1, alone + rest[0].normal, both))
    return best


def _most_when_sharing(
    objects: Sequence[Limits], up: Decimal, down: Decimal, cap: Decimal
) -> Decimal | None:
    """The most FCR-N if every object keeps to the combined cap; None if the FCR-D does not fit.

    An object's first MW of FCR-N displace nothing, the next displace FCR-D in its larger direction,
    and the last in both. The cheaper MW are used up first.
    """
    spare_up = sum((min(one.up, cap) for one in objects), NOTHING) - up
    spare_down = sum((min(one.down, cap) for one in objects), NOTHING) - down
    if spare_up < 0 or spare_down < 0:
        return None
    free = costs_up = costs_down = costs_both = NOTHING
    for one in objects:
        normal = min(one.normal, cap)
        beside_up, beside_down = (min(normal, max(NOTHING, cap - mw)) for mw in one[1:])
        free += min(beside_up, beside_down)
        costs_up += max(NOTHING, beside_down - beside_up)
        costs_down += max(NOTHING, beside_up - beside_down)
        costs_both += normal - max(beside_up, beside_down)
    for_up, for_down = min(costs_up, spare_up), min(costs_down, spare_down)
    return free + for_up + for_down + min(costs_both, spare_up - for_up, spare_down - for_down)
