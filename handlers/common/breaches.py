"""A breach of the terms: the notice with a deadline to cure it, and reclaiming pay (Art. 22)."""

from datetime import date, datetime
from typing import NamedTuple

from handlers.common import rules
from handlers.common.conduct import Excludable, clause_in, require_known, require_provider
from handlers.common.events import ToSettle
from handlers.common.notices import send_notice
from handlers.core.fields import Action, Day, Id, Instant, PartyId, Text
from handlers.core.rules import OUR_READING, RefusalError
from handlers.core.state import Span, Table
from handlers.core.times import day_of, show, start_of_day
from handlers.core.turn import Timer, Turn


class OpenBreach(NamedTuple):
    provider: str
    id: str
    deadline: datetime
    text: str


class Reclaimed(NamedTuple):
    """A decision to take back a provider's pay for these days."""

    last_day: date
    first_day: date
    provider: str
    market: str
    reason: str
    entry: int = 0
    """The journal number of the `reclaim` action."""


BREACHES = Table("breach", OpenBreach, "provider id")
RECLAIMS = Table("reclaim", Reclaimed, "last_day provider market", "first_day")


class Reclaim(Action):
    """Take back what a provider earned in a market on these days."""

    provider: PartyId
    market: Excludable
    first_day: Day
    last_day: Day
    reason: Text


class Breach(Action):
    """Record a breach of the terms, with a deadline to cure it."""

    provider: PartyId
    id: Id
    """A name of your choice, to use in `cure`."""
    deadline: Instant
    reason: Text
    market: Excludable | None = None
    """Whose terms the notice cites; none, unless given."""


class Cure(Action):
    """Record that a breach is cured."""

    provider: PartyId
    id: Id


def reclaim(turn: Turn, action: Reclaim) -> str:
    require_known(turn, action.provider, start_of_day(action.first_day))
    if action.last_day > day_of(turn.now):
        raise RefusalError(f"last_day is {action.last_day}; pay is reclaimed up to today at most")
    a = action
    for row in turn.find(
        RECLAIMS, last_day=Span(a.first_day), provider=a.provider, market=a.market
    ):
        if row.first_day <= a.last_day:
            raise RefusalError(
                f"the pay for {row.first_day} to {row.last_day} is reclaimed already"
            )
    turn.put(
        RECLAIMS, Reclaimed(a.last_day, a.first_day, a.provider, a.market, a.reason, turn.entry)
    )
    turn.announce(ToSettle("reclaim", [a.first_day]))
    return f"the {a.market} pay of {a.provider} is reclaimed, {a.first_day} to {a.last_day}"


def record_breach(turn: Turn, action: Breach) -> str:
    require_provider(turn, action.provider)
    if turn.get(BREACHES, action.provider, action.id):
        raise RefusalError(f"{action.provider} already has an open breach {action.id}")
    turn.put(BREACHES, OpenBreach(action.provider, action.id, action.deadline, action.reason))
    turn.set_timer("conduct.breach", f"{action.provider} {action.id}", action.deadline)
    demand = f"breach {action.id} must be cured by {show(action.deadline)}"
    clause = clause_in(turn, action.market, rules.BREACH)
    send_notice(turn, action.provider, rules.BREACH, f"{demand}: {action.reason}", clause)
    return demand


def cure(turn: Turn, action: Cure) -> str:
    breach = turn.get(BREACHES, action.provider, action.id)
    if breach is None:
        raise RefusalError(f"{action.provider} has no open breach {action.id}")
    turn.delete(BREACHES, breach)
    text = f"breach {action.id} is cured"
    send_notice(turn, action.provider, rules.BREACH, text, OUR_READING)
    return text


def breach_due(turn: Turn, timer: Timer) -> None:
    """Raises an alarm if a breach is still not cured at its deadline."""
    if breach := turn.get(BREACHES, *timer.key.split(" ", 1)):
        message = f"breach {breach.id} was not cured by {show(breach.deadline)}: {breach.text}"
        turn.alarm(rules.BREACH, message, breach.provider)
