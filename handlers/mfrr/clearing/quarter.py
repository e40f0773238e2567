"""Runs a quarter's joint clearing, from its needs to its orders."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from handlers.core.money import NOTHING
from handlers.core.times import QUARTER, show
from handlers.core.turn import Timer, Turn
from handlers.mfrr import bid_book, grid, rules
from handlers.mfrr.activation import merit_order
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.merit_order import Choice
from handlers.mfrr.activation.selection import order_choices, serve_request, usable
from handlers.mfrr.activation.timing import last_order_time
from handlers.mfrr.clearing import needs
from handlers.mfrr.clearing.borders import borders_in, same_side, tightest
from handlers.mfrr.clearing.candidates import BidKey, Candidates
from handlers.mfrr.clearing.optimum import clear
from handlers.mfrr.clearing.problem import Demand, Problem, Selection
from handlers.mfrr.clearing.reasons import explain
from handlers.mfrr.clearing.records import CLEARINGS, NEEDS, Balance, Clearing, Why
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import WAITING, Request
from schemas.areas import Zone
from schemas.codes import DIRECTIONS, Direction
from schemas.values import plain


def clear_quarter(turn: Turn, timer: Timer) -> None:
    """Clears the needs and the waiting requests of the timer's quarter."""
    start = datetime.fromisoformat(timer.key)
    edition = turn.apply_terms(MfrrEdition, start)
    waiting = needs.enlisted(turn, start)
    turn.delete(WAITING, *waiting)
    requests = [
        _request(turn, start, "up" if need.mw > 0 else "down", abs(need.mw), need.zone)
        for need in turn.find(NEEDS, start=start)
        if need.mw
    ] + [row.request for row in waiting]
    if requests and turn.now > last_order_time(requests[0], edition.selection):
        missed = f"the quarter from {show(start)} was not ordered"
        turn.alarm(rules.ORDER, f"{missed}: its time passed during an outage")
        return
    if grid.limits_in(turn, start, start + QUARTER):
        # Requests from before the limit came may name no zone of need, and are served alone.
        for request in (request for request in requests if request.need_zone is None):
            serve_request(turn, request)
        requests = [request for request in requests if request.need_zone]
    if requests:
        _raise_alarms(turn, _clear(turn, start, requests))


def _request(
    turn: Turn, start: datetime, direction: Direction, mw: Decimal, zone: Zone | None
) -> Request:
    zones = turn.control_area.zones
    return Request(direction, mw, start, start + QUARTER, "scheduled", "balancing", zones, zone)


def _need_zone(request: Request) -> Zone:
    """The zone of a request's need. One that names none clears without limits, so any will do."""
    return request.need_zone or request.zones[0]


def _clear(turn: Turn, start: datetime, requests: Sequence[Request]) -> Clearing:
    """Solves the quarter, orders the selected bids, and stores the balances and reasons."""
    end, quarter, planner = start + QUARTER, bid_book.at(turn, [start]), Planner(turn, start)
    wanted = [way for way in DIRECTIONS if any(one.direction == way for one in requests)]
    bids = [
        b
        for way in wanted
        for b in usable(turn, _request(turn, start, way, NOTHING, None), quarter)
    ]
    candidates = Candidates(turn, planner, requests[0], bids, quarter)
    step = candidates.step
    problem = Problem(
        candidates.offers,
        [
            Demand(_need_zone(r), r.direction, int(r.mw / step), frozenset(r.zones))
            for r in requests
        ],
        tightest(border for _, border in borders_in(turn, start, end, step)),
        turn.control_area.zones,
    )
    outcome = clear(problem, merit_order.TIME_LIMIT_SECONDS)
    selection = outcome.selection
    full = [one for one in problem.borders if problem.export(one, selection) >= one.room]
    choices = []
    for offer in sorted(selection.taken):
        bid, mw = candidates.bids[offer.rank], Decimal(plain(selection.taken[offer] * step))
        # If the bid is declined, the missing MW are wanted where the bid would have given them.
        request = _request(turn, start, bid.direction, mw, bid.zone)
        side = same_side(problem.zones, bid.zone, full)
        choices.append((request, Choice(bid, mw, planner.lay(bid, mw, end), side)))
    order_choices(turn, choices)
    considered = {(bid.provider, bid.id) for bid in bids}
    reasons: dict[BidKey, Why] = {
        (bid.provider, bid.id): "unavailable"
        for bid in quarter
        if bid.direction in wanted and (bid.provider, bid.id) not in considered
    }
    reasons |= candidates.passed_over
    for offer, why in explain(problem, outcome, full):
        bid = candidates.bids[offer.rank]
        reasons[bid.provider, bid.id] = why
    clearing = Clearing(
        start,
        tuple(_balances(turn, requests, selection, step)),
        tuple((*key, why) for key, why in reasons.items()),
        outcome.is_proven,
    )
    turn.put(CLEARINGS, clearing)
    turn.log("mfrr.cleared", quarter=show(start), needs=len(requests), bids=len(choices))
    return clearing


def _balances(
    turn: Turn, requests: Sequence[Request], selection: Selection, step: Decimal
) -> Iterator[Balance]:
    for place in (
        (zone, direction) for zone in turn.control_area.zones for direction in DIRECTIONS
    ):
        own = [n for n, one in enumerate(requests) if (_need_zone(one), one.direction) == place]
        taken = sum(n for one, n in selection.taken.items() if (one.zone, one.direction) == place)
        if own or taken:
            yield Balance(
                *place,
                sum((requests[n].mw for n in own), NOTHING),
                sum(selection.netted[n] for n in own) * step,
                sum(selection.covered[n] for n in own) * step,
                taken * step,
            )


def _raise_alarms(turn: Turn, clearing: Clearing) -> None:
    if not clearing.is_proven:
        turn.alarm(rules.MERIT_ORDER, merit_order.OUT_OF_TIME)
    for direction in DIRECTIONS:
        own = [one for one in clearing.balances if one.direction == direction]
        need = sum((one.need for one in own), NOTHING)
        if missing := need - sum(one.netted + one.covered for one in own):
            asked = f"{plain(need)} MW {direction} from {show(clearing.start)}"
            turn.alarm(
                rules.MERIT_ORDER, f"{plain(missing)} MW uncovered of {asked}: no more bids fit"
            )
