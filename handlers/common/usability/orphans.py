"""The alarm at a start about bids and obligations that a changed register has made unusable."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from handlers.common import rules
from handlers.common.auctions import Offered
from handlers.common.usability.check import Usability, Use
from handlers.core.times import show
from handlers.core.turn import ALARMS, Turn
from schemas.values import printable

_MOST_NAMED = 5


class Pending(NamedTuple):
    """A bid or an obligation, for a period that has not ended."""

    id: str
    offered: Offered
    use: Use
    start: datetime
    end: datetime


def alarm_about_orphans(turn: Turn, market: str, what: str, pending: Iterable[Pending]) -> None:
    """Raises one alarm for each provider and group, unless it is open. `what` is a plural noun."""
    if turn.register.is_open:
        return
    usability = Usability(turn, market)
    found: dict[tuple[str, str], list[tuple[datetime, str, str]]] = defaultdict(list)
    for one in pending:
        if one.end <= turn.now or not one.offered.mw:
            continue
        for unusable in usability.causes(one.offered, one.use, max(one.start, turn.now), one.end):
            if unusable.cause in ("unregistered", "unqualified"):
                found[one.offered.provider, one.offered.group or ""].append(
                    (one.end, one.id, unusable.why)
                )
    still_open = {alarm.message for alarm in turn.find(ALARMS, closed=False)} if found else ()
    for (provider, _), rows in sorted(found.items()):
        end, _, why = max(rows)
        ids = sorted({name for _, name, _ in rows})
        more = f" and {len(ids) - _MOST_NAMED} more" if ids[_MOST_NAMED:] else ""
        named = ", ".join(ids[:_MOST_NAMED]) + more
        message = f"{what} that run until {show(end)} cannot be used, as {why}: {named}"
        if printable(message, 1000) not in still_open:
            turn.alarm(rules.ORPHAN, message, provider)
