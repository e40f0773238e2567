"""CSV as people, spreadsheets and portals save it: the header, the rows and their values."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from schemas.files.dates import Dates, SpellingError
from schemas.text_encoding import FileError, lines_of
from schemas.values import OutOfRangeError, printable, quote, read_decimal

TIME_EXAMPLE = "a time with its zone, such as 2024-01-17T09:00Z or 2024-01-17 10:00+01:00"
_ROWS_BEFORE_HEADER = 20
_DELIMITERS = ",;\t|"
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([Ee][+-]?[0-9]{1,2})?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SURE_DECIMAL_MARK = {",": ".", ";": ","}
_FLOAT_NOISE = Decimal("1e-9")
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")


class NoHeaderError(FileError):
    """No line names the columns that are needed."""


class Row(NamedTuple):
    """One row's cells by column name, with readers whose errors name the line and the column."""

    line: int
    cells: dict[str, str]
    delimiter: str = ","
    dates: Dates = Dates()

    def fault(self, column: str, expected: str) -> FileError:
        return FileError(f"{column} is {quote(self.cells[column])}; expected {expected}", self.line)

    def number(self, column: str) -> Decimal:
        """Reads a number. A decimal comma counts as a point; thousands separators are refused."""
        text = self.cells[column].replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text):
            raise self.fault(column, "a number such as 42.30, with no thousands separator")
        try:
            number = read_decimal(f"{Decimal(text):f}" if "E" in text or "e" in text else text)
        except OutOfRangeError as error:
            raise self.fault(column, f"a smaller number: {error}") from error
        # A binary float prints 93.13 as 93.13000000000001 after some arithmetic.
        if len(text) > 15 and 0 < abs(number - round(number, 6)) < _FLOAT_NOISE:
            return read_decimal(f"{round(number, 6).normalize():f}")
        return number

    def price(self, column: str) -> Decimal:
        """Reads a number that may run into thousands, so that an ambiguous "1.234" is refused."""
        found = _THOUSANDS.fullmatch(self.cells[column])
        if found and found[1] != _SURE_DECIMAL_MARK.get(self.delimiter):
            raise self.fault(column, "two decimals or four, as this could be thousands")
        return self.number(column)

    def time(self, column: str) -> datetime:
        """Reads a time that must have its offset. `local_time` reads those that may lack it."""
        moment = self.moment(column, self.cells[column])
        if moment.tzinfo is None:
            raise self.fault(column, TIME_EXAMPLE)
        return moment.astimezone(UTC)

    def day(self, column: str) -> date:
        return self.moment(column, self.cells[column], "a date such as 2024-01-17").date()

    def moment(self, column: str, text: str, example: str = TIME_EXAMPLE) -> datetime:
        """Reads `text`, which is the column's cell or a part of it, as a date or a time."""
        try:
            return self.dates.read(text)
        except SpellingError as error:
            raise self.fault(column, f"{example}{error}") from error


class Heading(NamedTuple):
    """One column's heading, and its position."""

    at: int
    name: str
    """The heading in lower case, without the part in brackets."""
    unit: str
    """The part in brackets: a unit, a currency or a time zone."""

    @classmethod
    def of(cls, at: int, text: str) -> "Heading":
        text = " ".join(text.strip(' "').split())
        found = _BRACKETED.fullmatch(text[:200])
        return cls(at, found[1].lower(), found[2]) if found else cls(at, text.lower(), "")


Columns = dict[str, Heading]


class Sheet(NamedTuple):
    """A table whose header row has been found."""

    data: bytes
    line: int
    """The line number of the header."""
    delimiter: str
    columns: Columns
    width: int
    title: str
    """The text above the header."""

    def rows(self, dated: str | None = None, day_first: bool | None = None) -> Iterator[Row]:
        """Streams the rows. The dates in the column `dated` settle the order of day and month."""
        dates = Dates(
            lambda: ((row.line, row.cells[dated]) for row in self.rows()) if dated else (),
            day_first,
        )
        lines = islice(lines_of(self.data), self.line, None)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        places = [(name, heading.at) for name, heading in self.columns.items()]
        needed = max(at for _, at in places) + 1
        try:
            for cells in reader:
                if not "".join(cells).strip(" \x1a"):
                    continue
                line = self.line + reader.line_num
                if len(cells) < needed or "".join(cells[self.width :]).strip():
                    message = f"{len(cells)} cells under a header of {self.width}"
                    raise FileError(f"{message}; quote a cell that holds {self.delimiter!r}", line)
                yield Row(line, {n: cells[at].strip() for n, at in places}, self.delimiter, dates)
        except csv.Error as error:
            raise FileError(f"not valid CSV: {error}", self.line + reader.line_num) from error


def sheet_of(data: bytes, pick: Callable[[list[Heading]], Columns | None], wanted: str) -> Sheet:
    """Finds the header and the delimiter, from the first line in which `pick` finds columns."""
    head = list(islice(lines_of(data), _ROWS_BEFORE_HEADER))
    for number, line in enumerate(head, 1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                headings = [Heading.of(at, text) for at, text in enumerate(cells)]
                columns = pick(headings)
            except csv.Error:
                continue  # No header, whatever else it is.
            except FileError as error:
                raise FileError(str(error), number) from None
            if columns:
                width = max(heading.at for heading in headings if heading.name or heading.unit) + 1
                title = "".join(head[: number - 1])
                return Sheet(data, number, delimiter, columns, width, title)
    widest = max(head, key=lambda line: sum(map(line.count, _DELIMITERS)), default="").strip()
    found = f"found '{printable(widest, 200)}'" if widest else "the file is empty"
    raise NoHeaderError(f"no header row with the columns {wanted} in the first lines; {found}")


def named(headings: list[Heading], spellings: Mapping[str, Sequence[str]]) -> Columns:
    """Finds each column by its spellings. Of two in one header, the one listed first counts."""
    columns = {}
    for column, others in spellings.items():
        for spelling in (column, *others):
            found = [heading for heading in headings if heading.name == spelling]
            if len(found) > 1 and spelling:
                raise FileError(f"two columns are headed {column}; keep one")
            if found:
                columns[column] = found[0]
                break
    return columns


def sheet_with(
    data: bytes, columns: Mapping[str, Sequence[str]], optional: Sequence[str] = ()
) -> Sheet:
    """Finds the header that has all required `columns`, each listed with its other spellings."""
    required = [column for column in columns if column not in optional]

    def pick(headings: list[Heading]) -> Columns | None:
        names = {heading.name for heading in headings}
        is_header = all(names & {column, *columns[column]} for column in required)
        return named(headings, columns) if is_header else None

    return sheet_of(data, pick, ", ".join(required))
