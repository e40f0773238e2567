"""`mfrr.merit-order`: chooses the bids for one request alone, in price order or at least cost."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from handlers.core.milp import Program, Solution, Terms, value_of
from handlers.core.times import MINUTE, QUARTER
from handlers.core.turn import Turn
from handlers.mfrr import rules
from handlers.mfrr.activation.legs import Planner, merit
from handlers.mfrr.clearing.borders import Border, borders_in, same_side, tightest
from handlers.mfrr.clearing.candidates import Candidates
from handlers.mfrr.clearing.first_fit import first_fit
from handlers.mfrr.clearing.offers import Columns, Offer, Taken
from handlers.mfrr.clearing.optimum import worth_considering
from handlers.mfrr.clearing.problem import Demand, Problem
from handlers.mfrr.records import Bid, Leg, Request
from schemas.areas import Zone
from schemas.values import plain

TIME_LIMIT_SECONDS = 20
OUT_OF_TIME = "the solver ran out of time; its best selection was ordered"


class Choice(NamedTuple):
    """A bid that a selection has taken, with the legs that it will run."""

    bid: Bid
    mw: Decimal | None
    """None if the bid is taken whole."""
    legs: tuple[Leg, ...]
    side: tuple[Zone, ...] = ()
    """The zones that no full border parts from the bid. Empty where no border was considered."""
    next_side: tuple[Zone, ...] = ()
    """The same for the quarter after the first."""


def in_merit_order(planner: Planner, request: Request, bids: list[Bid]) -> Iterator[Choice]:
    """Chooses bids in price order.

    The caller adds each to the planner before it asks for the next.
    """
    wanted = request.mw
    for bid in sorted(bids, key=merit):
        free = planner.free(bid, request.start + MINUTE)
        mw = None if free == bid.mw <= wanted else min(free, wanted)
        # A part that the bid cannot deliver, being indivisible or under its minimum, gets no legs.
        if free > 0 and (legs := planner.lay(bid, mw, request.end)):
            yield Choice(bid, mw, legs)
            wanted -= legs[0].mw
            if not wanted:
                return


def at_least_cost(
    turn: Turn, planner: Planner, request: Request, bids: list[Bid], quarter: list[Bid]
) -> Iterator[Choice]:
    """Chooses among `bids` so as to cover as much of the request as possible, at least cost.

    `quarter` holds every bid of the quarter, since a group's other members limit what may be
    chosen.
    """
    candidates = Candidates(turn, planner, request, bids, quarter)
    step, borders = candidates.step, borders_in(turn, request.start, request.end, candidates.step)
    if borders and request.need_zone is None:
        message = "transfer limits were not applied: the request has no need_zone"
        turn.alarm(rules.MERIT_ORDER, message)
        borders = []
    demand = Demand(
        request.need_zone or request.zones[0], request.direction, int(request.mw / step)
    )
    problem = Problem(
        candidates.offers,
        [demand],
        tightest(border for _, border in borders),
        turn.control_area.zones,
    )
    named = [one for one in problem.offers if candidates.bids[one.rank].id == request.bid]
    if request.bid:
        problem = problem._replace(offers=[o for o in problem.offers if o.group or o in named])
    offers, program = worth_considering(problem, [0]), Program()
    columns = Columns(program, offers)

    def export(border: Border) -> Terms:
        return columns.steps({o: border.export(o.direction, o.zone, demand.zone) for o in offers})

    def age(offer: Offer) -> tuple[object, ...]:
        return merit(candidates.bids[offer.rank])[1:]

    total = columns.steps(dict.fromkeys(offers, 1))
    program.require(total, high=demand.size)
    for border in problem.borders:
        program.require(export(border), high=border.room)
    start = first_fit(problem._replace(offers=offers), [0]).taken
    if request.bid and any(offer.group for offer in offers):
        # The other bids of its group may be taken only if the named bid is taken too.
        switches = {columns.on[o]: total.get(columns.on[o], 0) - demand.size for o in named}
        program.require({**total, **switches}, high=0)
        start = start if any(offer in start for offer in named) else {}
    known = columns.values(start)
    solution = Solution([known.get(column, 0) for column in range(program.size)], True)
    if request.bid or start != _if_all_were_free(offers, demand.size):
        solution = program.minimise(
            [columns.steps(dict.fromkeys(offers, -1)), columns.steps({o: o.cost for o in offers})],
            fill_first=[columns.amount[offer] for offer in sorted(offers, key=age)],
            seconds=TIME_LIMIT_SECONDS,
            fallback=solution.values,
        )
    if not solution.is_proven:
        turn.alarm(rules.MERIT_ORDER, OUT_OF_TIME)
    full = [(at, b) for at, b in borders if value_of(export(b), solution.values) >= b.room]
    first = [border for at, border in full if at < request.quarter + QUARTER]
    later = [border for at, border in full if at >= request.quarter + QUARTER]
    for offer, taken in columns.taken(solution.values).items():
        bid, mw = candidates.bids[offer.rank], Decimal(plain(taken * step))
        legs = planner.lay(bid, mw, request.end)
        sides = (same_side(turn.control_area.zones, bid.zone, full) for full in (first, later))
        yield Choice(bid, mw, legs, *sides)


def _if_all_were_free(offers: list[Offer], wanted: int) -> Taken:
    """The selection in plain price order, ignoring minimums, groups and borders.

    No selection is cheaper, so the solver is not needed when this one is allowed.
    """
    taken: Taken = {}
    for offer in sorted(offers):
        if steps := min(wanted, offer.high):
            taken[offer] = steps
            wanted -= steps
    return taken
