"""Finds A, the factor on a capacity deduction, by product, resource and notified causes."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import Obligation
from handlers.common.conduct import Excuse, excuses
from handlers.common.usability.register_history import Registers
from handlers.core.money import NOTHING
from handlers.core.times import WEEK, at_clock, day_of, start_of_day
from handlers.core.turn import Turn


class Missed(NamedTuple):
    """The missing MW of an obligation that are deducted at one factor."""

    obligation: Obligation
    mw: Decimal
    factor: int


class Factors:
    """The deduction factors of one week."""

    def __init__(self, turn: Turn, week: date) -> None:
        start, end = start_of_day(week), start_of_day(week + WEEK)
        deadline = at_clock(week + WEEK, turn.terms(CapacityEdition, week).notify_by)
        self._turn, self._registers = turn, Registers(turn, start)
        self._notified = [one for one in excuses(turn, start, end) if one.notified <= deadline]

    def of(self, row: Obligation, hour: datetime) -> int:
        """An obligation's factor, lowered by any cause for its whole provider or zone."""
        edition = self._turn.terms(CapacityEdition, hour)
        is_flexible = (row.nature.quality, row.nature.resource) == ("limited", "consumption")
        factor = edition.limited_consumption_factor if is_flexible else edition.shortfall_factor
        excused = (one for one in self._notified if one.covers(row.provider, hour, row.zone))
        return min([factor, *(self._excused(one, row, hour) for one in excused)])

    def apply(self, hour: datetime, missing: Mapping[Obligation, Decimal]) -> Iterator[Missed]:
        """Splits one provider's missing MW in a zone by the factor that applies to them.

        A cause for one group excuses no more MW than that group can give.
        """
        used: dict[str, Decimal] = {}
        for row, mw in missing.items():
            factor = self.of(row, hour)
            of_groups = [
                (self._excused(one, row, hour), one.group)
                for one in self._notified
                if one.group and one.covers(row.provider, hour, row.zone, one.group)
            ]
            for lower, group in sorted(of_groups):
                size, taken = self._size(row.provider, group, hour), used.get(group, NOTHING)
                part = mw if size is None else min(mw, size - taken)
                if lower < factor and part:
                    used[group] = taken + part
                    mw -= part
                    yield Missed(row, part, lower)
            if mw:
                yield Missed(row, mw, factor)

    def relief(
        self, hour: datetime, missing: Mapping[Obligation, Decimal]
    ) -> Iterator[tuple[Obligation, Decimal]]:
        """Yields how much the causes of single groups take off each obligation's A × MW."""
        if any(one.group for one in self._notified):
            for row, mw, factor in self.apply(hour, missing):
                yield row, (self.of(row, hour) - factor) * mw

    def _excused(self, excuse: Excuse, row: Obligation, hour: datetime) -> int:
        edition = self._turn.terms(CapacityEdition, hour)
        if excuse.cause == "disconnection" and row.nature.resource != "consumption":
            return edition.shortfall_factor
        return edition.excused_factors.get(excuse.cause, edition.shortfall_factor)

    def _size(self, provider: str, name: str, hour: datetime) -> Decimal | None:
        """The group's prequalified MW; None if the register does not tell."""
        group = self._registers.at(hour).group(provider, name)
        sizes = (one.qualified_mw("mfrr", day_of(hour)) for one in group.object) if group else ()
        return sum(filter(None, sizes), NOTHING) if group else None
