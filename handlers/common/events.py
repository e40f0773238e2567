"""What one market tells the others, through `Turn.announce`."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

Book = str
"""The name of one of `handlers.settlement.shelf.BOOK_KINDS`."""


class Started(NamedTuple):
    """The gateway has started: time to set the timers that no input sets."""


class DayAheadLoaded(NamedTuple):
    quarters: Collection[datetime]


class Acknowledged(NamedTuple):
    """A party has acknowledged a document of ours."""

    document: str
    trace: str
    accepted: bool


class ToSettle(NamedTuple):
    """Something is owed for these days, or what was owed has changed."""

    book: Book
    days: Collection[date]
    insist: bool = True
    """Refuse the input if a day is final. Otherwise a final day just stays as it is."""


class UsabilityChanged(NamedTuple):
    """`Usability` may now answer otherwise for this period. It may reach into the past."""

    start: datetime
    end: datetime | None = None
    provider: str | None = None
    """None if it may concern any."""


class PricesChanged(NamedTuple):
    """mFRR prices were set or corrected on this day."""

    day: date
