"""Plans activations anew when their bids change, or when one that they depend on is cut short."""

from collections.abc import Iterable
from datetime import datetime

from handlers.core.times import MINUTE, QUARTER, ceil, floor, show
from handlers.core.turn import Timer, Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.eligibility import Links, needs
from handlers.mfrr.activation.legs import Planner, append_joined, capped, ended, merit, since, until
from handlers.mfrr.activation.timing import earliest_stop
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import ACTIVATIONS, Activation, Leg, running_after

Change = tuple[Activation, Activation]
"""An activation before and after a change."""


def follow_bids(turn: Turn, provider: str, chains: set[str]) -> None:
    """Plans the running activations along these chains anew, to follow the latest bids."""
    soon, changes = ceil(turn.now, MINUTE), []
    for old in running_after(turn, soon, provider):
        may_change = (
            old.chain in chains
            and turn.terms(MfrrEdition, old.request.start).selection.orders_follow_bids
        )
        if may_change and (new := old.with_legs(_legs(turn, old))) != old:
            turn.put(ACTIVATIONS, new)
            changes.append((old, new))
    for old, new in carry_through(turn, changes):
        gate = turn.terms(MfrrEdition, old.request.start).gate(new.end)
        if new.end < old.end and (turn.now > gate or not new.legs):
            message = f"bid {old.legs[-1].bid} was activated, and can no longer run"
            turn.alarm(rules.LATE_WITHDRAWAL, f"{message}; it ends {show(new.end)}", provider)


def enter_quarter(turn: Turn, timer: Timer) -> None:
    """Sends the coming quarter's orders, and ends what depended on a bid that could not go on."""
    before = running_after(turn, datetime.fromisoformat(timer.key))
    orders.order_quarter(turn, timer)
    after = ((old, turn.get(ACTIVATIONS, old.id)) for old in before)
    carry_through(turn, [(old, new) for old, new in after if new and new.end < old.end])


def carry_through(turn: Turn, changes: Iterable[Change]) -> list[Change]:
    """Stores the changes, ends what depended on them, and revises each order once."""
    whole: dict[str, Change] = {}

    def store(old: Activation, new: Activation) -> None:
        turn.put(ACTIVATIONS, new)
        whole[old.id] = (whole[old.id][0] if old.id in whole else old, new)

    for old, new in changes:
        store(old, new)
    shortened = [old for old, new in whole.values() if new.end < old.end]
    while shortened:
        causes, shortened = shortened, []
        for provider in sorted({cause.provider for cause in causes}):
            own = [cause for cause in causes if cause.provider == provider]
            for old in running_after(turn, ceil(turn.now, MINUTE), provider):
                if (end := _holds_until(turn, old, own)) < old.end:
                    store(old, ended(old, end))
                    shortened.append(old)
    orders.change(turn, whole.values())
    return list(whole.values())


def _holds_until(turn: Turn, one: Activation, causes: list[Activation]) -> datetime:
    """How long an activation can go on once `causes` are cut short.

    Its minimum, its rest, its group or its conditional links may have relied on them.
    """
    start, end = max(earliest_stop(turn), one.legs[0].start), one.end
    if any(cause.chain == one.chain and cause.id != one.id for cause in causes):
        end = min(end, max(start, one.with_legs(_legs(turn, one)).end))
    bidding = turn.terms(MfrrEdition, one.request.start).bidding
    if not (bidding.has_conditional_links or bidding.has_groups):
        return end
    names = {cause.legs[0].bid for cause in causes}
    rows = bid_book.at(turn, [floor(one.request.start, QUARTER)], one.provider)
    bid = next((row for row in rows if row.id == one.legs[0].bid), None)
    if bid is None:
        return end  # Requisitioned power was never bid.
    if names & dict(bid.terms.conditions).keys() and not Links(turn, one.request).holds(bid):
        return start
    in_full = bid.terms.complex and bid.terms.complex[0] == "multipart"
    for other in (row for row in rows if row.id in names and needs(bid, row)):
        planner = Planner(turn, start, one)
        for at in planner.moments(other, end):
            used = planner.used(other, at)
            if not used or (in_full and used < other.mw):
                end = min(end, at)
    return end


def _legs(turn: Turn, old: Activation) -> tuple[Leg, ...]:
    """The activation's past legs, then coming ones planned from the bids as they stand now."""
    edition = turn.terms(MfrrEdition, old.request.start)
    start = max(ceil(turn.now, MINUTE), old.legs[0].start)
    current = next(leg for leg in old.legs if start < leg.end)
    planner = Planner(turn, start, old)
    spans = planner.bids_span_quarters
    quarter = floor(start if spans else old.request.start, QUARTER)
    rows = [
        bid
        for bid in bid_book.at(turn, [quarter], old.provider)
        if (bid.id == current.bid or (spans and bid.series_chain == old.chain))
        and planner.may_follow(bid)
    ]
    first = min(rows, key=lambda bid: (bid.id != current.bid, merit(bid)), default=None)
    # If a partial stop is still to come, the activation keeps its higher quantity until then.
    higher = [leg for leg in since(old.legs, start) if old.mw and leg.mw > old.mw]
    mw = max((leg.mw for leg in higher), default=old.mw)
    ahead = planner.lay(first, mw, old.request.end) if first else ()
    if higher and old.mw:
        ahead = capped(ahead, higher[-1].end, old.mw)
    ordered = {floor(leg.start, QUARTER): leg.order for leg in old.legs}
    default = None if edition.selection.quarterly_order_lead else old.legs[0].order
    legs = list(until(old.legs, start))
    for leg in ahead:
        append_joined(legs, leg._replace(order=ordered.get(floor(leg.start, QUARTER), default)))
    return tuple(legs)
