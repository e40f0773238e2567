"""`plan.short` and `plan.missing`: checks that providers' plans cover their obligations in time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from itertools import islice

from handlers.common import conduct
from handlers.core.money import NOTHING
from handlers.core.times import DAY, TICK, at_clock, day_of, hours_of, show
from handlers.core.turn import Timer, Turn
from handlers.fcr.editions import FcrEdition
from handlers.fcr.records import DUTIES, OBLIGATIONS, Duty, Obligation
from handlers.fcr.system_data import rules
from handlers.fcr.system_data.counted import CountedPlans
from handlers.fcr.system_data.records import Plan
from schemas.areas import Zone
from schemas.values import counted, plain

Slot = tuple[Zone, str, datetime]


def _deadline(turn: Turn, source: str, awarded: datetime, hour: datetime) -> datetime:
    """The time by which the plan for an hour is due, after an award at `awarded`."""
    edition = turn.terms(FcrEdition, hour)
    due = min(awarded + edition.plan_grace, hour)
    fixed = (by for auction, by in edition.plan_by.items() if auction == source)
    return max([due, *(at_clock(day_of(hour) - DAY, by) for by in fixed)])


def expect_plans(turn: Turn, source: str, hours: Collection[tuple[str, datetime]]) -> None:
    """Sets the deadline for each provider's plan. A transfer counts as "special"."""
    latest_first = sorted(hours, reverse=True)
    first_hours = {(provider, day_of(start)): start for provider, start in latest_first}
    for (provider, day), first in sorted(first_hours.items()):
        key = f"{day} {provider} {source} {turn.now.isoformat()}"
        turn.set_timer("plan.missing", key, _deadline(turn, source, turn.now, first))


class _Position:
    """What a provider owes and plans in some hours. Each part is read once, if it is needed."""

    def __init__(self, turn: Turn, provider: str, hours: set[datetime]) -> None:
        self.turn, self.provider, self.hours = turn, provider, hours

    @cached_property
    def plans(self) -> list[Plan]:
        return CountedPlans(self.turn).of(self.hours, self.provider)

    @cached_property
    def obligations(self) -> list[Obligation]:
        return self.turn.find(OBLIGATIONS, start=self.hours, provider=self.provider)

    @cached_property
    def duties(self) -> list[Duty]:
        """What the provider is to deliver, without what force majeure has suspended."""
        duties = self.turn.find(DUTIES, start=self.hours, holder=self.provider)
        excused = conduct.suspended(self.turn, min(self.hours), None) if duties else []
        if not excused:
            return duties
        return [
            d for d in duties if not conduct.is_excused(excused, d.holder, d.start, d.zone, d.group)
        ]

    def gaps(self, zones: Collection[Zone], awarded_by: datetime | None) -> Iterator[str]:
        duties = [duty for duty in self.duties if duty.zone in zones]
        if awarded_by and (later := self._due_later(awarded_by)):
            duties = [d for d in duties if (d.start, d.provider, d.obligation) not in later]
        owed: dict[Slot, Decimal] = defaultdict(Decimal)
        for duty in duties:
            owed[duty.zone, duty.product, duty.start] += duty.mw
        planned = dict.fromkeys(owed, NOTHING)
        for plan in self.plans if owed else ():
            if (slot := (plan.zone, plan.kind, plan.start)) in planned:
                planned[slot] += plan.value
        short = defaultdict(list)
        for place in sorted(place for place, mw in owed.items() if planned[place] < mw):
            short[place[:2]].append(place)
        for (zone, product), (first, *others) in short.items():
            yield (
                f"the plan for {product} in {zone} is short in {counted(len(others) + 1, 'hour')}, "
                f"first at {show(first[2])}, {plain(planned[first])} of {plain(owed[first])} MW"
            )

    def _due_later(self, awarded: datetime) -> set[tuple[datetime, str, str]]:
        """The obligations from other awards whose plans are not due yet."""
        awards = {(row.source, row.awarded_at, row.start) for row in self.obligations}
        waiting = {
            (source, at, hour)
            for source, at, hour in awards
            if at != awarded and _deadline(self.turn, source, at, hour) > self.turn.now
        }
        return {
            (row.start, row.provider, row.id)
            for row in (self.obligations if waiting else ())
            if (row.source, row.awarded_at, row.start) in waiting
        }

    def not_raised(self, awarded: datetime) -> Iterator[str]:
        """Yields a message for each obligation of this award whose plan is not yet raised."""
        raised: dict[Slot, Decimal] = defaultdict(Decimal)
        before = awarded - TICK
        for plan in self.plans:
            raised[plan.zone, plan.kind, plan.start] += plan.value - (plan.value_at(before) or 0)
        kept = {(duty.start, duty.obligation) for duty in self.duties}
        for row in self.obligations:
            is_owed = row.awarded_at == awarded and (row.start, row.id) in kept
            if is_owed and raised[row.zone, row.product, row.start] <= 0:
                place = f"{row.product} in {row.zone} at {show(row.start)}"
                yield f"the plan for {place} has not been raised since the award"


def gaps(
    turn: Turn,
    provider: str,
    hours: set[datetime],
    zones: Collection[Zone] | None = None,
    awarded_by: datetime | None = None,
) -> Iterator[str]:
    """Yields a message for each zone and product in which the plan is below the obligations.

    With `awarded_by`, other awards count only if their plans are due by now.
    """
    zones = turn.control_area.zones if zones is None else zones
    return _Position(turn, provider, hours).gaps(zones, awarded_by)


def check_plans(turn: Turn, timer: Timer) -> None:
    """Raises an alarm at a plan's deadline, if it is short or has not been raised."""
    day, provider, source, when = timer.key.split()
    awarded, hours = datetime.fromisoformat(when), hours_of(date.fromisoformat(day))
    position = _Position(turn, provider, {hour for hour in hours if hour >= awarded})
    faults = list(position.gaps(turn.control_area.zones, awarded))
    if not faults and source != "D-2":
        faults = list(islice(position.not_raised(awarded), 1))
    if faults:
        turn.alarm(rules.MISSING, "; ".join(faults), provider)
