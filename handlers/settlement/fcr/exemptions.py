"""Records the hours in which an event beyond a provider's control must not cost it its FCR pay."""

from datetime import datetime
from typing import Literal, NamedTuple

from handlers.common.conduct import require_known
from handlers.common.events import ToSettle
from handlers.common.usability.register_history import Registers
from handlers.core.fields import Action, Id, Instant, PartyId, WholeHour
from handlers.core.rules import RefusalError
from handlers.core.state import Table
from handlers.core.times import HOUR, days_of, show, steps
from handlers.core.turn import Turn
from handlers.fcr.editions import FcrEdition
from handlers.mfrr import bid_book
from handlers.settlement import rules
from schemas.values import counted


class Exemption(NamedTuple):
    start: datetime
    provider: str
    group: str
    """The station group, or "" for all of the provider's groups."""
    event_at: datetime
    cause: str


EXEMPTIONS = Table("fcr_exemption", Exemption, "start provider group event_at")


class FcrExempt(Action):
    """Mark FCR hours in which the plan from before an event counts, or ramping is excused."""

    provider: PartyId
    start: WholeHour
    end: WholeHour
    cause: Literal["system-critical", "ramping", "period-shift"]
    event_at: Instant
    """When the decision, conflict or shift came."""
    group: Id | None = None


def exempt(turn: Turn, action: FcrExempt) -> str:
    a, edition = action, turn.apply_terms(FcrEdition, action.start)
    require_known(turn, a.provider, a.start)
    register = Registers(turn, a.start).known_at(a.start)
    if a.group and not register.is_open and not register.group(a.provider, a.group):
        raise RefusalError(f"{a.group} is not a station group of {a.provider}")
    if a.cause == "period-shift" and edition.period_shift_needs_no_mfrr:
        for bid in bid_book.between(turn, a.start, a.end, a.provider):
            if bid.is_offered and bid.price is not None and a.group in (None, bid.group):
                message = f"group {bid.group} offered mFRR at {show(bid.start)}"
                raise RefusalError(
                    f"{message}, so a period shift is no exemption", rules.FCR_SHORTFALL
                )
    hours = list(steps(a.start, a.end, HOUR))
    turn.put_all(
        EXEMPTIONS, (Exemption(h, a.provider, a.group or "", a.event_at, a.cause) for h in hours)
    )
    turn.announce(ToSettle("fcr-capacity", days_of(a.start, a.end)))
    if a.cause == "ramping":
        return f"for {counted(len(hours), 'hour')}, the obligations count as fulfilled"
    return f"for {counted(len(hours), 'hour')}, the plan from before {show(a.event_at)} counts"
