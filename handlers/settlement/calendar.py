"""When each basis is issued and becomes final, and when the week's statements are made.

Each function takes a turn, which knows the edition that a day has kept, or else a configuration.
"""

from datetime import date, datetime, time

from handlers.common.events import Book
from handlers.core.rules import Edition
from handlers.core.setup import MarketSetup
from handlers.core.times import DAY, WEEK, at_clock, days, monday_of, start_of_day
from handlers.core.turn import Turn
from handlers.settlement.records import DISPUTES, Dates
from handlers.settlement.registry import BOOK_KINDS, RECLAIM

ISSUED_AT, STATEMENT_AT = time(12), time(14)


def _is_weekly(book: Book) -> bool:
    return book != RECLAIM and BOOK_KINDS[book].is_weekly


def period_of(book: Book, day: date) -> date:
    """The first day of the basis that holds this delivery day."""
    return monday_of(day) if _is_weekly(book) else day


def period_end(book: Book, period: date) -> date:
    return period + (WEEK if _is_weekly(book) else DAY)


def edition_of(setup: MarketSetup | Turn, book: Book, day: date) -> Edition:
    kind = BOOK_KINDS[book].terms
    return setup.terms(kind, day) if isinstance(setup, Turn) else setup.terms_on(kind, day)


def _dates(setup: MarketSetup | Turn, book: Book, period: date) -> Dates:
    if book == RECLAIM:
        return Dates(period, None)
    return BOOK_KINDS[book].dates(edition_of(setup, book, period), period, setup.operator)


def issue_time(setup: MarketSetup | Turn, book: Book, period: date) -> datetime:
    day = _dates(setup, book, period).issued
    return start_of_day(day) if book == RECLAIM else at_clock(day, ISSUED_AT)


def statement_time(setup: MarketSetup | Turn, market: str, week: date) -> datetime:
    """The time of a market's weekly statement: on the day that the week's last basis is issued."""
    issued = (
        _dates(setup, name, period).issued
        for name, book in BOOK_KINDS.items()
        if book.statement == market
        for period in {period_of(name, day) for day in days(week, week + WEEK - DAY)}
    )
    return at_clock(max(issued), STATEMENT_AT)


def final_time(setup: MarketSetup | Turn, book: Book, period: date) -> datetime | None:
    """The last instant at which the basis can change; None if it never becomes final."""
    last = _dates(setup, book, period).last_change
    if last is None:
        return None
    hold = BOOK_KINDS[book].dispute_hold_days
    is_held = hold and isinstance(setup, Turn) and setup.find(DISPUTES, period=period, book=book)
    return start_of_day(last + DAY + (hold if is_held else 0) * DAY)
