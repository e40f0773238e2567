"""The automated market's selection: as much of the request as can be met, at least cost."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from handlers.core.milp import Program, value_of
from handlers.core.times import QUARTER, floor, steps
from handlers.core.turn import Turn
from handlers.mfrr import grid, rules
from handlers.mfrr.activation.legs import Planner, merit
from handlers.mfrr.activation.merit_order import Choice
from handlers.mfrr.activation.ties import Ties, offers
from handlers.mfrr.records import Bid, Request, running_after
from schemas.codes import ZONES, Zone

TIME_LIMIT_SECONDS = 20


class _Border(NamedTuple):
    """A limited set of zones at one time, what the selection exports from it, and the room left."""

    at: datetime
    inside: frozenset[Zone]
    export: dict[int, int]
    room: int


def at_least_cost(
    turn: Turn, planner: Planner, request: Request, bids: list[Bid], quarter: list[Bid]
) -> Iterator[Choice]:
    """`bids` may be chosen; `quarter` is every bid of the quarter, for the groups' sake."""
    ties = Ties(turn, request)
    ranges = {}
    for bid in sorted(bids, key=merit):
        free = planner.free(bid, request.end)
        least = (bid.mw if bid.minimum is None else bid.minimum) - _held(planner, bid, request)
        low, high = max(1, int(least)), int(min(free, request.mw))
        lasts = planner.latest_end(bid, request.end) == request.end
        if low <= high and offers(bid, request) and lasts and ties.allow(bid):
            ranges[bid] = (low, high)
    program = Program()
    mw = {bid: program.zero_or_between(*bounds) for bid, bounds in ranges.items()}
    program.require(dict.fromkeys(mw.values(), 1), high=int(request.mw))
    _tie_groups(program, planner, ties, mw, quarter)
    if request.bid:  # Other parts of its group come along only for its sake.
        named = {
            program.switch(column): -int(request.mw)
            for bid, column in mw.items()
            if bid.id == request.bid
        }
        program.require(dict.fromkeys(mw.values(), 1) | named, high=0)
    borders = _limit_transfers(turn, program, request, mw)
    solution = program.minimise(
        [
            dict.fromkeys(mw.values(), -1),
            {column: int(merit(bid)[0] * 100) for bid, column in mw.items()},
        ],
        fill_first=[mw[bid] for bid in sorted(mw, key=lambda bid: merit(bid)[1:])],
        seconds=TIME_LIMIT_SECONDS,
        fallback=[0] * program.size,
    )
    if not solution.is_proven:
        turn.alarm(rules.MERIT_ORDER, "the solver ran out of time; its best selection was ordered")
    full = [border for border in borders if value_of(border.export, solution.values) >= border.room]
    later = floor(request.start, QUARTER) + QUARTER

    def side(zone: Zone, is_later: bool) -> tuple[Zone, ...]:
        cuts = [border.inside for border in full if (border.at >= later) == is_later]
        return tuple(z for z in ZONES if all((z in cut) == (zone in cut) for cut in cuts))

    for bid, column in mw.items():
        if taken := Decimal(solution.values[column]):
            legs = planner.lay(bid, taken, request.end)
            yield Choice(bid, taken, legs, side(bid.zone, False), side(bid.zone, True))


def _held(planner: Planner, bid: Bid, request: Request) -> Decimal:
    """What is ordered of the bid all through the request, and so counts towards its minimum."""
    return min(planner.used(bid, at) for at in planner.moments(bid, request.end))


def _tie_groups(
    program: Program, planner: Planner, ties: Ties, mw: dict[Bid, int], quarter: list[Bid]
) -> None:
    groups = defaultdict(list)
    for bid in quarter:
        if bid.mw and bid.terms.complex:
            groups[bid.provider, bid.terms.complex].append(bid)
    for (_, (kind, _)), members in groups.items():
        open_ = [bid for bid in members if bid in mw]
        if not open_:
            continue
        running = [bid for bid in members if ties.is_activated(bid)]
        barred = []
        if kind == "exclusive":
            program.require({program.switch(mw[bid]): 1 for bid in open_}, high=1)
            barred = [bid for bid in open_ if running and bid not in running]
        elif kind == "inclusive":
            waiting = [bid for bid in members if not _held(planner, bid, ties.request)]
            if any(bid not in mw for bid in waiting):
                barred = open_
            elif waiting:
                for one, other in pairwise(waiting):
                    on, also_on = program.switch(mw[one]), program.switch(mw[other])
                    program.require({on: 1, also_on: -1}, low=0, high=0)
                for bid in open_:
                    if bid not in waiting:
                        program.require(
                            {program.switch(mw[waiting[0]]): 1, program.switch(mw[bid]): -1}, low=0
                        )
        else:
            for part in open_:
                for better in members:
                    lacking = int(better.mw - _held(planner, better, ties.request))
                    if merit(better) < merit(part) and lacking:
                        if better in mw:
                            program.require(
                                {mw[better]: 1, program.switch(mw[part]): -lacking}, low=0
                            )
                        else:
                            barred.append(part)
        for bid in barred:
            program.require({mw[bid]: 1}, high=0)


def _limit_transfers(
    turn: Turn, program: Program, request: Request, mw: dict[Bid, int]
) -> list[_Border]:
    limits = grid.limits_in(turn, request.start, request.end)
    if limits and request.need_zone is None:
        turn.alarm(
            rules.MERIT_ORDER, "transfer limits were not applied: the request has no need_zone"
        )
    if not limits or request.need_zone is None:
        return []

    def export(inside: frozenset[Zone], zone: Zone, of: Request) -> int:
        sign = 1 if of.direction == "up" else -1
        return sign * ((zone in inside) - ((of.need_zone or zone) in inside))

    earlier = [(a, leg) for a in running_after(turn, request.start) for leg in a.legs]
    moments = {max(at, request.start) for at in steps(request.start, request.end, QUARTER)}
    moments |= {at for _, leg in earlier for at in leg[1:3] if request.start < at < request.end}
    borders = []
    for at in sorted(moments):
        for inside, capacity in grid.cuts(limits, at):
            flowing = sum(
                leg.mw * export(inside, a.zone, a.request)
                for a, leg in earlier
                if leg.start <= at < leg.end
            )
            # A limit lowered under what already flows leaves no room, but undoes nothing.
            room = max(0, int(capacity - flowing))
            terms = {column: export(inside, bid.zone, request) for bid, column in mw.items()}
            program.require(terms, high=room)
            borders.append(_Border(at, inside, terms, room))
    return borders
