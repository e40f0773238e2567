"""The grid as the operator declares it: congestion between zones, and transfer limits."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from handlers.core import fields
from handlers.core.fields import Action, Mw, OwnZone, WholeMinute, WholeQuarter
from handlers.core.rules import RefusalError
from handlers.core.state import Changes, Span, Table
from handlers.core.times import TICK, days_of, show
from handlers.core.turn import Turn
from handlers.mfrr.editions import MfrrEdition
from schemas.areas import ControlArea, Zone
from schemas.values import plain

Areas = tuple[tuple[str, ...], ...]
"""Price areas, each a tuple of zones. The zones that are not listed form one more."""


class Split(NamedTuple):
    """The price areas that hold from an instant until the next split."""

    since: datetime
    areas: Areas


class Limit(NamedTuple):
    """The most balancing power that may flow from `source` to `sink` in a period."""

    end: datetime
    start: datetime
    source: Zone
    sink: Zone
    mw: Decimal
    entry: int


SPLITS = Table("mfrr_congestion", Split, "since")
LIMITS = Table("mfrr_transfer_limit", Limit, "end start source sink")


class Congestion(Action):
    """Declare the price areas."""

    areas: tuple[tuple[OwnZone | fields.ForeignZone, ...], ...]
    """Lists of zones; those not listed form one more area. An empty list lifts the congestion."""
    start: WholeMinute | None = None
    """Now, unless given. From a past time, the periods since then are priced anew."""
    end: WholeMinute | None = None
    """Until the next declaration, unless given."""


class TransferLimit(Action):
    """Limit the balancing power that may cross a border in one direction (automated market)."""

    from_zone: OwnZone
    to_zone: OwnZone
    mw: Mw
    start: WholeQuarter
    end: WholeQuarter


def declare_congestion(turn: Turn, action: Congestion) -> str:
    listed = [zone for area in action.areas for zone in area]
    if twice := sorted({zone for zone in listed if listed.count(zone) > 1}):
        raise RefusalError(f"{twice[0]} stands twice in areas; a zone lies in one area")
    start, end = action.start or turn.now, action.end
    if end:
        if end <= start:
            raise RefusalError(f"end is {show(end)}, which has passed; give start too")
        turn.put(SPLITS, Split(end, areas_at(turn, end)))
        within = turn.find(SPLITS, since=Span(start, end))
        turn.put_all(SPLITS, (split._replace(areas=action.areas) for split in within))
    turn.put(SPLITS, Split(start, action.areas))
    areas = " | ".join(" ".join(area) for area in action.areas) or "none"
    times = (f" from {show(start)}" if action.start else "") + (
        f" until {show(end)}" if end else ""
    )
    return f"congestion: {areas}{times}"


def limit_transfer(turn: Turn, action: TransferLimit) -> str:
    a = action
    for day in days_of(a.start, a.end):
        if not (edition := turn.terms(MfrrEdition, day)).selection.has_transfer_limits:
            message = f"transfer limits belong to mfrr-eam and later; {day} is under {edition.name}"
            raise RefusalError(f"{message}, so use congestion")
    if fault := turn.control_area.why_no_border(a.from_zone, a.to_zone):
        raise RefusalError(fault)
    turn.put(LIMITS, Limit(a.end, a.start, a.from_zone, a.to_zone, a.mw, turn.entry))
    return f"at most {plain(a.mw)} MW from {a.from_zone} to {a.to_zone} until {show(a.end)}"


def areas_at(state: Changes, instant: datetime) -> Areas:
    """The price areas that are declared for that instant."""
    split = state.last(SPLITS, since=Span(high=instant + TICK))
    return split.areas if split else ()


@lru_cache(maxsize=256)
def price_area(control_area: ControlArea, areas: Areas, zone: str) -> tuple[str, ...]:
    """The declared price area that holds the zone. The zones that none lists form one more."""
    everywhere = (*control_area.zones, *control_area.foreign_zones)
    rest = tuple(other for other in everywhere if not any(other in area for area in areas))
    return next((area for area in areas if zone in area), rest)


def limits_in(state: Changes, start: datetime, end: datetime) -> list[Limit]:
    """The transfer limits that overlap the period, in the order they were entered."""
    rows = [row for row in state.find(LIMITS, end=Span(start + TICK)) if row.start < end]
    return sorted(rows, key=lambda row: row.entry)


def limited_cuts(
    control_area: ControlArea, limits: Sequence[Limit], at: datetime
) -> Iterator[tuple[frozenset[Zone], Decimal]]:
    """Each set of zones whose every way out is limited, with the most that it can export.

    Power can be routed exactly when no such set exports more (Gale's theorem), so the selection
    needs no variable for flows. A border with no limit carries anything.
    """
    mw: dict[tuple[str, str], Decimal] = {
        (row.source, row.sink): row.mw for row in limits if row.start <= at < row.end
    }
    for size in range(1, len(control_area.zones)) if mw else ():
        for inside in combinations(control_area.zones, size):
            out = [(a, b) for a, b in control_area.ways if a in inside and b not in inside]
            if all(way in mw for way in out):
                yield frozenset(inside), sum((mw[way] for way in out), Decimal(0))
