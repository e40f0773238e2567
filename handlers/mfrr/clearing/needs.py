"""Collects what a quarter's joint clearing must cover: the zones' needs, and scheduled requests."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from handlers.core.fields import Action, OwnZone, WholeQuarter
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, QUARTER, day_of, show, start_of_day, steps
from handlers.core.turn import Turn
from handlers.mfrr import rules
from handlers.mfrr.activation.timing import SCHEDULED_LEAD
from handlers.mfrr.clearing.records import CLEARINGS, NEEDS, Need
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import WAITING, Request, Waiting
from schemas.values import counted, plain

LEAD = SCHEDULED_LEAD
TIMER = "mfrr.together"
"""Timers of one instant fire in the order of their names. So requests that are served alone
("mfrr.select") come first, and direct orders ("mfrr.unscheduled") get what is left."""

SignedMw = Annotated[Decimal, Field(ge=-100_000, le=100_000, decimal_places=3)]


class MfrrNeed(Action):
    """Give a zone's need for balancing power, to be cleared with all others of the quarter."""

    zone: OwnZone
    start: WholeQuarter
    mw: SignedMw | tuple[SignedMw, ...]
    """Positive up, negative down: a number, or a list by quarter. It replaces the zone's last."""
    end: WholeQuarter | None = None
    """A number holds up to here; for one quarter, unless given."""

    @model_validator(mode="after")
    def _fills_its_period(self) -> Self:
        if isinstance(self.mw, tuple):
            if not 0 < len(self.mw) <= 400 * DAY // QUARTER:
                raise ValueError("mw: a list has at least one value, and spans 400 days at most")
            if self.end and (quarters := (self.end - self.start) // QUARTER) != len(self.mw):
                found = f"mw has {counted(len(self.mw), 'value')}"
                raise ValueError(f"{found}, but start to end is {counted(quarters, 'quarter')}")
        return self

    def by_quarter(self) -> dict[datetime, Decimal]:
        if isinstance(self.mw, tuple):
            return {self.start + n * QUARTER: mw for n, mw in enumerate(self.mw)}
        return dict.fromkeys(steps(self.start, self.end or self.start + QUARTER, QUARTER), self.mw)


def set_need(turn: Turn, action: MfrrNeed) -> str:
    needs = action.by_quarter()
    days = sorted({day_of(quarter) for quarter in needs})
    for day in days:
        if not (edition := turn.apply_terms(MfrrEdition, day)).selection.joint_clearing:
            raise RefusalError(
                f"delivery day {day} is under {edition.name}, which has no joint clearing; use "
                f"activate from {show(max(action.start, start_of_day(day)))}, "
                "or the edition mfrr-2025"
            )
    if not _is_open(turn, action.start):
        message = f"the quarter from {show(action.start)} clears at {show(action.start - LEAD)}"
        raise RefusalError(f"{message}, which has passed; use activate", rules.CLEARING)
    turn.record_terms(MfrrEdition, days)
    turn.put_all(NEEDS, (Need(quarter, action.zone, mw) for quarter, mw in needs.items()))
    for quarter in (quarter for quarter, mw in needs.items() if mw):
        _schedule(turn, quarter)
    return (
        f"the need of {action.zone} is set for {counted(len(needs), 'quarter')} from "
        f"{show(action.start)}; the clearing begins at {show(action.start - LEAD)}"
    )


def takes(turn: Turn, request: Request) -> bool:
    """Tells if the request clears together with the quarter's needs, and not alone."""
    return (
        turn.terms(MfrrEdition, request.start).selection.joint_clearing
        and (request.kind, request.purpose) == ("scheduled", "balancing")
        and not request.is_named
        and _is_open(turn, request.start)
    )


def enlist(turn: Turn, request: Request) -> str:
    """Keeps a request for its quarter's joint clearing."""
    turn.record_terms(MfrrEdition, [day_of(request.start)])
    turn.put(WAITING, Waiting(f"{_prefix(request.start)}{turn.entry:012}", request))
    _schedule(turn, request.start)
    due = request.start - LEAD
    return f"{plain(request.mw)} MW {request.direction} will be ordered at {show(due)}"


def enlisted(turn: Turn, quarter: datetime) -> list[Waiting]:
    """The requests that wait for this quarter's clearing, oldest first."""
    return turn.find(WAITING, id=Span(f"{_prefix(quarter)}0", f"{_prefix(quarter)}9"))


def _prefix(quarter: datetime) -> str:
    return f"joint {quarter.isoformat()} "


def _is_open(turn: Turn, quarter: datetime) -> bool:
    return turn.now <= quarter - LEAD and turn.get(CLEARINGS, quarter) is None


def _schedule(turn: Turn, quarter: datetime) -> None:
    turn.set_timer(TIMER, quarter.isoformat(), quarter - LEAD)
