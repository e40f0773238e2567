"""From a request to orders: which bids may be used, which are, and what stays uncovered."""

from handlers.common import conduct
from handlers.core.money import NOTHING
from handlers.core.times import QUARTER, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import grid, orders, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.heartbeat import SILENT
from handlers.mfrr.least_cost import at_least_cost
from handlers.mfrr.legs import Planner
from handlers.mfrr.merit_order import in_merit_order
from handlers.mfrr.records import BIDS, Activation, Bid, Request
from schemas.values import plain


def serve_request(turn: Turn, request: Request) -> str:
    automated = turn.setup[MfrrEdition].automated
    quarter = turn.find(BIDS, start=floor(request.start, QUARTER))
    bids, planner = _usable(turn, request, quarter, automated), Planner(turn, request.start)
    if automated:
        choices = at_least_cost(turn, planner, request, bids, quarter)
    else:
        choices = in_merit_order(planner, request, bids)
    areas = grid.areas_at(turn, turn.now)
    chosen = []
    for bid, mw, legs, side in choices:
        chosen.append(
            Activation(
                turn.new_id(),
                bid.provider,
                legs[-1].end,
                bid.chain(automated),
                bid.group,
                bid.zone,
                request,
                mw,
                legs,
                turn.now,
                grid.area_of(areas, bid.zone),
                side,
            )
        )
        planner.add(chosen[-1])
    placed = orders.place(turn, chosen)
    covered = sum((activation.legs[0].mw for activation in chosen), NOTHING)
    asked = f"{plain(request.mw)} MW {request.direction} from {show(request.start)}"
    summary = f"{plain(covered)} of {asked} ordered"
    if covered < request.mw:
        uncovered = f"{plain(request.mw - covered)} MW uncovered"
        turn.alarm(rules.MERIT_ORDER, f"{uncovered} of {asked}: no more bids fit")
        summary += f", {uncovered}"
    return summary + "".join(f"; order {order.id} to {order.provider}" for order in placed)


def _usable(turn: Turn, request: Request, quarter: list[Bid], automated: bool) -> list[Bid]:
    barred = {*conduct.excluded(turn, "mfrr"), *(row.provider for row in turn.find(SILENT))}
    barred |= {row.provider for row in conduct.suspended(turn, request.start, request.end)}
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
    # A part of a multipart or inclusive group cannot be had without the others.
    named = next((bid.terms.complex for bid in bids if bid.id == request.bid), None)
    peers = named if automated and named and named[0] != "exclusive" else None
    return [bid for bid in bids if bid.id == request.bid or (peers and bid.terms.complex == peers)]
