"""What an edition with the daily capacity auctions of Nordic MMS chooses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal

from handlers.capacity.editions import CapacityEdition
from handlers.core.operator import Operator
from handlers.core.rules import Rule
from handlers.core.times import HOUR

GUIDE = "Nordic MMS BSP implementation guide 1.4"
_IN_GUIDE = "guide "
_OF_BOTH_MARKETS = ("conduct.", "settlement.")
"""Rules with these prefixes apply to tenders too, so their citation gives both clauses."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FrrEdition(CapacityEdition):
    """A version of the capacity terms that has the daily auctions of Nordic MMS.

    The inherited fields are the seasonal market's. A clause cites the terms, unless it starts with
    `guide`.
    """

    opens_days_before: int = 7
    closes_day_before: time = time(7, 30)
    result_by: time = time(9)
    most_mw: int = 999
    most_indivisible_mw: int = 50
    """The largest indivisible bid, and also the highest minimum of a divisible one."""
    no_indivisible_from: date = date(2026, 11, 25)
    highest_price: Decimal = Decimal(9999)
    reduces_linked_from: date = date(2026, 10, 15)
    """Before this delivery day, an award in one market removes its linked bids from the other."""
    border_share: Decimal = Decimal("0.10")
    border_share_in_shortage: Decimal = Decimal("0.20")
    last_minute: timedelta = HOUR
    """Invited bids and transfers are taken until this long before their hour."""
    energy_bids_by: time = time(21, 30)
    mfrr_shortfall_factor: int = 2
    afrr_shortfall_factor: int = 1
    excused_factor: int = 1
    capacity_basis_after_days: int = 2
    afrr_energy_basis_after_days: int = 1
    frr_final_after_days: int = 13
    auction_clauses: Mapping[str, str] = field(default_factory=dict)
    """The entries of `clauses` that are this edition's own, and not from `tender_terms`."""

    def cite(self, rule: Rule) -> str:
        clause, tenders = self.auction_clauses.get(rule.id), self.tender_terms
        if clause is None:
            return tenders.cite(rule) if tenders else super().cite(rule)
        if clause.startswith(_IN_GUIDE):
            return f"{GUIDE}, {clause.removeprefix(_IN_GUIDE)}"
        if tenders and rule.id in tenders.clauses and rule.id.startswith(_OF_BOTH_MARKETS):
            return f"{super().cite(rule)}; for tenders, {tenders.cite(rule)}"
        return super().cite(rule)


def first_frr_edition(operator: Operator) -> tuple[date, FrrEdition]:
    """The operator's first edition that has these auctions, with its first delivery day."""
    calendar = operator.terms_of("capacity").calendar
    return next((day, one) for day, one in calendar if isinstance(one, FrrEdition))
