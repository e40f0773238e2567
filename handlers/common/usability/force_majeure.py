"""Force majeure, and the other causes beyond a provider's control that it may notify."""

from typing import Literal, Self

from pydantic import model_validator

from handlers.common import rules
from handlers.common.conduct import EXCUSES, Excuse, excuses, owner_of, require_provider
from handlers.common.events import ToSettle, UsabilityChanged
from handlers.common.notices import send_notice
from handlers.common.prices import providers
from handlers.core.fields import Action, Id, Instant, OwnZone, PartyId, Text, WholeHour
from handlers.core.rules import OUR_READING, RefusalError
from handlers.core.times import days_of, show
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.documents import Interval


class _Concerning(Action):
    provider: PartyId | None = None
    """Every provider in the zone, or the group's own, unless given."""
    zone: OwnZone | None = None
    group: Id | None = None

    @model_validator(mode="after")
    def _says_whom(self) -> Self:
        if not (self.provider or self.zone or self.group):
            raise ValueError("say whom it concerns: give provider, zone or group")
        return self


class ForceMajeure(_Concerning):
    """Suspend the obligations of a provider, a zone or a station group for a period."""

    start: WholeHour
    end: WholeHour
    reason: Text
    cause: Literal["force-majeure", "fault", "disconnection"] = "force-majeure"
    """The other two are beyond the provider's control, and count under capacity-2021 only."""
    notified: Instant | None = None
    """When the provider gave notice; now, unless given."""


class EndForceMajeure(_Concerning):
    """End force majeure, or another notified cause, sooner than was entered."""

    end: WholeHour
    """What was entered for the time from here on is taken back."""


def force_majeure(turn: Turn, action: ForceMajeure) -> str:
    a = action
    provider, zone = _concerned(turn, a)
    notified = a.notified or turn.now
    if notified > turn.now:
        raise RefusalError(f"notified is {show(notified)}, which lies in the future")
    scope = (zone, a.group or "")
    _put(turn, Excuse(provider, a.start, a.end, a.cause, notified, a.reason, *scope, turn.now))
    summary = f"{a.cause} for {_whom(a)}, {show(a.start)} to {show(a.end)}"
    _changed(turn, provider, a.zone, Interval(a.start, a.end), f"{summary}: {a.reason}")
    return summary


def end_force_majeure(turn: Turn, action: EndForceMajeure) -> str:
    a = action
    provider, zone = _concerned(turn, a)
    scope = (provider, zone, a.group or "")
    rows = [r for r in excuses(turn, a.end, None) if (r.provider, r.zone, r.group) == scope]
    if not rows:
        message = f"nothing is entered for {_whom(a)} after {show(a.end)}"
        raise RefusalError(f"{message}; give provider, zone and group as they were entered")
    turn.delete(EXCUSES, *rows)
    for row in rows:
        if row.start < a.end:
            _put(turn, row._replace(end=a.end))
    summary = f"force majeure for {_whom(a)} ends {show(a.end)}"
    period = Interval(max(a.end, min(r.start for r in rows)), max(r.end for r in rows))
    _changed(turn, provider, a.zone, period, summary)
    return summary


def _put(turn: Turn, excuse: Excuse) -> None:
    """Stores an excuse. One that is entered twice keeps its earliest times."""
    if earlier := turn.get(EXCUSES, *EXCUSES.key_of(excuse)):
        entered = min(one.entered or one.notified for one in (excuse, earlier))
        excuse = excuse._replace(notified=min(excuse.notified, earlier.notified), entered=entered)
    turn.put(EXCUSES, excuse)


def _changed(turn: Turn, provider: str, zone: Zone | None, period: Interval, text: str) -> None:
    turn.announce(ToSettle("mfrr-capacity", days_of(*period)))
    register = turn.register
    for party in [provider] if provider else providers(turn):
        if provider or register.is_open or (zone and register.groups_in(party, zone)):
            send_notice(turn, party, rules.FORCE_MAJEURE, text, OUR_READING, period)
    turn.announce(UsabilityChanged(*period, provider or None))


def _whom(action: _Concerning) -> str:
    named = " in ".join(filter(None, (action.provider, action.zone)))
    return f"group {action.group}" if action.group else named


def _concerned(turn: Turn, action: _Concerning) -> tuple[str, str]:
    """The provider and the zone that the action concerns. Each is empty if it holds for all."""
    provider, zone = action.provider or "", action.zone or ""
    if provider:
        require_provider(turn, provider)
    if not action.group:
        return provider, zone
    provider = provider or owner_of(turn, action.group) or ""
    if not provider:
        raise RefusalError("the register is open, so give the group's provider too")
    group = turn.register.group(provider, action.group)
    if group is None and not turn.register.is_open:
        raise RefusalError(f"{action.group} is not a station group of {provider}")
    if group and zone not in ("", group.zone):
        raise RefusalError(f"group {group.id} lies in {group.zone}, not in {zone}")
    return provider, group.zone if group else zone
