"""The registry of books, with the days on which each is issued and becomes final."""

from datetime import date

from handlers.capacity import profile as capacity_profile
from handlers.capacity.editions import CapacityEdition
from handlers.core.operator import Operator
from handlers.core.times import DAY, WEEK, monday_of
from handlers.fcr import profile as fcr_profile
from handlers.fcr.editions import FcrEdition
from handlers.mfrr import profile as mfrr_profile
from handlers.mfrr import rules as mfrr_rules
from handlers.mfrr.editions import MfrrEdition
from handlers.settlement import frr, mfrr_energy, rules
from handlers.settlement.fcr import capacity as fcr_capacity
from handlers.settlement.fcr import energy as fcr_energy
from handlers.settlement.records import BookKind, Dates
from handlers.settlement.seasonal import capacity

RECLAIM = "reclaim"
"""The book of what is taken back. It belongs to no market, is issued at once and is never final."""


def _fcr_dates(edition: FcrEdition, day: date, days_to_basis: int, operator: Operator) -> Dates:
    next_monday, issued = monday_of(day) + WEEK, day + days_to_basis * DAY
    if edition.final_after_working_days:
        last = operator.working_day_after(next_monday - DAY, edition.final_after_working_days)
    else:
        last = day + (edition.final_after_days or 0) * DAY
    return Dates(min(issued, next_monday) if edition.statement_on_monday else issued, last)


def _capacity_dates(edition: CapacityEdition, monday: date, operator: Operator) -> Dates:
    sunday = monday + WEEK - DAY
    issued = operator.working_day_after(sunday, edition.settles_after_working_days)
    return Dates(issued, sunday + edition.dispute_days * DAY)


_FCR_CAPACITY = BookKind(
    name="fcr-capacity",
    market="fcr",
    terms=FcrEdition,
    process=fcr_profile.PROCESS,
    products=fcr_profile.CODES,
    rules=(rules.FCR_PAYMENT, rules.FCR_SHORTFALL),
    lines=fcr_capacity.lines,
    dates=lambda edition, day, operator: _fcr_dates(
        edition, day, edition.capacity_basis_days, operator
    ),
)
_FCR_ENERGY = BookKind(
    name="fcr-energy",
    market="fcr",
    terms=FcrEdition,
    process=fcr_profile.PROCESS,
    products=fcr_profile.CODES,
    rules=(rules.FCR_ENERGY,),
    lines=fcr_energy.fcr_lines,
    dates=lambda edition, day, operator: _fcr_dates(
        edition, day, edition.energy_basis_days, operator
    ),
    takes_mfrr_prices=True,
)
_MFRR_ENERGY = BookKind(
    name="mfrr-energy",
    market="mfrr",
    terms=MfrrEdition,
    process=mfrr_profile.PROCESS,
    products=mfrr_profile.PRODUCTS,
    rules=(rules.MFRR_ENERGY, mfrr_rules.UNDELIVERED),
    lines=mfrr_energy.lines,
    dates=lambda edition, day, operator: mfrr_energy.dates(edition, day),
)
_MFRR_CAPACITY = BookKind(
    name="mfrr-capacity",
    market="capacity",
    terms=CapacityEdition,
    process=capacity_profile.PROCESS,
    products=capacity_profile.PRODUCTS,
    rules=(rules.PREMIUM, rules.CAPACITY_SHORTFALL),
    lines=capacity.lines,
    dates=_capacity_dates,
    is_weekly=True,
    # With the week itself and two weeks for disputes, this is under the 60 days of kept bids.
    dispute_hold_days=28,
)

BOOK_KINDS = {
    book.name: book
    for book in (_FCR_CAPACITY, _FCR_ENERGY, _MFRR_ENERGY, _MFRR_CAPACITY, *frr.BOOKS)
}
