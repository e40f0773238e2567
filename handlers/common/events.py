"""Events: what one market tells the others through `Turn.announce`, without importing them."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

Book = str
"""The name of one kind of settlement, such as "fcr-energy"."""


class Started(NamedTuple):
    """The gateway has started. Markets set the timers that no other input sets."""


class DayAheadLoaded(NamedTuple):
    """Day-ahead prices have been stored for these quarters."""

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
    """If a day's settlement is final: True refuses the input, and False skips that day."""


class UsabilityChanged(NamedTuple):
    """Bids may have become usable or unusable in this period, which may lie in the past."""

    start: datetime
    end: datetime | None = None
    provider: str | None = None
    """The provider concerned, or None if it may be any."""


class PricesChanged(NamedTuple):
    """mFRR prices were set or corrected on this day."""

    day: date
