"""When each basis is issued and becomes final, and when the week's statements are made.

Each function takes a turn, which knows the edition that a day has kept, or else a configuration.
"""

from datetime import date, datetime, time

from handlers.common.events import Book
from handlers.core.rules import Edition
from handlers.core.setup import Setup
from handlers.core.times import DAY, WEEK, days, monday_of, oslo
from handlers.core.turn import Turn
from handlers.settlement.book import Dates
from handlers.settlement.book import working_day_after as working_day_after
from handlers.settlement.records import DISPUTES
from handlers.settlement.shelf import BOOKS, RECLAIM

ISSUED_AT, STATEMENT_AT = time(12), time(14)
MARKET_OF_BOOK: dict[Book, str] = {name: book.market for name, book in BOOKS.items()}


def _is_weekly(book: Book) -> bool:
    return book != RECLAIM and BOOKS[book].is_weekly


def period_of(book: Book, day: date) -> date:
    return monday_of(day) if _is_weekly(book) else day


def period_end(book: Book, period: date) -> date:
    return period + (WEEK if _is_weekly(book) else DAY)


def edition_of(setup: Setup | Turn, book: Book, day: date) -> Edition:
    kind = BOOKS[book].terms
    return setup.terms(kind, day) if isinstance(setup, Turn) else setup.terms_on(kind, day)


def _dates(setup: Setup | Turn, book: Book, period: date) -> Dates:
    if book == RECLAIM:
        return Dates(period, None)
    return BOOKS[book].dates(edition_of(setup, book, period), period)


def issue_time(setup: Setup | Turn, book: Book, period: date) -> datetime:
    day = _dates(setup, book, period).issued
    return oslo(day) if book == RECLAIM else oslo(day, ISSUED_AT)


def statement_time(setup: Setup | Turn, market: str, week: date) -> datetime:
    """Once the last of the week's bases in that statement is out."""
    issued = (
        _dates(setup, name, period).issued
        for name, book in BOOKS.items()
        if book.statement == market
        for period in {period_of(name, day) for day in days(week, week + WEEK - DAY)}
    )
    return oslo(max(issued), STATEMENT_AT)


def final_time(setup: Setup | Turn, book: Book, period: date) -> datetime | None:
    """The last instant at which the basis can change; None if it always can."""
    last = _dates(setup, book, period).last_change
    if last is None:
        return None
    hold = BOOKS[book].dispute_hold_days
    is_held = hold and isinstance(setup, Turn) and setup.find(DISPUTES, period=period, book=book)
    return oslo(last + DAY + (hold if is_held else 0) * DAY)
