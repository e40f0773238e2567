"""From a request to orders: which bids may be used, which are, and what stays uncovered."""

from collections.abc import Iterable

from handlers.common import conduct
from handlers.core.money import NOTHING
from handlers.core.times import MINUTE, QUARTER, ceil, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, grid, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.heartbeat import SILENT
from handlers.mfrr.activation.least_cost import at_least_cost
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.merit_order import Choice, in_merit_order
from handlers.mfrr.activation.ties import is_direct, needs
from handlers.mfrr.activation.unavailable import make_unavailable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Activation, Bid, Order, Request
from schemas.values import plain


def serve_request(turn: Turn, request: Request) -> str:
    """Selects bids for one request alone, and orders them."""
    edition = turn.apply_terms(MfrrEdition, request.start)
    quarter = bid_book.at(turn, [request.quarter])
    bids, planner = usable(turn, request, quarter), Planner(turn, ceil(request.start, MINUTE))
    if edition.automated:
        choices = at_least_cost(turn, planner, request, bids, quarter)
    else:
        choices = in_merit_order(planner, request, bids)
    chosen = []
    for choice in choices:
        chosen.append(_activation(turn, request, choice))
        planner.add(chosen[-1])
    placed = _order(turn, chosen)
    covered = sum((activation.legs[0].mw for activation in chosen), NOTHING)
    asked = f"{plain(request.mw)} MW {request.direction} from {show(request.start)}"
    summary = f"{plain(covered)} of {asked} ordered"
    if covered < request.mw:
        uncovered = f"{plain(request.mw - covered)} MW uncovered"
        turn.alarm(rules.MERIT_ORDER, f"{uncovered} of {asked}: no more bids fit")
        summary += f", {uncovered}"
    return summary + "".join(f"; order {order.id} to {order.provider}" for order in placed)


def order_choices(turn: Turn, choices: Iterable[tuple[Request, Choice]]) -> list[Order]:
    """Orders what a clearing has selected: one order for each provider."""
    return _order(turn, [_activation(turn, request, choice) for request, choice in choices])


def _activation(turn: Turn, request: Request, choice: Choice) -> Activation:
    bid = choice.bid
    return Activation(
        turn.new_id(),
        bid.provider,
        choice.legs[-1].end,
        bid.chain(turn.terms(MfrrEdition, request.start).automated),
        bid.group,
        bid.zone,
        request,
        choice.mw,
        choice.legs,
        turn.now,
        grid.area_of(grid.areas_at(turn, turn.now), bid.zone),
        choice.side,
        choice.next_side,
    )


def _order(turn: Turn, chosen: list[Activation]) -> list[Order]:
    placed = orders.place(turn, chosen)
    _displace_linked(
        turn, [a for a in chosen if turn.terms(MfrrEdition, a.request.start).automated]
    )
    return placed


def usable(turn: Turn, request: Request, quarter: list[Bid]) -> list[Bid]:
    """Of the quarter's bids, those that may serve the request."""
    automated = turn.terms(MfrrEdition, request.start).automated
    barred = conduct.barred(turn, "mfrr", request.start) | {
        row.provider for row in turn.find(SILENT)
    }
    bids = [
        bid
        for bid in quarter
        if bid.direction == request.direction
        and bid.zone in request.zones
        and bid.is_offered
        and bid.unavailable is None
        and bid.provider not in barred
        and request.provider in (None, bid.provider)
    ]
    if request.bid is None:
        return bids
    named = [bid for bid in bids if bid.id == request.bid]
    return named + [bid for bid in bids for one in named if automated and needs(one, bid)]


def _displace_linked(turn: Turn, chosen: list[Activation]) -> None:
    """A direct activation takes the place of its linked bid in the next quarter."""
    for activation in chosen:
        if is_direct(activation.request.kind) and activation.chain.startswith("link"):
            later = floor(activation.request.start, QUARTER) + QUARTER
            rows = bid_book.at(turn, [later], activation.provider)
            why = f"its linked bid {activation.legs[0].bid} is activated directly"
            linked = [(bid, why) for bid in rows if bid.chain(True) == activation.chain]
            make_unavailable(turn, linked, "link", rules.LINK)
