"""Reacts when bids stop being usable: ends their running orders, and warns of orphaned bids."""

from collections.abc import Iterator

from handlers.common.events import Started, UsabilityChanged
from handlers.common.usability.check import Resource, Usability, Use
from handlers.common.usability.orphans import Pending, alarm_about_orphans
from handlers.core.state import Span
from handlers.core.times import (
    DAY,
    MINUTE,
    QUARTER,
    ceil,
    day_of,
    floor,
    show,
    start_of_day,
)
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.activation.legs import ended
from handlers.mfrr.activation.replan import carry_through
from handlers.mfrr.activation.selection import unavailability_notice
from handlers.mfrr.activation.timing import earliest_stop
from handlers.mfrr.availability import notices
from handlers.mfrr.records import BID_DAYS, Bid, running_after


def end_unusable(turn: Turn, news: UsabilityChanged) -> None:
    """Ends the activations that may no longer run, as soon as the edition allows."""
    soon, usability = earliest_stop(turn), Usability(turn, "mfrr")
    changes, told = [], []
    for old in running_after(turn, soon, news.provider):
        if old.is_bidless:
            continue
        resource = Resource(old.provider, old.zone, old.group)
        use = Use("mfrr", old.request.direction)
        if unusable := usability.first_cause(resource, use, max(soon, old.legs[0].start), old.end):
            at = ceil(unusable.start, MINUTE)
            changes.append((old, ended(old, at)))
            name = next((leg.bid for leg in old.legs if leg.end > at), old.legs[-1].bid)
            turn.alarm(
                unusable.rule, f"bid {name} ends at {show(at)}: {unusable.why}", old.provider
            )
            rows = bid_book.at(turn, {floor(at, QUARTER), old.request.quarter}, old.provider)
            if own := [bid for bid in rows if bid.id == name]:
                told.append((own[-1], unavailability_notice(turn, own[-1], unusable)))
    notices.tell(turn, told)
    carry_through(turn, changes)


def alarm_at_start(turn: Turn, _: Started) -> None:
    """Raises an alarm for coming bids that the register no longer supports."""
    if not turn.register.is_open:
        alarm_about_orphans(turn, "mfrr", "mFRR bids", map(_pending, _coming_bids(turn)))


def _coming_bids(turn: Turn) -> Iterator[Bid]:
    """Yields the coming bids a provider's day at a time, so that they are never all in memory."""
    for day, provider in turn.find(BID_DAYS, day=Span(day_of(turn.now))):
        start = max(start_of_day(day), floor(turn.now, QUARTER))
        yield from bid_book.between(turn, start, start_of_day(day + DAY), provider)


def _pending(bid: Bid) -> Pending:
    return Pending(bid.id, bid, Use("mfrr", bid.direction), bid.start, bid.start + QUARTER)
