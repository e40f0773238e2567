"""Expands a period's points into one for each time step."""

from datetime import datetime, timedelta
from functools import lru_cache

from schemas.codes import VARIABLE_BLOCKS
from schemas.documents import Period, Point

_STEPS_OF_A_DAY = 100


class CurveError(ValueError):
    """The positions do not fill the period."""


def spread(
    period: Period, step: timedelta, curve_type: str | None = None
) -> list[tuple[datetime, Point]]:
    """Pairs each step's start with its point. The caller has checked that `step` divides the
    period.

    Under curve type A03 a missing position repeats the one before it, up to the period's end.
    """
    start, end = period.interval
    count = (end - start) // step
    points = period.points
    if count == 1 and len(points) == 1 and points[0].position == 1:
        return [(start, points[0])]
    by_position: dict[int, Point] = {}
    for point in points:
        if point.position > count:
            raise CurveError(f"position {point.position} is out of range; 1 to {count} are allowed")
        if point.position in by_position:
            raise CurveError(f"position {point.position} is repeated; each is allowed once")
        by_position[point.position] = point
    held: list[Point] = []
    for position in range(1, count + 1):
        if position in by_position:
            point = by_position[position]
        elif curve_type == VARIABLE_BLOCKS and held:
            point = held[-1]
        else:
            raise CurveError(f"position {position} is missing; 1 to {count} are required")
        held.append(point)
    starts = _shared_starts if count <= _STEPS_OF_A_DAY else _starts
    return list(zip(starts(start, step, count), held, strict=True))


def _starts(first: datetime, step: timedelta, count: int) -> tuple[datetime, ...]:
    return tuple([first + n * step for n in range(count)])


_shared_starts = lru_cache(maxsize=32)(_starts)
"""The starts are cached, as most series cover the same day, and times are slow to make and hash."""
