"""The operator's measures for a zone and a period: pilots, requisition and suspension."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from handlers.core.fields import Action, OwnZone, SomeMw, Text, WholeQuarter
from handlers.core.state import Changes, Span, Table
from handlers.core.times import TICK, show
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.values import plain


class Measure(NamedTuple):
    """A pilot, a requisition or a suspension, for one zone and period."""

    end: datetime
    start: datetime
    zone: Zone
    kind: Literal["pilot", "requisition", "suspension"]
    entry: int
    minimum_mw: Decimal | None
    reason: str


MEASURES = Table("mfrr_measure", Measure, "end start zone kind")


class ForZone(Action):
    zone: OwnZone
    start: WholeQuarter
    end: WholeQuarter
    reason: Text


class Pilot(ForZone):
    """Set another minimum quantity for a zone's mFRR bids."""

    minimum_mw: SomeMw


class Requisition(ForZone):
    """Requisition power under fos §12, which lowers the minimum quantity."""

    minimum_mw: Annotated[SomeMw, Field(ge=1, lt=10)] = Decimal(1)


def in_force(state: Changes, start: datetime, end: datetime) -> list[Measure]:
    """The measures that overlap the period, in the order they were entered."""
    rows = state.find(MEASURES, end=Span(start + TICK))
    return sorted((row for row in rows if row.start < end), key=lambda row: row.entry)


def minimum_mw(measures: list[Measure], zone: Zone, at: datetime, ordinary: Decimal) -> Decimal:
    """The minimum bid in a zone. The latest pilot replaces it, and a requisition can lower it."""
    latest = {m.kind: m.minimum_mw for m in measures if m.zone == zone and m.start <= at < m.end}
    minimum = latest.get("pilot") or ordinary
    return min(minimum, latest.get("requisition") or minimum)


def is_suspended(measures: list[Measure], zone: Zone, at: datetime) -> bool:
    return any(
        m.kind == "suspension" and m.zone == zone and m.start <= at < m.end for m in measures
    )


def set_minimum(turn: Turn, action: Pilot | Requisition) -> str:
    kind: Literal["pilot", "requisition"] = "pilot" if isinstance(action, Pilot) else "requisition"
    a = action
    turn.put(MEASURES, Measure(a.end, a.start, a.zone, kind, turn.entry, a.minimum_mw, a.reason))
    return f"the minimum in {a.zone} is {plain(a.minimum_mw)} MW, {show(a.start)} to {show(a.end)}"
