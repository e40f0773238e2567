"""The operator's powers over a provider: breaches, exclusion and force majeure (Art. 22)."""

from datetime import UTC, date, datetime
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from handlers.common import rules
from handlers.common.news import ToSettle, UsabilityChanged
from handlers.core.fields import Action, Day, Id, Instant, PartyId, Text, WholeHour
from handlers.core.rules import RefusalError
from handlers.core.state import Changes, Span, Table
from handlers.core.times import TICK, day_of, days_of, show
from handlers.core.turn import ALARMS, Timer, Turn
from schemas.codes import Zone

MarketName = Literal["fcr", "mfrr", "capacity"]
Excludable = Literal[MarketName, "afrr"]

_RESTS_ON = {"capacity": "mfrr"}
"""Only those who meet the activation market's terms may sell capacity for it (capacity-2023 §4)."""
_FOR_EVER = datetime(9999, 1, 1, tzinfo=UTC)


class Exclusion(NamedTuple):
    market: str
    provider: str
    until: datetime | None
    reason: str


class ExcludedPeriod(NamedTuple):
    """Kept after the exclusion has ended, since that period's bids were no cover."""

    market: str
    end: datetime
    provider: str
    start: datetime
    reason: str


class OpenBreach(NamedTuple):
    provider: str
    id: str
    deadline: datetime
    text: str


class Excuse(NamedTuple):
    provider: str
    """Empty for every provider."""
    start: datetime
    end: datetime
    cause: str
    notified: datetime
    text: str
    zone: str = ""
    group: str = ""
    """These two are empty where it holds for all."""
    entered: datetime | None = None
    """When the operator entered it; None if that was not recorded."""

    @property
    def known_from(self) -> datetime:
        return max(self.start, self.entered or self.notified)

    def covers(
        self, provider: str, at: datetime, zone: str | None = None, group: str | None = None
    ) -> bool:
        return (
            self.start <= at < self.end
            and self.provider in ("", provider)
            and self.zone in ("", zone)
            and self.group in ("", group)
        )


class Reclaimed(NamedTuple):
    last_day: date
    first_day: date
    provider: str
    market: str
    reason: str
    entry: int = 0
    """The action's number in the journal."""


EXCLUSIONS = Table("exclusion", Exclusion, "market provider")
EXCLUDED_PERIODS = Table("excluded_period", ExcludedPeriod, "market end provider start")
BREACHES = Table("breach", OpenBreach, "provider id")
EXCUSES = Table("excuse", Excuse, "provider start end cause zone group", "end")
RECLAIMS = Table("reclaim", Reclaimed, "last_day provider market", "first_day")


class Exclude(Action):
    """Exclude a provider from a market, with immediate effect."""

    provider: PartyId
    market: Excludable
    """Exclusion from mfrr holds for capacity too."""
    reason: Text
    until: Instant | None = None
    """Until readmitted, unless given."""


class Readmit(Action):
    """End a provider's exclusion from a market."""

    provider: PartyId
    market: Excludable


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


class Cure(Action):
    """Record that a breach is cured."""

    provider: PartyId
    id: Id


class ForceMajeure(Action):
    """Suspend the obligations of a provider, a zone or a station group for a period."""

    provider: PartyId | None = None
    """Every provider in the zone, unless given."""
    start: WholeHour
    end: WholeHour
    reason: Text
    cause: Literal["force-majeure", "fault", "disconnection"] = "force-majeure"
    """The other two are beyond the provider's control, and count under capacity-2021 only."""
    notified: Instant | None = None
    """When the provider gave notice; now, unless given."""
    zone: Zone | None = None
    group: Id | None = None

    @model_validator(mode="after")
    def _says_whom(self) -> Self:
        if not (self.provider or self.zone or self.group):
            raise ValueError("say whom it concerns: give provider, zone or group")
        return self


class CloseAlarm(Action):
    """Mark an alarm as dealt with."""

    id: Id


def require_provider(turn: Turn, provider: str) -> None:
    if not turn.register.is_open and provider not in turn.register.providers:
        raise RefusalError(f"provider {provider} is not in the register")


def owner_of(turn: Turn, group: str) -> str | None:
    """The group's provider; None if the register is open."""
    register = turn.register
    owner = next((one for one in register.providers if register.group(one, group)), None)
    if owner is None and not register.is_open:
        raise RefusalError(f"group {group} is not in the register")
    return owner


def excluded(turn: Turn, market: str) -> dict[str, Exclusion]:
    """Those who are excluded now, from this market or from the one that it rests on."""
    rows = turn.find(EXCLUSIONS, market={market, _RESTS_ON.get(market, market)})
    rows.sort(key=lambda row: row.market == market)
    return {row.provider: row for row in rows if row.until is None or turn.now < row.until}


def exclusions_since(state: Changes, market: str, since: datetime) -> list[ExcludedPeriod]:
    markets = {market, _RESTS_ON.get(market, market)}
    return state.find(EXCLUDED_PERIODS, market=markets, end=Span(since + TICK))


def excuses(state: Changes, start: datetime, end: datetime | None) -> list[Excuse]:
    rows = state.find(EXCUSES, end=Span(start + TICK))
    return [row for row in rows if end is None or row.start < end]


def suspended(state: Changes, start: datetime, end: datetime | None) -> list[Excuse]:
    return [row for row in excuses(state, start, end) if row.cause == "force-majeure"]


def barred(turn: Turn, market: str, at: datetime) -> set[str]:
    """The providers that are barred as a whole. Ask `Usability` about a bid."""
    whole = (row for row in suspended(turn, at, at + TICK) if not (row.zone or row.group))
    return {*excluded(turn, market), *(row.provider for row in whole)}


def is_excused(
    among: list[Excuse],
    provider: str,
    at: datetime,
    zone: str | None = None,
    group: str | None = None,
) -> bool:
    return any(row.covers(provider, at, zone, group) for row in among)


def exclude(turn: Turn, action: Exclude) -> str:
    a = action
    require_provider(turn, a.provider)
    if a.until and a.until <= turn.now:
        raise RefusalError(f"until is {show(a.until)}, which has passed")
    _end_period(turn, a.market, a.provider)
    turn.put(EXCLUSIONS, Exclusion(a.market, a.provider, a.until, a.reason))
    period = ExcludedPeriod(a.market, a.until or _FOR_EVER, a.provider, turn.now, a.reason)
    turn.put(EXCLUDED_PERIODS, period)
    turn.announce(UsabilityChanged(turn.now, None, a.provider))
    return f"{a.provider} is excluded from {a.market}"


def readmit(turn: Turn, action: Readmit) -> str:
    provider, market = action.provider, action.market
    exclusion = excluded(turn, market).get(provider)
    if exclusion is None:
        raise RefusalError(f"{provider} is not excluded from {market}")
    if exclusion.market != market:
        message = f"{provider} is excluded from {exclusion.market}, which holds for {market} too"
        raise RefusalError(f"{message}; readmit it to {exclusion.market}")
    turn.delete(EXCLUSIONS, exclusion)
    _end_period(turn, market, provider)
    turn.announce(UsabilityChanged(turn.now, None, provider))
    if other := excluded(turn, market).get(provider):
        return f"{provider} may bid in {market} again once it is readmitted to {other.market}"
    return f"{provider} may bid in {market} again"


def _end_period(turn: Turn, market: str, provider: str) -> None:
    rows = turn.find(EXCLUDED_PERIODS, market=market, end=Span(turn.now + TICK), provider=provider)
    turn.delete(EXCLUDED_PERIODS, *rows)
    turn.put_all(EXCLUDED_PERIODS, (r._replace(end=turn.now) for r in rows if r.start < turn.now))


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
    a = action
    provider, zone = _concerned(turn, a)
    notified = a.notified or turn.now
    if notified > turn.now:
        raise RefusalError(f"notified is {show(notified)}, which lies in the future")
    scope = (zone, a.group or "")
    excuse = Excuse(provider, a.start, a.end, a.cause, notified, a.reason, *scope, turn.now)
    if earlier := turn.get(EXCUSES, *EXCUSES.key_of(excuse)):
        excuse = excuse._replace(
            notified=min(notified, earlier.notified), entered=earlier.entered or earlier.notified
        )
    turn.put(EXCUSES, excuse)
    turn.announce(ToSettle("mfrr-capacity", days_of(a.start, a.end)))
    if a.cause == "force-majeure":
        turn.announce(UsabilityChanged(a.start, a.end, provider or None))
    whom = f"group {a.group}" if a.group else " in ".join(filter(None, (provider, zone)))
    return f"{a.cause} for {whom}, {show(a.start)} to {show(a.end)}"


def _concerned(turn: Turn, action: ForceMajeure) -> tuple[str, str]:
    """The provider and the zone, as far as the action or the register tells."""
    provider, zone = action.provider or "", action.zone or ""
    if provider:
        require_provider(turn, provider)
    if not action.group:
        return provider, zone
    provider = provider or owner_of(turn, action.group) or ""
    group = turn.register.group(provider, action.group)
    if group is None and not turn.register.is_open:
        raise RefusalError(f"{action.group} is not a station group of {provider}")
    if group and zone not in ("", group.zone):
        raise RefusalError(f"group {group.id} lies in {group.zone}, not in {zone}")
    return provider, group.zone if group else zone


def close_alarm(turn: Turn, action: CloseAlarm) -> str:
    alarm = turn.get(ALARMS, action.id)
    if alarm is None or alarm.closed:
        raise RefusalError(f"no open alarm has the id {action.id}")
    turn.put(ALARMS, alarm._replace(closed=True))
    return f"alarm {action.id} is closed"
