"""What an edition of the seasonal capacity market chooses."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import time
from decimal import Decimal

from handlers.core.rules import Edition


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityEdition(Edition):
    """One version of the seasonal capacity market's terms."""

    currency: str
    has_daily_auction: bool
    daily_opens_days_before: int = 7
    daily_closes: time = time(7, 30)
    has_weekly_tenders: bool
    weekly_closes: time = time(12)
    weeks_ahead: int = 2
    minimum_mw: Decimal = Decimal(1)
    longest_rest_hours: int = 8
    duration_factors: Mapping[int, Decimal]
    """The factor Vf on the premium, by maximum duration in hours. It is 1 for longer ones."""
    rest_factors: Mapping[int, Decimal]
    """The factor Hf on the premium, by the longest rest in hours that each value is for."""
    shortfall_factor: int
    excused_factors: Mapping[str, int]
    """The factor A on a deduction, by the cause that the provider has notified in time."""
    limited_consumption_factor: int = 2
    notify_by: time = time(12)
    settles_after_working_days: int = 4
    payable_after_days: int = 14
    dispute_days: int = 14
    tender_terms: "CapacityEdition | None" = None
    """The earlier edition whose tender rules this one keeps, and whose clauses tenders cite."""

    def factors(self, duration: int | None, rest: int | None) -> tuple[Decimal, Decimal]:
        """The premium's factors Vf and Hf, for this maximum duration and rest in hours."""
        whole = Decimal("1.00")
        for_rest = next(factor for most, factor in self.rest_factors.items() if (rest or 0) <= most)
        return self.duration_factors.get(duration or 0, whole), for_rest
