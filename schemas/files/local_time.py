"""When each row starts and ends, also where the file gives only a wall clock's time.

The header's zone counts, else the one that the user names. The hour that comes twice in autumn is
told apart by the order of the rows.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from schemas.files.table import TIME_EXAMPLE, Heading, Row, Sheet
from schemas.text_encoding import FileError
from schemas.values import quote

STARTS = (
    *("time", "timestamp", "datetime", "delivery start", "delivery_start", "start time"),
    *("start_time", "starttime", "time_start", "mtu", "delivery period"),
    *("time_utc", "start_utc", "timestamp_utc", "datetime_utc", "unnamed: 0", ""),
)
"""The headings of a column of start times. pandas leaves the heading of its index empty."""
ENDS = ("delivery end", "delivery_end", "end time", "end_time", "endtime", "time_end", "end_utc")

_CET = "Europe/Berlin"
# Power markets write CET for the clock that follows summer time.
_CLOCKS = {
    name: zone
    for zone, names in {
        "UTC": ("UTC", "GMT", "Z"),
        _CET: ("CET", "CEST", "CET/CEST"),
        "Europe/Helsinki": ("EET", "EEST", "EET/EEST"),
        "Europe/Lisbon": ("WET", "WEST", "WET/WEST"),
    }.items()
    for name in names
}
_SEASON = re.compile(r"(.*) \(([CEW]ES?T)\)")


def time_zone_named(name: str, example: str = _CET) -> ZoneInfo:
    """The time zone of an IANA name or an abbreviation. The error suggests `example`."""
    name = _CLOCKS.get(name.upper(), name)
    if name not in _CLOCKS.values() and name not in available_timezones() - {"localtime"}:
        raise ValueError(f"name a time zone such as {example}, CET or UTC")
    return ZoneInfo(name)


class Timed(NamedTuple):
    """A row with its time in UTC."""

    row: Row
    start: datetime | None
    """Its start. None in the hour that spring skips, for which some portals write an empty row."""
    length: timedelta | None
    """Its length, or None if the file gives no end."""

    def real_start(self, column: str = "start") -> datetime:
        if self.start is None:
            raise self.row.fault(column, "a time that exists: the clocks skip that hour in spring")
        return self.start


def timed_rows(
    sheet: Sheet,
    time_zone: str | None,
    series_of: Callable[[Row], Hashable] = lambda _: None,
    column: str = "start",
    example: str = _CET,
) -> Iterator[Timed]:
    """The rows with their times, in the file's order within each series.

    A row's end is in the column `end`, or after " - " in its start. `example` is the time zone that
    an error suggests.
    """
    clock = _Clock(sheet, column, time_zone, example)
    before: dict[Hashable, datetime] = {}
    doubled: dict[Hashable, list[tuple[Row, datetime]]] = {}
    # The Transparency Platform, whose times are headed MTU, puts the day first.
    for row in sheet.rows(column, sheet.columns[column].name == "mtu" or None):
        series, moment = series_of(row), clock.start_of(row)
        starts = clock.instants(moment)
        if len(starts) == 2:
            doubled.setdefault(series, []).append((row, moment))
            continue
        if starts:
            if series in doubled:
                yield from clock.told_apart(doubled.pop(series), before.get(series), starts[0])
            before[series] = starts[0]
            yield clock.timed(row, moment, starts[0])
        else:
            yield Timed(row, None, None)
    for series, rows in doubled.items():
        yield from clock.told_apart(rows, before.get(series), None)


class _Clock:
    def __init__(self, sheet: Sheet, column: str, time_zone: str | None, example: str) -> None:
        self.column, self._example = column, example
        self.zone = _zone_of(sheet.columns[column], sheet.line)
        end = sheet.columns.get("end")
        if end and self.zone and _zone_of(end, sheet.line) not in (None, self.zone):
            raise FileError("the start and the end are in different time zones", sheet.line)
        self.zone = self.zone or (time_zone_named(time_zone) if time_zone else None)

    def start_of(self, row: Row) -> datetime:
        return self._moment(row, self.column, row.cells[self.column].partition(" - ")[0])

    def _moment(self, row: Row, column: str, text: str) -> datetime:
        if text.endswith(")") and (found := _SEASON.fullmatch(text)):
            wall = row.moment(column, found[1]).replace(tzinfo=time_zone_named(found[2]))
            for moment in (wall, wall.replace(fold=1)):
                if moment.tzname() == found[2]:
                    return moment.astimezone(UTC)
            raise row.fault(column, f"{wall.tzname()} on that date")
        moment = row.moment(column, text)
        if moment.tzinfo is None and self.zone is None:
            raise row.fault(column, f'{TIME_EXAMPLE}, or the key time_zone, as "{self._example}"')
        return moment

    def instants(self, moment: datetime) -> tuple[datetime, ...]:
        """The instants at which the clock shows `moment`: one, none in spring, or two in autumn."""
        if moment.tzinfo or self.zone is None:
            return (moment.astimezone(UTC),)
        first = moment.replace(tzinfo=self.zone).astimezone(UTC)
        second = moment.replace(tzinfo=self.zone, fold=1).astimezone(UTC)
        return (first,) if first == second else (first, second) if first < second else ()

    def timed(self, row: Row, moment: datetime, start: datetime) -> Timed:
        if "end" in row.cells:
            end = self._moment(row, "end", row.cells["end"])
        elif text := row.cells[self.column].partition(" - ")[2]:
            end = self._moment(row, self.column, text)
        else:
            return Timed(row, start, None)
        lengths = [instant - start for instant in self.instants(end)]
        if end.tzinfo is None and moment.tzinfo is None:
            lengths.append(end - moment)  # Some portals add the length to the wall clock's time.
        forward = [length for length in lengths if length > timedelta()]
        if not forward:
            raise FileError("the row does not end after it starts", row.line)
        return Timed(row, start, min(forward))

    def told_apart(
        self, rows: list[tuple[Row, datetime]], before: datetime | None, after: datetime | None
    ) -> Iterator[Timed]:
        """Times the rows of the repeated hour by their order, and by their neighbours' times."""
        first = self.instants(rows[0][1])[0]
        steps = [later - earlier for (_, earlier), (_, later) in pairwise(rows)]
        is_rising = before < first if before else after > first if after else True
        back = [n for n, step in enumerate(steps, 1) if step and (step > timedelta()) != is_rising]
        turns = back or [n for n, step in enumerate(steps, 1) if not step]
        if not turns and (before is None) != (after is None):
            turns = [len(rows) if before else 0]  # The file begins or ends within the two hours.
        if len(turns) != 1:
            raise rows[0][0].fault(
                self.column,
                "an offset such as +02:00: that hour comes twice, and the order of the rows "
                "does not tell which is meant",
            )
        for number, (row, moment) in enumerate(rows):
            yield self.timed(row, moment, self.instants(moment)[(number >= turns[0]) == is_rising])


def _zone_of(heading: Heading, line: int) -> ZoneInfo | None:
    name = "UTC" if heading.name.endswith("_utc") else heading.unit
    if not name or name.lower() in ("local", "local time"):
        return None
    try:
        return time_zone_named(name)
    except ValueError as error:
        raise FileError(f"the times are headed {quote(name)}; {error}", line) from error
