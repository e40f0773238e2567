"""`capacity-2025`: the daily auctions of Nordic MMS, beside the seasonal market of 2023."""

from dataclasses import dataclass, fields
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from handlers.capacity.editions import CAPACITY_2023, CapacityEdition
from handlers.core.rules import Rule
from handlers.core.times import HOUR

FIRST_DAY = date(2025, 12, 2)
GUIDE = "Nordic MMS BSP implementation guide 1.4"
_IN_GUIDE = "guide "
_OF_BOTH_MARKETS = ("conduct.", "settlement.")
"""These rules are cited where nothing says which of the two markets is meant."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FrrEdition(CapacityEdition):
    """What it inherits is the seasonal market's. A clause is the terms', or starts with `guide`."""

    opens_days_before: int = 7
    closes_day_before: time = time(7, 30)
    result_by: time = time(9)
    most_mw: int = 999
    most_indivisible_mw: int = 50
    """Also the highest minimum of a divisible bid."""
    no_indivisible_from: date = date(2026, 11, 25)
    highest_price: Decimal = Decimal(9999)
    reduces_linked_from: date = date(2026, 10, 15)
    """Before this delivery day, an award in one market removes its linked bids from the other."""
    border_share: Decimal = Decimal("0.10")
    border_share_in_shortage: Decimal = Decimal("0.20")
    last_minute: timedelta = HOUR
    """How long before the hour invited bids and transfers end."""
    energy_bids_by: time = time(21, 30)
    mfrr_shortfall_factor: int = 2
    afrr_shortfall_factor: int = 1
    excused_factor: int = 1
    capacity_basis_after_days: int = 2
    afrr_energy_basis_after_days: int = 1
    frr_final_after_days: int = 13

    def cite(self, rule: Rule) -> str:
        clause = _CLAUSES.get(rule.id)
        if clause is None:
            return CAPACITY_2023.cite(rule)
        if clause.startswith(_IN_GUIDE):
            return f"{GUIDE}, {clause.removeprefix(_IN_GUIDE)}"
        if rule.id in CAPACITY_2023.clauses and rule.id.startswith(_OF_BOTH_MARKETS):
            return f"{super().cite(rule)}; for tenders, {CAPACITY_2023.cite(rule)}"
        return super().cite(rule)


_CLAUSES = {
    "doc.sender": "guide 3.3.1, 6",
    "doc.receiver": "guide 4.7",
    "doc.type": "guide 2.4, 4.7",
    "doc.domain": "guide 4.7",
    "doc.id": "guide 2.5.4",
    "doc.stale": "guide 2.5.5, 2.5.7",
    "doc.excluded": "Art. 12.1, 31.2, 45.2",
    "conduct.breach": "Art. 31.1, 45.1",
    "conduct.reclaim": "Art. 31.2, 45.2",
    "conduct.bottleneck": "Art. 20.4, 36.3",
    "settlement.dispute": "Art. 28.5, 43.5",
    "settlement.final": "Art. 28.5, 29.2, 43.5",
    "series.id": "guide 4.7",
    "series.period": "guide 4.7",
    "series.points": "guide 2.5.8",
    "series.zone": "guide 4.3",
    "series.group": "Art. 9.2",
    "series.qualified": "Art. 8.1, 19.8, 34.9",
    "series.currency": "guide 4.7",
    "bid.minimum": "guide 3.3.5",
    "frr.gate": "Art. 18, 33",
    "frr.scope": "guide 2.5.2, 2.5.6, 4.7",
    "frr.empty": "guide 4.7",
    "frr.codes": "guide 4.7",
    "frr.quantity": "Art. 19.3, 34.3; guide 3.3.2",
    "frr.price": "guide 3.3.3",
    "frr.divisible": "Art. 19.3, 34.3; guide 3.3.5, 3.3.8",
    "frr.capacity": "Art. 19.7, 34.8",
    "frr.block": "Art. 19.5, 34.5, 35.4; guide 3.3.4",
    "frr.exclusive": "Art. 13, 19.6, 34.6; guide 3.3.5",
    "frr.link": "Art. 35; guide 3.3.6",
    "frr.combined": "Art. 19.1e, 34.1e",
    "frr.need": "Art. 18.2, 33.2; guide 3.2, 4.6",
    "frr.border": "Art. 14",
    "frr.award": "Art. 13, 20, 36",
    "frr.marginal": "Art. 20.1, 20.2, 20.5, 36.1, 36.2, 36.4",
    "frr.result": "Art. 18.4, 18.5, 33.4, 33.5; guide 3.4",
    "frr.special": "Art. 21, 37",
    "frr.move": "Art. 23, 39",
    "frr.transfer": "Art. 24, 40",
    "frr.cover": "Art. 32.1c, 32.1d, 42",
    "frr.payment": "Art. 28, 43",
    "frr.shortfall": "Art. 30, 44.1, 44.3",
    "afrr.energy": "Art. 27, 29",
}
_VALUES: dict[str, Any] = {
    **{field.name: getattr(CAPACITY_2023, field.name) for field in fields(CAPACITY_2023)},
    "name": "capacity-2025",
    "title": "Vilkår for leverandør av balansetjenester, 2025-12-02",
    "clauses": {**CAPACITY_2023.clauses, **_CLAUSES},
    "has_daily_auction": False,
}

CAPACITY_2025 = FrrEdition(**_VALUES)
