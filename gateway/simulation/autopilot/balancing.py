"""The autopilot's balancing: each quarter's need, direct orders, early stops and bottlenecks."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

from gateway.simulation.autopilot import every_bid
from gateway.simulation.autopilot.made_up import Bottleneck, DirectOrder
from gateway.simulation.autopilot.task import PilotContext, Task
from handlers.core.fields import Action
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, bounds_of, floor, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, grid
from handlers.mfrr.activation.activate import Activate
from handlers.mfrr.activation.deactivate import Stop
from handlers.mfrr.clearing.needs import LEAD, MfrrNeed
from handlers.mfrr.clearing.records import NEEDS
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import WAITING, Bid, running_after
from schemas.areas import Zone
from schemas.codes import DIRECTIONS

DECIDES_BEFORE = LEAD + timedelta(seconds=5)
"""It sets a quarter's need as late as it can, so that it sees what was entered by hand."""


def tasks(briefing: PilotContext, day: date) -> Iterator[Task]:
    for quarter in steps(*bounds_of(day), QUARTER):
        yield Task(quarter - DECIDES_BEFORE, partial(_balance, briefing, quarter))
        if briefing.orders_every_bid:
            yield Task(quarter + 12 * MINUTE, partial(every_bid.stops, briefing, quarter))
    # Real volumes already include direct orders, so none are made up for those quarters.
    for order in () if briefing.orders_every_bid else briefing.made_up.direct_orders(day):
        if not briefing.history.needs(floor(order.at, QUARTER)):
            yield Task(order.at, partial(_order_directly, order))
            if order.stopped_at:
                yield Task(order.stopped_at, partial(_stop_early, order))
    bottleneck = briefing.made_up.bottleneck(day)
    if bottleneck and not briefing.history.needs(bottleneck.start):
        yield Task(bottleneck.start - HOUR, partial(_limit_transfer, bottleneck), bottleneck.end)
        yield Task(bottleneck.start, partial(_declare_congestion, bottleneck))
        yield Task(bottleneck.end, partial(_lift_congestion, bottleneck), bottleneck.end + 14 * DAY)


def _balance(briefing: PilotContext, quarter: datetime, view: Turn) -> Iterator[Action]:
    bids = bid_book.at(view, [quarter])
    named = list(every_bid.orders(briefing, quarter, bids, view))
    yield from named
    # The scheduled run comes first, and could take a bid that is meant for another kind of order.
    if any(order.type not in (None, "scheduled") for order in named) or _is_by_hand(view, quarter):
        return
    needs = briefing.history.needs(quarter) or _scaled(briefing.made_up.needs(quarter), bids)
    if not bids:
        return  # As in the first 45 minutes of a new market, whose gates had closed.
    if view.terms(MfrrEdition, quarter).selection.joint_clearing:
        for zone, mw in needs.items():
            if mw := round(mw, 1):
                yield MfrrNeed(zone=zone, start=quarter, mw=mw)
    elif net := round(sum(needs.values())):
        yield _request(view, quarter, net, max(needs, key=lambda zone: needs[zone] * net))


def _is_by_hand(view: Turn, quarter: datetime) -> bool:
    """Whether someone has entered a need or an order for the quarter.

    The autopilot then leaves the whole quarter alone, as other zones' needs would be netted against
    it.
    """
    requests = [row.request for row in view.find(WAITING)]
    requests += [row.request for row in running_after(view, quarter)]
    return bool(view.find(NEEDS, start=quarter)) or any(
        one.start == quarter and one.bid is None for one in requests
    )


def _scaled(needs: dict[Zone, Decimal], bids: list[Bid]) -> dict[Zone, Decimal]:
    """The needs, cut down to what is on offer in a small market."""
    net = sum(needs.values(), NOTHING)
    direction = DIRECTIONS[0] if net > 0 else DIRECTIONS[1]
    offered = sum(bid.mw for bid in bids if bid.direction == direction and bid.is_offered)
    if abs(net) <= offered:
        return needs
    return {max(needs, key=lambda zone: needs[zone] * net): Decimal(offered).copy_sign(net)}


def _request(view: Turn, quarter: datetime, net: int, zone: Zone) -> Activate:
    """One request for the sum of all needs, for editions in which they do not clear together."""
    terms = view.terms(MfrrEdition, quarter).selection
    return Activate(
        direction="up" if net > 0 else "down",
        mw=Decimal(abs(net)),
        zones=view.control_area.zones,
        start=quarter,
        end=quarter + QUARTER,
        need_zone=zone if terms.has_transfer_limits else None,
    )


def _order_directly(order: DirectOrder, view: Turn) -> Iterator[Action]:
    terms = view.terms(MfrrEdition, view.now).selection
    coming = bid_book.at(view, [floor(view.now + LEAD * terms.has_order_types, QUARTER)])
    offered = sum(bid.mw for bid in coming if bid.direction == order.direction and bid.is_offered)
    if mw := min(order.mw, int(offered) // 3):
        zone = order.zone if terms.has_transfer_limits else None
        yield Activate(
            direction=order.direction, mw=Decimal(mw), zones=view.control_area.zones, need_zone=zone
        )


def _stop_early(order: DirectOrder, view: Turn) -> Iterator[Action]:
    """Stops one of the direct orders that the autopilot itself gave."""
    for one in running_after(view, view.now + 4 * MINUTE):
        if one.ordered == order.at and one.request.bid is None:
            yield Stop(bid=one.legs[0].bid, provider=one.provider)
            return


def _limit_transfer(bottleneck: Bottleneck, view: Turn) -> Iterator[Action]:
    terms = view.terms(MfrrEdition, bottleneck.start).selection
    if not terms.has_transfer_limits or grid.limits_in(view, bottleneck.start, bottleneck.end):
        return
    for ends in view.control_area.borders:
        if (ends[0] in bottleneck.behind) != (ends[1] in bottleneck.behind):
            for source, sink in (ends, ends[::-1]):
                keys = {
                    "from_zone": source,
                    "to_zone": sink,
                    "start": bottleneck.start,
                    "end": bottleneck.end,
                }
                yield grid.TransferLimit.model_validate(keys | {"mw": bottleneck.mw})


def _declare_congestion(bottleneck: Bottleneck, view: Turn) -> Iterator[Action]:
    terms = view.terms(MfrrEdition, bottleneck.start).selection
    if not terms.has_transfer_limits and not grid.areas_at(view, view.now):
        yield grid.Congestion(areas=(bottleneck.behind,))


def _lift_congestion(bottleneck: Bottleneck, view: Turn) -> Iterator[Action]:
    if view.last(grid.SPLITS, since=Span()) == grid.Split(bottleneck.start, (bottleneck.behind,)):
        yield grid.Congestion(areas=())
