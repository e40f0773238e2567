"""Keeps running activations true to their bids, so that an order carries a bid's latest version."""

from handlers.core.times import MINUTE, QUARTER, ceil, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, orders, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.legs import Planner, merit, until
from handlers.mfrr.records import ACTIVATIONS, Activation, Leg, running_after


def follow_bids(turn: Turn, provider: str, chains: set[str]) -> None:
    """Plans anew, from the next minute, the provider's activations along these chains."""
    changes = []
    for old in running_after(turn, ceil(turn.now, MINUTE), provider):
        if old.chain in chains and (new := old.with_legs(_legs(turn, old))) != old:
            turn.put(ACTIVATIONS, new)
            changes.append((old, new))
            if new.end < old.end and new.end <= ceil(turn.now, MINUTE):
                message = (
                    f"bid {old.legs[-1].bid} was withdrawn while activated; it ends {show(new.end)}"
                )
                turn.alarm(rules.LATE_WITHDRAWAL, message, provider)
    orders.change(turn, changes)


def _legs(turn: Turn, old: Activation) -> tuple[Leg, ...]:
    edition = turn.setup[MfrrEdition]
    start = max(ceil(turn.now, MINUTE), old.legs[0].start)
    current = next(leg for leg in old.legs if start < leg.end)
    quarter = floor(old.request.start if edition.automated else start, QUARTER)
    planner = Planner(turn, start, old)
    rows = [
        bid
        for bid in bid_book.at(turn, [quarter], old.provider)
        if (bid.id == current.bid or (not edition.automated and bid.chain(False) == old.chain))
        and planner.may_follow(bid)
    ]
    first = min(rows, key=lambda bid: (bid.id != current.bid, merit(bid)), default=None)
    ahead = planner.lay(first, old.mw, old.request.end) if first else ()
    ordered = {floor(leg.start, QUARTER): leg.order for leg in old.legs}
    default = None if edition.quarterly_order_lead else old.legs[0].order
    legs = list(until(old.legs, start))
    for leg in ahead:
        leg = leg._replace(order=ordered.get(floor(leg.start, QUARTER), default))
        continues = legs and legs[-1]._replace(start=leg.start, end=leg.end) == leg
        if continues and leg.start != floor(leg.start, QUARTER):
            leg = leg._replace(start=legs.pop().start)
        legs.append(leg)
    return tuple(legs)
