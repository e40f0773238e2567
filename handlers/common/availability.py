"""Availability documents, which tell providers that a bid was made unavailable, and why."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.turn import Turn
from schemas import codes
from schemas.areas import Zone
from schemas.documents import AvailabilitySeries, BidAvailability, Interval, Reason

BID_AVAILABILITY = "B45"
UNAVAILABLE = "B16"
CONGESTED = "B46"
CONDITIONAL_BID, THERMAL_LIMIT = "C40", "C41"


class Notice(NamedTuple):
    """One bid's unavailability for one period. `mw_left` is what may still be used of it."""

    provider: str
    bid: str
    document: str
    revision: int
    zone: Zone
    start: datetime
    end: datetime
    reason: Reason
    mw_left: Decimal | None = None


def notify(turn: Turn, service: str, process: str, notices: Iterable[Notice]) -> None:
    """Sends a document for each provider and period, as the schema has no period for each bid."""
    merged: list[Notice] = []
    for notice in sorted(notices, key=lambda n: (n.provider, n.bid, n.start)):
        last = merged[-1] if merged else None
        if last and last._replace(start=last.end, end=notice.end) == notice:
            merged[-1] = last._replace(end=notice.end)
        else:
            merged.append(notice)
    documents: dict[tuple[str, Interval], list[AvailabilitySeries]] = {}
    for notice in merged:
        documents.setdefault((notice.provider, Interval(notice.start, notice.end)), []).append(
            AvailabilitySeries(
                notice.bid,
                notice.document,
                notice.revision,
                codes.SYSTEM_OPERATOR,
                THERMAL_LIMIT if notice.reason.code == CONGESTED else CONDITIONAL_BID,
                turn.control_area.eic_of[notice.zone],
                requester=turn.setup.party,
                limit=notice.mw_left,
                limit_unit=None if notice.mw_left is None else codes.MW,
                reasons=(notice.reason,),
            )
        )
    for (provider, interval), series in sorted(documents.items()):
        header = turn.header(provider, BID_AVAILABILITY, process, interval)._replace(domain=None)
        turn.send(service, BidAvailability(header, tuple(series)))
