"""`plan.short` and `plan.missing`: plans held against obligations."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal

from handlers.common import conduct
from handlers.core.money import NOTHING
from handlers.core.times import DAY, TICK, day_of, hours_of, oslo, show
from handlers.core.turn import Timer, Turn
from handlers.fcr.editions import FcrEdition
from handlers.fcr.records import DUTIES, OBLIGATIONS, Duty
from handlers.fcr.system_data import rules
from handlers.fcr.system_data.counted import CountedPlans
from handlers.fcr.system_data.records import Plan
from schemas.codes import ZONES, Zone
from schemas.values import counted, plain

Slot = tuple[Zone, str, datetime]


def _deadline(turn: Turn, source: str, awarded: datetime, hour: datetime) -> datetime:
    edition = turn.terms(FcrEdition, hour)
    due = min(awarded + edition.plan_grace, hour)
    fixed = (by for auction, by in edition.plan_by.items() if auction == source)
    return max([due, *(oslo(day_of(hour) - DAY, by) for by in fixed)])


def expect_plans(turn: Turn, source: str, hours: Collection[tuple[str, datetime]]) -> None:
    """Sets the deadline for each provider's plan. A transfer counts as "special"."""
    latest_first = sorted(hours, reverse=True)
    first_hours = {(provider, day_of(start)): start for provider, start in latest_first}
    for (provider, day), first in sorted(first_hours.items()):
        key = f"{day} {provider} {source} {turn.now.isoformat()}"
        turn.set_timer("plan.missing", key, _deadline(turn, source, turn.now, first))


def _plans(turn: Turn, provider: str, hours: set[datetime]) -> dict[Slot, list[Plan]]:
    found = defaultdict(list)
    for plan in CountedPlans(turn).of(hours, provider):
        found[plan.zone, str(plan.kind), plan.start].append(plan)
    return found


def _duties(turn: Turn, provider: str, hours: set[datetime]) -> list[Duty]:
    """Without those that force majeure has suspended."""
    duties = turn.find(DUTIES, start=hours, holder=provider)
    excused = conduct.suspended(turn, min(hours), None) if duties else []
    if not excused:
        return duties
    return [
        d for d in duties if not conduct.is_excused(excused, provider, d.start, d.zone, d.group)
    ]


def gaps(
    turn: Turn,
    provider: str,
    hours: set[datetime],
    zones: Collection[Zone] = ZONES,
    awarded_by: datetime | None = None,
) -> Iterator[str]:
    """In words, for each zone and product: where the plan is below what is to be delivered.

    With `awarded_by`, only that award counts, and those whose plans were due before.
    """
    duties = [duty for duty in _duties(turn, provider, hours) if duty.zone in zones]
    if awarded_by:
        own = turn.find(OBLIGATIONS, start=hours, provider=provider)
        later = {
            (row.start, row.provider, row.id)
            for row in own
            if row.awarded_at != awarded_by
            and _deadline(turn, row.source, row.awarded_at, row.start) > turn.now
        }
        duties = [d for d in duties if (d.start, d.provider, d.obligation) not in later]
    owed: dict[Slot, Decimal] = defaultdict(Decimal)
    for duty in duties:
        owed[duty.zone, duty.product, duty.start] += duty.mw
    plans = _plans(turn, provider, hours) if owed else {}
    short = defaultdict(list)
    for slot, mw in sorted(owed.items()):
        planned = sum((plan.value for plan in plans.get(slot, ())), NOTHING)
        if planned < mw:
            short[slot[:2]].append(f"at {show(slot[2])}, {plain(planned)} of {plain(mw)} MW")
    for (zone, product), found in short.items():
        yield (
            f"the plan for {product} in {zone} is short in {counted(len(found), 'hour')}, first "
            f"{found[0]}"
        )


def _not_raised(
    turn: Turn, provider: str, hours: set[datetime], awarded: datetime
) -> Iterator[str]:
    plans = _plans(turn, provider, hours)
    kept = {(d.start, d.obligation) for d in _duties(turn, provider, hours)}
    for row in turn.find(OBLIGATIONS, start=hours, provider=provider):
        rows = plans.get((row.zone, row.product, row.start), [])
        raised = sum(plan.value - (plan.value_at(awarded - TICK) or 0) for plan in rows) > 0
        if row.awarded_at == awarded and (row.start, row.id) in kept and not raised:
            place = f"{row.product} in {row.zone} at {show(row.start)}"
            yield f"the plan for {place} has not been raised since the award"


def check_plans(turn: Turn, timer: Timer) -> None:
    day, provider, source, when = timer.key.split()
    awarded, hours = datetime.fromisoformat(when), hours_of(date.fromisoformat(day))
    due = {hour for hour in hours if hour >= awarded}
    faults = list(gaps(turn, provider, due, awarded_by=awarded))
    if not faults and source != "D-2":
        faults = list(_not_raised(turn, provider, due, awarded))[:1]
    if faults:
        turn.alarm(rules.MISSING, "; ".join(faults), provider)
