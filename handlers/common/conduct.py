"""Excluding a provider from a market (Art. 22), and looking up the causes that excuse it."""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

from handlers.common import rules
from handlers.common.events import UsabilityChanged
from handlers.common.notices import send_notice
from handlers.common.usability.register_history import was_registered
from handlers.core.fields import Action, Id, Instant, PartyId, Text
from handlers.core.rules import OUR_READING, RefusalError, Rule
from handlers.core.state import Changes, Span, Table
from handlers.core.times import TICK, show
from handlers.core.turn import ALARMS, Turn

MarketName = Literal["fcr", "mfrr", "capacity"]
Excludable = Literal[MarketName, "afrr"]

_RESTS_ON = {"capacity": "mfrr"}
"""Exclusion from mFRR energy also holds for its capacity market (capacity-2023 §4)."""
_FOR_EVER = datetime(9999, 1, 1, tzinfo=UTC)


class Exclusion(NamedTuple):
    """A provider's current exclusion from a market."""

    market: str
    provider: str
    until: datetime | None
    reason: str


class ExcludedPeriod(NamedTuple):
    """A period of exclusion. It is kept after it ends, since its bids do not count as cover."""

    market: str
    end: datetime
    provider: str
    start: datetime
    reason: str


class Excuse(NamedTuple):
    """Force majeure, or another notified cause beyond a provider's control, for a period."""

    provider: str
    """The provider that is excused. Empty means every provider."""
    start: datetime
    end: datetime
    cause: str
    notified: datetime
    text: str
    zone: str = ""
    group: str = ""
    """The zone and the station group that it is limited to. Empty means all."""
    entered: datetime | None = None
    """When the operator entered it; None if that was not recorded."""

    @property
    def known_from(self) -> datetime:
        """The first instant at which it both held and was known to the operator."""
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


EXCLUSIONS = Table("exclusion", Exclusion, "market provider")
EXCLUDED_PERIODS = Table("excluded_period", ExcludedPeriod, "market end provider start")
EXCUSES = Table("excuse", Excuse, "provider start end cause zone group", "end")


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


class CloseAlarm(Action):
    """Mark an alarm as dealt with."""

    id: Id


def require_provider(turn: Turn, provider: str) -> None:
    """Refuses the action unless the provider is in the register."""
    if not turn.register.is_open and provider not in turn.register.providers:
        raise RefusalError(f"provider {provider} is not in the register")


def require_known(turn: Turn, provider: str, since: datetime) -> None:
    """Refuses the action unless the provider has been registered at some time from `since` on."""
    if not was_registered(turn, provider, since):
        require_provider(turn, provider)


def clause_in(turn: Turn, market: str | None, rule: Rule) -> str:
    """The rule's clause in today's edition of `market` ("fcr", "mfrr", "capacity", "afrr")."""
    kinds = {turn.setup.market_terms(one.kind).market: one.kind for one in turn.setup.editions}
    kind = kinds.get("capacity" if market == "afrr" else market or "")
    return turn.terms(kind, turn.now).cite(rule) if kind else OUR_READING


def owner_of(turn: Turn, group: str) -> str | None:
    """The provider of a station group, or None if the register is open."""
    register = turn.register
    owner = next((one for one in register.providers if register.group(one, group)), None)
    if owner is None and not register.is_open:
        raise RefusalError(f"group {group} is not in the register")
    return owner


def excluded(turn: Turn, market: str) -> dict[str, Exclusion]:
    """The exclusions that now keep providers out of the market, by provider."""
    rows = turn.find(EXCLUSIONS, market={market, _RESTS_ON.get(market, market)})
    rows.sort(key=lambda row: row.market == market)
    return {row.provider: row for row in rows if row.until is None or turn.now < row.until}


def exclusions_since(state: Changes, market: str, since: datetime) -> list[ExcludedPeriod]:
    """The periods of exclusion that hold for the market and end after `since`."""
    markets = {market, _RESTS_ON.get(market, market)}
    return state.find(EXCLUDED_PERIODS, market=markets, end=Span(since + TICK))


def excuses(state: Changes, start: datetime, end: datetime | None) -> list[Excuse]:
    """The excuses that overlap `start` to `end`."""
    rows = state.find(EXCUSES, end=Span(start + TICK))
    return [row for row in rows if end is None or row.start < end]


def suspended(state: Changes, start: datetime, end: datetime | None) -> list[Excuse]:
    """The force majeure periods that overlap `start` to `end`."""
    return [row for row in excuses(state, start, end) if row.cause == "force-majeure"]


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
    until = f" until {show(a.until)}" if a.until else ""
    _tell(turn, a.provider, a.market, f"you are excluded from {a.market}{until}: {a.reason}")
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
    _tell(turn, provider, market, f"your exclusion from {market} has ended")
    if other := excluded(turn, market).get(provider):
        return f"{provider} may bid in {market} again once it is readmitted to {other.market}"
    return f"{provider} may bid in {market} again"


def _tell(turn: Turn, provider: str, market: str, text: str) -> None:
    send_notice(turn, provider, rules.EXCLUDED, text, clause_in(turn, market, rules.EXCLUDED))
    turn.announce(UsabilityChanged(turn.now, None, provider))


def _end_period(turn: Turn, market: str, provider: str) -> None:
    rows = turn.find(EXCLUDED_PERIODS, market=market, end=Span(turn.now + TICK), provider=provider)
    turn.delete(EXCLUDED_PERIODS, *rows)
    turn.put_all(EXCLUDED_PERIODS, (r._replace(end=turn.now) for r in rows if r.start < turn.now))


def close_alarm(turn: Turn, action: CloseAlarm) -> str:
    alarm = turn.get(ALARMS, action.id)
    if alarm is None or alarm.closed:
        raise RefusalError(f"no open alarm has the id {action.id}")
    turn.put(ALARMS, alarm._replace(closed=True))
    return f"alarm {action.id} is closed"
