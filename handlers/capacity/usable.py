"""Checks that capacity bids and obligations can be delivered: when bought, and at start-up."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from handlers.capacity import profile
from handlers.capacity.records import BIDS, OBLIGATIONS, TENDERS, Obligation
from handlers.common.auctions import Offered
from handlers.common.events import Started
from handlers.common.usability.check import Resource, Unavailability, Usability, Use
from handlers.common.usability.orphans import Pending, alarm_about_orphans
from handlers.core.state import Span
from handlers.core.times import HOUR, day_of, monday_of
from handlers.core.turn import Turn
from schemas.codes import Direction

_PASSING = ("force-majeure", "bottleneck")
"""The causes of unavailability that come and go."""


def unavailability_of(
    usability: Usability, offered: Offered, direction: Direction, hours: Sequence[datetime]
) -> Unavailability | None:
    """The cause that keeps a bid from being bought for these hours, if any.

    A passing cause counts only if it holds in all of them, so that a season is not lost for a day.
    """
    use = Use("mfrr", direction)
    causes = usability.causes(offered, use, hours[0], hours[-1] + HOUR)
    if lasting := [unusable for unusable in causes if unusable.cause not in _PASSING]:
        return lasting[0]
    is_whole = causes and all(
        usability.first_cause(offered, use, hour, hour + HOUR) for hour in hours
    )
    return causes[0] if is_whole else None


def alarm_about_obligations(turn: Turn, rows: Iterable[Obligation]) -> None:
    """Raises an alarm for any of these obligations that no registered group can deliver."""
    pending = (
        Pending(r.bid, Resource(r.provider, r.zone, None), Use("mfrr", r.direction), r.start, r.end)
        for r in rows
    )
    alarm_about_orphans(turn, "capacity", "capacity obligations", pending)


def _standing(turn: Turn) -> Iterator[Pending]:
    tenders = {tender.id for tender in turn.find(TENDERS) if not tender.is_cleared}
    daily = turn.find(BIDS, auction=profile.DAILY, start=Span(turn.now))
    for bid in turn.find(BIDS, auction=tenders) + daily:
        if bid.stands:
            yield Pending(bid.id, bid, Use("mfrr", bid.direction), bid.start, bid.end)


def alarm_at_start(turn: Turn, _: Started) -> None:
    alarm_about_orphans(turn, "capacity", "capacity bids", _standing(turn))
    alarm_about_obligations(turn, turn.find(OBLIGATIONS, week=Span(monday_of(day_of(turn.now)))))
