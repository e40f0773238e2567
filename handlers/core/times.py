"""The market's calendar. Instants are in UTC, and the market day runs by Central European Time."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.values import minute_text, second_text

CET = ZoneInfo("Europe/Berlin")
"""Central European Time, with summer time, which is how we read "CET" in the terms."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ZERO = timedelta()
TICK = timedelta(microseconds=1)
MINUTE = timedelta(minutes=1)
QUARTER = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
WEEK = timedelta(days=7)


@lru_cache(maxsize=1024)
def floor(instant: datetime, step: timedelta) -> datetime:
    """The instant rounded down to a whole step, such as a quarter."""
    return instant - (instant - EPOCH) % step


def ceil(instant: datetime, step: timedelta) -> datetime:
    return instant + (EPOCH - instant) % step


def steps(start: datetime, end: datetime, step: timedelta) -> Iterator[datetime]:
    """The start of each whole step, such as an hour, that overlaps `start` to `end`."""
    instant = floor(start, step)
    while instant < end:
        yield instant
        instant += step


@lru_cache(maxsize=1024)
def start_of_day(day: date) -> datetime:
    return at_clock(day, time())


def bounds_of(day: date) -> tuple[datetime, datetime]:
    """The start and the end of a market day."""
    return start_of_day(day), start_of_day(day + DAY)


def at_clock(day: date, clock: time) -> datetime:
    """The instant of a clock time on a day. The time is in CET, unless it carries another zone."""
    return datetime.combine(day, clock, clock.tzinfo or CET).astimezone(UTC)


@lru_cache(maxsize=1024)
def day_of(instant: datetime) -> date:
    """The market day in which the instant lies."""
    return instant.astimezone(CET).date()


@lru_cache(maxsize=1024)
def end_of_day(instant: datetime) -> datetime:
    return start_of_day(day_of(instant) + DAY)


def hours_of(day: date) -> list[datetime]:
    """The starts of the day's 23, 24 or 25 hours."""
    return list(steps(*bounds_of(day), HOUR))


def days(first: date, last: date) -> list[date]:
    return [first + DAY * offset for offset in range((last - first).days + 1)]


def days_of(start: datetime, end: datetime) -> list[date]:
    """The market days that `start` to `end` touches."""
    return days(day_of(start), day_of(end - TICK))


def monday_of(day: date) -> date:
    return day - DAY * day.weekday()


def show(instant: datetime) -> str:
    """The instant for a message: in UTC, with seconds only if it has any."""
    if instant.microsecond:
        return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return second_text(instant) if instant.second else minute_text(instant)
