"""The two editions of the capacity market."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, time
from decimal import Decimal

from handlers.core.rules import Edition


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityEdition(Edition):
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
    """Vf, by whole hours; 1 for longer ones."""
    rest_factors: Mapping[int, Decimal]
    """Hf, by the longest rest that each is for."""
    shortfall_factor: int
    excused_factors: Mapping[str, int]
    """A, by the cause that the provider has notified in time."""
    limited_consumption_factor: int = 2
    notify_by: time = time(12)
    settles_after_working_days: int = 4
    payable_after_days: int = 14
    dispute_days: int = 14

    def factors(self, duration: int | None, rest: int | None) -> tuple[Decimal, Decimal]:
        whole = Decimal("1.00")
        for_rest = next(factor for most, factor in self.rest_factors.items() if (rest or 0) <= most)
        return self.duration_factors.get(duration or 0, whole), for_rest


CAPACITY_2023 = CapacityEdition(
    name="capacity-2023",
    title="Vilkår for sesongmarkedet for mFRR-kapasitet, version 10",
    clauses={
        "series.qualified": "§4",
        "series.currency": "§6.2",
        "doc.excluded": "§10",
        "capacity.gate": "§6.1",
        "capacity.quantity": "§6.3",
        "capacity.price": "§6.2",
        "capacity.resource": "§6.2",
        "capacity.restriction": "§5",
        "capacity.zone-change": "§6.4",
        "capacity.award": "§7.1",
        "capacity.special": "§7.3",
        "capacity.agreement": "§8.1",
        "capacity.premium": "§8.3",
        "capacity.shortfall": "§8.1, §9, §10",
        "conduct.force-majeure": "§10, §12",
        "conduct.bottleneck": "§7.1",
        "settlement.dispute": "§10",
        "settlement.final": "§8.1, §10",
    },
    currency="EUR",
    has_daily_auction=True,
    has_weekly_tenders=False,
    duration_factors={
        4: Decimal("0.98"),
        3: Decimal("0.95"),
        2: Decimal("0.90"),
        1: Decimal("0.80"),
    },
    rest_factors={
        0: Decimal("1.00"),
        2: Decimal("0.98"),
        4: Decimal("0.95"),
        6: Decimal("0.90"),
        8: Decimal("0.80"),
    },
    shortfall_factor=2,
    excused_factors={"force-majeure": 1},
)
CAPACITY_2021 = replace(
    CAPACITY_2023,
    name="capacity-2021",
    title="Vilkår for regulerkraftopsjonsmarkedet (RKOM), 2021-07-08",
    currency="NOK",
    has_daily_auction=False,
    has_weekly_tenders=True,
    shortfall_factor=25,
    excused_factors={"force-majeure": 1, "fault": 2, "disconnection": 2},
)

EDITIONS = (CAPACITY_2023, CAPACITY_2021)
CALENDAR = ((date.min, CAPACITY_2021), (date(2023, 10, 1), CAPACITY_2023))
