"""Finding and storing mFRR bids.

Their indexes lead with day and provider. So a document writes to a few neighbouring pages,
however many bids are stored, and every search here names the days and providers to look in.
"""

from collections.abc import Collection, Iterable
from datetime import date, datetime

from handlers.core.state import Changes, Span
from handlers.core.times import DAY, TICK, day_of
from handlers.core.turn import Turn
from handlers.mfrr.records import BID_DAYS, BIDS, Bid, BidDay


def store(state: Changes, provider: str, bids: Collection[Bid]) -> None:
    """Stores a provider's bids, and records the days on which it has any."""
    state.put_all(BIDS, bids)
    for day in {bid.day for bid in bids}:
        if state.get(BID_DAYS, day, provider) is None:
            state.put(BID_DAYS, BidDay(day, provider))


def at(state: Changes, quarters: Iterable[datetime], provider: str | None = None) -> list[Bid]:
    """The bids for these quarters."""
    starts = set(quarters)
    days = {day_of(start) for start in starts}
    whose = {provider} if provider else {row.provider for row in state.find(BID_DAYS, day=days)}
    return state.find(BIDS, day=days, provider=whose, start=starts)


def between(
    state: Changes, start: datetime, end: datetime | None, provider: str | None = None
) -> list[Bid]:
    """The bids for the quarters from `start` up to `end`, or for all later ones if that is None."""
    known = state.find(BID_DAYS, day=Span(day_of(start), end and day_of(end - TICK) + DAY))
    whose = {provider} if provider else {row.provider for row in known}
    return state.find(BIDS, day={row.day for row in known}, provider=whose, start=Span(start, end))


def named(state: Changes, provider: str, ids: set[str], days: Iterable[date]) -> list[Bid]:
    """A provider's bids with these ids, on these days."""
    return state.find(BIDS, day=set(days), provider=provider, id=ids)


def current(turn: Turn, provider: str, ids: set[str], since: date) -> list[Bid]:
    """The stored bids that these ids still name, from yesterday on, or from `since` if earlier.

    An id names one bid until the day after its delivery is over. Then it is free again.
    """
    first = min(since, day_of(turn.now) - DAY)
    days = turn.find(BID_DAYS, day=Span(first), provider=provider)
    return named(turn, provider, ids, (row.day for row in days)) if days else []


def find_by_id(turn: Turn, name: str, provider: str | None) -> list[Bid]:
    """Finds a bid by its id alone, as the operator may give it: a current one, else a past one."""
    yesterday = day_of(turn.now) - DAY
    for days in (Span(yesterday), Span(high=yesterday)):
        known = [row for row in turn.find(BID_DAYS, day=days) if provider in (None, row.provider)]
        where = {"day": {row.day for row in known}, "provider": {row.provider for row in known}}
        if rows := turn.find(BIDS, id=name, **where):
            return rows
    return []
