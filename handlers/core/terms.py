"""Which edition of a market's terms a delivery day is under."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from handlers.core.rules import Edition
from handlers.core.state import Table

BY_DATE = "by-date"

Calendar = Sequence[tuple[date, Edition]]
"""Each edition's first delivery day, in order. The first edition also covers all earlier days."""


class EditionDay(NamedTuple):
    """The edition that a delivery day has been given. Only `Turn.renew_terms` changes it."""

    market: str
    day: date
    edition: str


EDITION_DAYS = Table("edition_day", EditionDay, "market day")


class MarketTerms(NamedTuple):
    """A market's editions, and the calendar that picks one for a day that has none recorded."""

    market: str
    editions: Sequence[Edition]
    calendar: Calendar

    def on(self, day: date) -> Edition:
        begun = [edition for first_day, edition in self.calendar if first_day <= day]
        return begun[-1] if begun else self.calendar[0][1]

    def named(self, name: str) -> Edition:
        for edition in self.editions:
            if edition.name == name:
                return edition
        raise LookupError(f"the store has a day under {name}, which this release does not know")
