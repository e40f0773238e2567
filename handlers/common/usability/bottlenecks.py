"""Station groups that the operator has found to be behind a bottleneck."""

from datetime import datetime
from typing import NamedTuple, get_args

from handlers.common import conduct, rules
from handlers.common.conduct import Excludable
from handlers.common.events import UsabilityChanged
from handlers.common.notices import send_notice
from handlers.core.fields import Action, Id, Text, WholeQuarter
from handlers.core.rules import RefusalError
from handlers.core.state import Span, Table
from handlers.core.times import TICK, show
from handlers.core.turn import Turn
from schemas.codes import DIRECTIONS, Direction
from schemas.documents import Interval


class CongestedGroup(NamedTuple):
    """A period in which a congested station group is not used in one market and direction."""

    end: datetime
    market: str
    group: str
    direction: Direction
    start: datetime
    reason: str


CONGESTED_GROUPS = Table("bottleneck", CongestedGroup, "end market group direction start")


class Bottleneck(Action):
    """Declare a group to be behind a bottleneck: its bids are not used, without compensation."""

    group: Id
    start: WholeQuarter
    end: WholeQuarter
    reason: Text
    market: Excludable | None = None
    """Every market, unless given."""
    direction: Direction | None = None
    """Both, unless given. FCR-N regulates both ways, so either direction bars it."""


class EndBottleneck(Action):
    """End a group's bottlenecks now, and call off those that have not begun."""

    group: Id


def declare(turn: Turn, action: Bottleneck) -> str:
    a = action
    owner = conduct.owner_of(turn, a.group)
    if a.end <= turn.now:
        raise RefusalError(f"end is {show(a.end)}, which has passed", rules.BOTTLENECK)
    start = max(a.start, turn.now)
    turn.put_all(
        CONGESTED_GROUPS,
        (
            CongestedGroup(a.end, market, a.group, direction, start, a.reason)
            for market in ([a.market] if a.market else get_args(Excludable))
            for direction in ([a.direction] if a.direction else DIRECTIONS)
        ),
    )
    summary = f"group {a.group} is behind a bottleneck until {show(a.end)}"
    unused = " ".join(filter(None, (a.market, a.direction, "bids")))
    text = f"{summary}, so its {unused} are not used from {show(start)}: {a.reason}"
    _changed(turn, owner, a.market, Interval(start, a.end), text)
    return summary


def end(turn: Turn, action: EndBottleneck) -> str:
    rows = turn.find(CONGESTED_GROUPS, end=Span(turn.now + TICK), group=action.group)
    if not rows:
        raise RefusalError(f"group {action.group} is behind no bottleneck", rules.BOTTLENECK)
    turn.delete(CONGESTED_GROUPS, *rows)
    turn.put_all(
        CONGESTED_GROUPS, (row._replace(end=turn.now) for row in rows if row.start < turn.now)
    )
    summary = f"group {action.group} is no longer behind a bottleneck"
    period = Interval(turn.now, max(row.end for row in rows))
    _changed(turn, conduct.owner_of(turn, action.group), None, period, summary)
    return summary


def _changed(
    turn: Turn, owner: str | None, market: str | None, period: Interval, text: str
) -> None:
    """Tells the group's owner and the markets. With an open register, no owner is known to tell."""
    if owner:
        clause = conduct.clause_in(turn, market, rules.BOTTLENECK)
        send_notice(turn, owner, rules.BOTTLENECK, text, clause, period)
    turn.announce(UsabilityChanged(*period, owner))
