"""The `stop` action: the operator ends activations, wholly or in part."""

from datetime import datetime
from decimal import Decimal

from handlers.core.fields import Action, Id, PartyId, SomeMw, WholeMinute
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.times import QUARTER, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation.legs import capped, ended
from handlers.mfrr.activation.replan import Change, carry_through
from handlers.mfrr.activation.timing import earliest_stop
from handlers.mfrr.availability.unavailable import rows_of_bid
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import WAITING, Activation, Leg, running_after
from schemas.codes import Direction
from schemas.values import counted, plain


class Stop(Action):
    """End the matching activations, and drop those that have not begun."""

    bid: Id | None = None
    direction: Direction | None = None
    provider: PartyId | None = None
    end: WholeMinute | None = None
    """As soon as the edition allows, unless given: under mfrr-2025, in three minutes."""
    mw: SomeMw | None = None
    """Stop no more than this of what runs then, the dearest first."""


def stop(turn: Turn, action: Stop) -> str:
    turn.apply_terms(MfrrEdition, turn.now)
    earliest = earliest_stop(turn)
    at = action.end or earliest
    if at < earliest:
        message = f"end is {show(at)}; the earliest is {show(earliest)}"
        raise RefusalError(f"{message}. Use correct for what has happened", rules.ORDER)
    provider, running = _matching(turn, action, at)
    if action.mw:
        return _stop_part(turn, running, at, action.mw)
    waiting = [
        row
        for row in turn.find(WAITING)
        if action.direction in (None, row.request.direction)
        and action.bid in (None, row.request.bid)
        and provider in (None, row.request.provider)
    ]
    dropped = [row for row in waiting if row.request.start >= at or not action.end]
    turn.delete(WAITING, *dropped)
    for row in waiting:
        if row not in dropped and row.request.end > at:
            turn.put(WAITING, row._replace(request=row.request._replace(end=at)))
    summary = f"{counted(len(running), 'activation')} stopped at {show(at)}"
    if not (running or waiting):
        summary += ": nothing that matches runs then, or waits"
    summary += _carry_out(turn, [(old, ended(old, at)) for old in running])
    return summary + (f"; {counted(len(dropped), 'waiting request')} dropped" if dropped else "")


def _matching(turn: Turn, action: Stop, at: datetime) -> tuple[str | None, list[Activation]]:
    """The named provider, if any, and the activations that match and outlast `at`."""
    rows = rows_of_bid(turn, action.bid, action.provider) if action.bid else []
    provider = rows[0].provider if rows else action.provider

    def is_of_bid(one: Activation) -> bool:
        if turn.terms(MfrrEdition, one.request.start).bidding.one_quarter_per_series:
            return one.legs[0].bid == action.bid
        return one.chain == rows[0].series_chain  # Series that share a link are one bid.

    return provider, [
        one
        for one in running_after(turn, at, provider)
        if action.direction in (None, one.request.direction) and (not rows or is_of_bid(one))
    ]


def _carry_out(turn: Turn, changes: list[Change]) -> str:
    """Applies the changes, and returns a remark on the other bids that had to end with them."""
    tied = [old.legs[0].bid for old, _ in carry_through(turn, changes)[len(changes) :]]
    return f", which also ends {', '.join(tied)}" if tied else ""


def _stop_part(turn: Turn, running: list[Activation], at: datetime, wanted: Decimal) -> str:
    """Stops up to `wanted` MW of what runs at that time, the dearest first."""
    legs = [(one, leg) for one in running for leg in one.legs if leg.start <= at < leg.end]
    if len({one.request.direction for one, _ in legs}) > 1:
        raise RefusalError("both up and down run then; say which in direction", rules.ORDER)

    def cost(pair: tuple[Activation, Leg]) -> Decimal:
        price = pair[1].price or NOTHING
        return price if pair[0].request.direction == "up" else -price

    changes, left = [], wanted
    for old, leg in reversed(sorted(legs, key=cost)):
        if leg.mw <= left:
            changes.append((old, ended(old, at)))
            left -= leg.mw
        elif left and (floor_mw := _least_mw(turn, old, leg)) < leg.mw:
            mw = max(leg.mw - left, floor_mw)
            changes.append((old, old._replace(legs=capped(old.legs, at, mw), mw=mw)))
            left -= leg.mw - mw
    if not changes:
        message = f"nothing that runs at {show(at)} can be cut by {plain(wanted)} MW or less"
        raise RefusalError(message, rules.ORDER)
    summary = f"{plain(wanted - left)} of {plain(wanted)} MW stopped at {show(at)}"
    return summary + _carry_out(turn, changes)


def _least_mw(turn: Turn, activation: Activation, leg: Leg) -> Decimal:
    """The lowest quantity that a running leg can be cut to without stopping it."""
    if not turn.terms(MfrrEdition, activation.request.start).selection.may_reduce_orders:
        return leg.mw
    rows = bid_book.at(turn, [floor(leg.start, QUARTER)], activation.provider)
    minimum = next((bid.minimum for bid in rows if bid.id == leg.bid), None)
    return leg.mw if minimum is None else minimum
