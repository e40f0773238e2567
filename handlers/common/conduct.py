"""The operator's powers over a provider: breaches, exclusion and force majeure (Art. 22)."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from handlers.common import rules
from handlers.common.news import ToSettle
from handlers.core.fields import Action, Day, Id, Instant, PartyId, Text, WholeHour
from handlers.core.rules import RefusalError
from handlers.core.state import Changes, Span, Table
from handlers.core.times import TICK, day_of, days_of, show
from handlers.core.turn import ALARMS, Timer, Turn

MarketName = Literal["fcr", "mfrr", "capacity"]


class Exclusion(NamedTuple):
    market: str
    provider: str
    until: datetime | None
    reason: str


class OpenBreach(NamedTuple):
    provider: str
    id: str
    deadline: datetime
    text: str


class Excuse(NamedTuple):
    provider: str
    start: datetime
    end: datetime
    cause: str
    notified: datetime
    text: str


class Reclaimed(NamedTuple):
    last_day: date
    first_day: date
    provider: str
    market: str
    reason: str


EXCLUSIONS = Table("exclusion", Exclusion, "market provider")
BREACHES = Table("breach", OpenBreach, "provider id")
EXCUSES = Table("excuse", Excuse, "provider start end cause", "end")
RECLAIMS = Table("reclaim", Reclaimed, "last_day provider market", "first_day")


class Exclude(Action):
    """Exclude a provider from a market, with immediate effect."""

    provider: PartyId
    market: MarketName
    reason: Text
    until: Instant | None = None
    """Until readmitted, unless given."""


class Readmit(Action):
    """End a provider's exclusion from a market."""

    provider: PartyId
    market: MarketName


class Reclaim(Action):
    """Take back what a provider earned in a market on these days."""

    provider: PartyId
    market: MarketName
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


class Cure(Action):
    """Record that a breach is cured."""

    provider: PartyId
    id: Id


class ForceMajeure(Action):
    """Suspend a provider's obligations for a period."""

    provider: PartyId
    start: WholeHour
    end: WholeHour
    reason: Text
    cause: Literal["force-majeure", "fault", "disconnection"] = "force-majeure"
    """The other two are beyond the provider's control, and count under capacity-2021 only."""
    notified: Instant | None = None
    """When the provider gave notice; now, unless given."""


class CloseAlarm(Action):
    """Mark an alarm as dealt with."""

    id: Id


def require_provider(turn: Turn, provider: str) -> None:
    if not turn.register.is_open and provider not in turn.register.providers:
        raise RefusalError(f"provider {provider} is not in the register")


def excluded(turn: Turn, market: str) -> dict[str, Exclusion]:
    rows = turn.find(EXCLUSIONS, market=market)
    return {row.provider: row for row in rows if row.until is None or turn.now < row.until}


def excuses(state: Changes, start: datetime, end: datetime) -> list[Excuse]:
    return [
        row for row in state.find(EXCUSES, end=Span(start)) if row.start < end and start < row.end
    ]


def suspended(state: Changes, start: datetime, end: datetime) -> list[Excuse]:
    return [row for row in excuses(state, start, end) if row.cause == "force-majeure"]


def barred(turn: Turn, market: str, at: datetime) -> set[str]:
    """The providers that are not to be called on at that time."""
    return {*excluded(turn, market), *(row.provider for row in suspended(turn, at, at + TICK))}


def is_excused(among: list[Excuse], provider: str, at: datetime) -> bool:
    return any(row.provider == provider and row.start <= at < row.end for row in among)


def exclude(turn: Turn, action: Exclude) -> str:
    require_provider(turn, action.provider)
    if action.until and action.until <= turn.now:
        raise RefusalError(f"until is {show(action.until)}, which has passed")
    turn.put(EXCLUSIONS, Exclusion(action.market, action.provider, action.until, action.reason))
    return f"{action.provider} is excluded from {action.market}"


def readmit(turn: Turn, action: Readmit) -> str:
    exclusion = excluded(turn, action.market).get(action.provider)
    if exclusion is None:
        raise RefusalError(f"{action.provider} is not excluded from {action.market}")
    turn.delete(EXCLUSIONS, exclusion)
    return f"{action.provider} may bid in {action.market} again"


def reclaim(turn: Turn, action: Reclaim) -> str:
    require_provider(turn, action.provider)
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
    turn.put(RECLAIMS, Reclaimed(a.last_day, a.first_day, a.provider, a.market, a.reason))
    turn.announce(ToSettle("reclaim", [a.first_day]))
    return f"the {a.market} pay of {a.provider} is reclaimed, {a.first_day} to {a.last_day}"


def record_breach(turn: Turn, action: Breach) -> str:
    require_provider(turn, action.provider)
    if turn.get(BREACHES, action.provider, action.id):
        raise RefusalError(f"{action.provider} already has an open breach {action.id}")
    turn.put(BREACHES, OpenBreach(action.provider, action.id, action.deadline, action.reason))
    turn.set_timer("conduct.breach", f"{action.provider} {action.id}", action.deadline)
    return f"breach {action.id} must be cured by {show(action.deadline)}"


def cure(turn: Turn, action: Cure) -> str:
    breach = turn.get(BREACHES, action.provider, action.id)
    if breach is None:
        raise RefusalError(f"{action.provider} has no open breach {action.id}")
    turn.delete(BREACHES, breach)
    return f"breach {action.id} is cured"


def breach_due(turn: Turn, timer: Timer) -> None:
    if breach := turn.get(BREACHES, *timer.key.split(" ", 1)):
        message = f"breach {breach.id} was not cured by {show(breach.deadline)}: {breach.text}"
        turn.alarm(rules.BREACH, message, breach.provider)


def force_majeure(turn: Turn, action: ForceMajeure) -> str:
    require_provider(turn, action.provider)
    notified = action.notified or turn.now
    if notified > turn.now:
        raise RefusalError(f"notified is {show(notified)}, which lies in the future")
    key = (action.provider, action.start, action.end, action.cause)
    earlier = turn.get(EXCUSES, *key)
    turn.put(
        EXCUSES,
        Excuse(*key, min(notified, earlier.notified) if earlier else notified, action.reason),
    )
    turn.announce(ToSettle("mfrr-capacity", days_of(action.start, action.end)))
    return f"{action.cause} for {action.provider}, {show(action.start)} to {show(action.end)}"


def close_alarm(turn: Turn, action: CloseAlarm) -> str:
    alarm = turn.get(ALARMS, action.id)
    if alarm is None or alarm.closed:
        raise RefusalError(f"no open alarm has the id {action.id}")
    turn.put(ALARMS, alarm._replace(closed=True))
    return f"alarm {action.id} is closed"
