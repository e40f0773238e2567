"""When each basis is issued and becomes final, and when the week's statements are made."""

from datetime import date, datetime, time
from functools import cache

from handlers.capacity.editions import CapacityEdition
from handlers.common.news import Book
from handlers.core.setup import Setup
from handlers.core.times import DAY, WEEK, monday_of, oslo
from handlers.fcr.editions import FcrEdition

ISSUED_AT, STATEMENT_AT = time(12), time(14)
MARKET_OF_BOOK: dict[Book, str] = {
    "fcr-capacity": "fcr",
    "fcr-energy": "fcr",
    "mfrr-energy": "mfrr",
    "mfrr-capacity": "capacity",
}


@cache
def _holidays(year: int) -> frozenset[date]:
    import holidays  # It takes 0.1 s to load, which `check` should not pay.

    return frozenset(holidays.country_holidays("NO", years=year))


def working_day_after(day: date, count: int) -> date:
    """The `count`th Norwegian working day after `day`."""
    while count:
        day += DAY
        count -= day.weekday() < 5 and day not in _holidays(day.year)
    return day


def period_of(book: Book, day: date) -> date:
    return monday_of(day) if book == "mfrr-capacity" else day


def period_end(book: Book, period: date) -> date:
    return period + (WEEK if book == "mfrr-capacity" else DAY)


def _issue_day(setup: Setup, book: Book, period: date) -> date:
    fcr, next_monday = setup[FcrEdition], monday_of(period) + WEEK
    if book == "mfrr-capacity":
        return working_day_after(
            next_monday - DAY, setup[CapacityEdition].settles_after_working_days
        )
    if book == "mfrr-energy":
        return period + DAY
    day = period + DAY * (
        fcr.energy_basis_days if book == "fcr-energy" else fcr.capacity_basis_days
    )
    return min(day, next_monday) if fcr.statement_on_monday else day


def issue_time(setup: Setup, book: Book, period: date) -> datetime:
    return oslo(_issue_day(setup, book, period), ISSUED_AT)


def statement_time(setup: Setup, market: str, week: date) -> datetime:
    """Once the last of the week's bases in that market is out."""
    books = [book for book, of in MARKET_OF_BOOK.items() if of == market]
    return oslo(
        max(_issue_day(setup, b, period_of(b, week + WEEK - DAY)) for b in books), STATEMENT_AT
    )


def final_time(setup: Setup, book: Book, period: date) -> datetime | None:
    """The last instant at which the basis can change; None if it always can."""
    fcr, sunday = setup[FcrEdition], monday_of(period) + WEEK - DAY
    if book == "mfrr-capacity":
        last = sunday + setup[CapacityEdition].dispute_days * DAY
    elif MARKET_OF_BOOK.get(book) != "fcr":
        return None
    elif fcr.final_after_working_days:
        last = working_day_after(sunday, fcr.final_after_working_days)
    else:
        last = period + (fcr.final_after_days or 0) * DAY
    return oslo(last + DAY)
