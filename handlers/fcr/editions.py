"""What an edition of the FCR market chooses."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.core.rules import Edition
from handlers.core.times import DAY, HOUR, MINUTE, at_clock

Auction = Literal["D-2", "D-1"]


class Timetable(NamedTuple):
    """An auction's clock times, by default in CET, on the day `days_before` delivery."""

    days_before: int
    closes: time
    result_by: time
    objections_by: time

    def at(self, day: date, clock: time) -> datetime:
        return at_clock(day - self.days_before * DAY, clock)


@dataclass(frozen=True, kw_only=True, eq=False)
class FcrEdition(Edition):
    """One version of the FCR market's terms."""

    auctions: Mapping[Auction, Timetable]
    minimum_mw: Decimal
    step_mw: Decimal
    price_ranges: Mapping[str, tuple[Decimal, Decimal]]
    needs_group: bool
    object_cap_mw: Decimal = Decimal(70)
    capped_products: tuple[str, ...]
    combined_cap_mw: Decimal = Decimal(100)
    basic_delivery_until: date
    own_balance_responsibility: bool
    last_minute: timedelta = HOUR
    """Invited bids and transfers are taken until this long before their hour."""
    invites_after: Auction
    """Extra bids may be invited once this auction has closed."""
    plan_by: Mapping[Auction, time]
    plan_grace: timedelta = 30 * MINUTE
    shortfall_step_mw: Decimal
    period_shift_needs_no_mfrr: bool
    energy_basis_days: int = 1
    capacity_basis_days: int = 2
    statement_on_monday: bool
    final_after_days: int | None
    final_after_working_days: int | None

    def opens(self, day: date, auction: Auction) -> datetime:
        return self.auctions[auction].at(day, time())

    def closes(self, day: date, auction: Auction) -> datetime:
        return self.auctions[auction].at(day, self.auctions[auction].closes)
