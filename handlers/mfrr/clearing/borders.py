"""Works out the room that transfer limits leave, after all that is already ordered."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.state import Span
from handlers.core.times import QUARTER, floor, steps
from handlers.core.turn import Turn
from handlers.mfrr import grid
from handlers.mfrr.clearing.records import CLEARINGS, Clearing
from handlers.mfrr.records import Activation, Leg, running_after
from schemas.areas import Zone
from schemas.codes import Direction


class Border(NamedTuple):
    """A cut: a set of zones with every exit limited, and the steps that it may still export."""

    inside: frozenset[Zone]
    room: int

    def export(self, direction: Direction, source: Zone, need: Zone) -> int:
        """How one step taken in `source` for a need in `need` changes the export: by 1, 0 or -1."""
        return sign(direction) * ((source in self.inside) - (need in self.inside))


def sign(direction: Direction) -> int:
    return 1 if direction == "up" else -1


def borders_in(
    turn: Turn, start: datetime, end: datetime, step: Decimal
) -> list[tuple[datetime, Border]]:
    """The borders at `start`, and at each later time at which a limit or a flow may change."""
    limits = grid.limits_in(turn, start, end)
    if not limits:
        return []
    earlier = [(one, leg) for one in running_after(turn, start) for leg in one.legs]
    cleared = turn.find(CLEARINGS, start=Span(floor(start, QUARTER), end))
    moments = {max(at, start) for at in steps(start, end, QUARTER)}
    moments |= {at for _, leg in earlier for at in (leg.start, leg.end) if start < at < end}
    borders = []
    for at in sorted(moments):
        running = [(one, leg) for one, leg in earlier if leg.start <= at < leg.end]
        # A joint clearing's activations count as serving their own zone. Its balances give flows.
        exports = [
            export
            for clearing in cleared
            if clearing.start == floor(at, QUARTER)
            for export in _exports(clearing, running)
        ]
        for one, leg in running:
            mw = sign(one.request.direction) * leg.mw
            exports += [(one.zone, mw), (one.request.need_zone or one.zone, -mw)]
        for inside, capacity in grid.limited_cuts(turn.control_area, limits, at):
            flowing = sum(mw for zone, mw in exports if zone in inside)
            # A limit lowered under what already flows leaves no room, but undoes nothing.
            borders.append((at, Border(inside, max(0, int((capacity - flowing) / step)))))
    return borders


def _exports(
    clearing: Clearing, running: list[tuple[Activation, Leg]]
) -> Iterator[tuple[Zone, Decimal]]:
    """Yields the MW that a clearing makes each zone export, in parts to be summed.

    What has been stopped since is taken off the covered needs, pro rata.
    """
    left = defaultdict[tuple[Zone, Direction], Decimal](Decimal)
    for one, leg in running:
        if one.request.kind == "scheduled" and one.request.need_zone == one.zone:
            left[one.zone, one.request.direction] += leg.mw
    for balance in clearing.balances:
        yield balance.zone, balance.export
        if (stopped := balance.taken - left[balance.zone, balance.direction]) > 0:
            mw = sign(balance.direction) * stopped
            served = [one for one in clearing.balances if one.direction == balance.direction]
            covered = sum(one.covered for one in served)
            yield balance.zone, -mw
            yield from ((one.zone, mw * one.covered / covered) for one in served)


def tightest(borders: Iterable[Border]) -> list[Border]:
    """For each set of zones, the border with the least room."""
    by_room = sorted(borders, key=lambda border: -border.room)
    return list({border.inside: border for border in by_room}.values())


def same_side(zones: Iterable[Zone], zone: Zone, full: Collection[Border]) -> tuple[Zone, ...]:
    """The zones that none of the `full` borders separates from `zone`."""
    return tuple(z for z in zones if all((z in b.inside) == (zone in b.inside) for b in full))
