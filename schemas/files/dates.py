"""Dates and times as files spell them. A time with no offset stays naive here; see `local_time`."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import cached_property

from schemas.text_encoding import FileError
from schemas.values import FIRST_YEAR, LAST_YEAR, quote

_NUMERIC = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4})(?![0-9])")


class SpellingError(ValueError):
    """The text is not a date. Its message, if any, is appended to the error that the user gets."""


class Dates:
    """Reads one file's dates. Day and month stand in one order throughout it."""

    def __init__(
        self,
        cells: Callable[[], Iterable[tuple[int, str]]] = tuple,
        day_first: bool | None = None,
    ) -> None:
        """`cells` gives each date's line and text. `day_first` holds if they show no order."""
        self._cells, self._habit = cells, day_first

    @cached_property
    def _day_first(self) -> bool | None:
        """Whether the file puts the day before the month, as any number over 12 shows."""
        shown: dict[bool, str] = {}
        for line, text in self._cells():
            if (found := _NUMERIC.match(text)) and max(int(found[1]), int(found[3])) > 12:
                shown.setdefault(int(found[1]) > 12, text)
                if len(shown) == 2:
                    both = (
                        f"{quote(shown[True])} has the day first, {quote(shown[False])} the month"
                    )
                    raise FileError(f"{both}; write all dates as 2024-01-17", line)
        return next(iter(shown), self._habit)

    def read(self, text: str) -> datetime:
        if found := _NUMERIC.match(text):
            text = self._year_first(found) + text[found.end() :]
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = _spelled_otherwise(text)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise SpellingError
        return moment

    def _year_first(self, found: re.Match[str]) -> str:
        day, month = int(found[1]), int(found[3])
        day_first = self._day_first
        if day_first is None:
            if found[2] != "." and day != month and max(day, month) <= 12:
                raise SpellingError(", as this could be day first or month first")
            day_first = month <= 12
        if not day_first:
            day, month = month, day
        return f"{found[4]}-{month:02}-{day:02}"


def _spelled_otherwise(text: str) -> datetime:
    from dateutil import parser  # Few files need it.

    # dateutil fills in missing parts from a default, reads "UTC+1" as POSIX does (an hour west),
    # swaps a month over 12 with the day, and guesses centuries and named zones. None of that may
    # pass unnoticed.
    if (
        len(text) > 60
        or not re.search(r"[0-9]{4}", text)
        or re.search(r"[CT] ?[+-]", text)
        or re.match(r"[0-9]{4}[./-](1[3-9]|[2-9][0-9])|[0-9]{1,2}[/-][0-9]{1,2}[/-]", text)
    ):
        raise SpellingError
    try:
        one, other = (
            parser.parse(
                text, default=default, dayfirst=not text[:4].isdigit(), tzinfos=_named_zone
            )
            for default in (datetime(2001, 1, 1), datetime(2002, 3, 3))  # noqa: DTZ001
        )
        if one == other:
            return one
    except (ValueError, ArithmeticError) as error:
        raise SpellingError from error
    raise SpellingError


def _named_zone(name: str | None, offset: int | None) -> int | None:
    if name not in (None, "UTC", "GMT", "Z"):
        raise ValueError(f"{name} is no offset")
    return offset
