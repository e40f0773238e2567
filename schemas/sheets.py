"""Text files and CSV as people and spreadsheets save them. What is ambiguous is an error."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import chain, islice
from typing import NamedTuple

from schemas.values import FIRST_YEAR, LAST_YEAR, OutOfRangeError, quote, read_decimal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ROWS_BEFORE_HEADER = 20
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([Ee][+-]?[0-9]{1,2})?")
_UTF_8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]")
_SLASHED = re.compile(r"([0-9]{1,2})[/-]([0-9]{1,2})[/-][0-9]{2,4}\b")


class FileError(ValueError):
    """An operator's file cannot be used. The caller adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {message}" if line else message)


def marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def encoding_of(data: bytes) -> str:
    """The marked one; else UTF-8 where that decodes; else Windows' Latin-1."""
    if marked := marked_encoding(data):
        return marked
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, len(data), 2**20):
            decoder.decode(data[at : at + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        # Some UTF-8 among other bytes is a damaged file, which Latin-1 would garble silently.
        return "utf-8" if _UTF_8_LETTER.search(data) else "cp1252"
    return "utf-8"


def lines_of(data: bytes) -> Iterator[str]:
    """The lines, decoded one at a time, each ending in a line feed whatever the file used."""
    encoding = encoding_of(data)
    try:
        yield from io.TextIOWrapper(io.BytesIO(data), encoding)
    except UnicodeError as error:
        raise FileError(f"this is not {encoding} text; save the file as UTF-8") from error


def is_xml(data: bytes) -> bool:
    return data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    delimiter: str = ","

    def _fault(self, column: str, expected: str) -> FileError:
        return FileError(f"{column} is {quote(self.cells[column])}; expected {expected}", self.line)

    def number(self, column: str) -> Decimal:
        """A decimal comma is taken as a point; thousands separators are refused."""
        text = self.cells[column].replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text):
            raise self._fault(column, "a number such as 42.30, with no thousands separator")
        try:
            return read_decimal(f"{Decimal(text):f}" if "E" in text or "e" in text else text)
        except OutOfRangeError as error:
            raise self._fault(column, f"a smaller number: {error}") from error

    def price(self, column: str) -> Decimal:
        """As `number`, for a value that may well run into thousands."""
        mark = "[.]" if self.delimiter == ";" else ","
        if re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}{mark}[0-9]{{3}}", self.cells[column]):
            raise self._fault(column, "two decimals or four, as this could be thousands")
        return self.number(column)

    def time(self, column: str) -> datetime:
        example = "a time with its zone, such as 2024-01-17T09:00Z or 2024-01-17 10:00+01:00"
        moment = self._moment(column, example)
        if moment.tzinfo is None:
            raise self._fault(column, example)
        return moment.astimezone(UTC)

    def day(self, column: str) -> date:
        return self._moment(column, "a date such as 2024-01-17").date()

    def _moment(self, column: str, example: str) -> datetime:
        text = self.cells[column]
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = self._spelled_otherwise(column, example)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise self._fault(column, example)
        return moment

    def _spelled_otherwise(self, column: str, example: str) -> datetime:
        from dateutil import parser as dates  # Few files need it, and `check` never does.

        text = self.cells[column]
        parts = _SLASHED.match(text)
        if parts and parts[1] != parts[2] and max(int(parts[1]), int(parts[2])) <= 12:
            raise self._fault(column, f"{example}, as this could be day first or month first")
        # dateutil fills in missing parts from a default, reads "UTC+1" as POSIX does (an hour
        # west) and guesses centuries and named zones. None of that may pass unnoticed.
        if len(text) > 60 or not re.search(r"[0-9]{4}", text) or re.search(r"[CT] ?[+-]", text):
            raise self._fault(column, example)
        try:
            one, other = (
                dates.parse(
                    text, default=default, dayfirst=not text[:4].isdigit(), tzinfos=_named_zone
                )
                for default in (datetime(2001, 1, 1), datetime(2002, 3, 3))  # noqa: DTZ001
            )
            if one == other:
                return one
        except (ValueError, ArithmeticError) as error:
            raise self._fault(column, example) from error
        raise self._fault(column, example)


def _named_zone(name: str | None, offset: int | None) -> int | None:
    if name not in (None, "UTC", "GMT", "Z"):
        raise ValueError(f"{name} is no offset")
    return offset


def rows_of(
    data: bytes, columns: Mapping[str, Sequence[str]], optional: Sequence[str] = ()
) -> Iterator[Row]:
    """The rows under the header, as a stream. `columns` gives each column's other spellings.

    The header is the first line that names all required columns; it also settles the delimiter.
    """
    lines = lines_of(data)
    for number, line in enumerate(islice(lines, _ROWS_BEFORE_HEADER), 1):
        for delimiter in ",;\t|":
            names = [name.strip(' "\n\N{NO-BREAK SPACE}').lower() for name in line.split(delimiter)]
            places = {
                column: [at for at, name in enumerate(names) if name in (column, *spellings)]
                for column, spellings in columns.items()
            }
            if all(places[column] for column in columns if column not in optional):
                if twice := [column for column, found in places.items() if len(found) > 1]:
                    raise FileError(f"two columns are headed {twice[0]}; keep one", number)
                found = {column: at[0] for column, at in places.items() if at}
                width = max(at for at, name in enumerate(names) if name) + 1
                return _rows(chain(["\n"] * number, lines), delimiter, found, width)
    required = ", ".join(column for column in columns if column not in optional)
    raise FileError(f"no header row with the columns {required} in the first lines")


def _rows(
    lines: Iterator[str], delimiter: str, places: dict[str, int], width: int
) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    needed = max(places.values()) + 1
    try:
        for cells in reader:
            if not "".join(cells).strip(" \x1a"):
                continue
            if len(cells) < needed or "".join(cells[width:]).strip():
                message = f"{len(cells)} cells under a header of {width}"
                raise FileError(
                    f"{message}; quote a cell that holds {delimiter!r}", reader.line_num
                )
            yield Row(
                reader.line_num, {name: cells[at].strip() for name, at in places.items()}, delimiter
            )
    except csv.Error as error:
        raise FileError(f"not valid CSV: {error}", reader.line_num) from error
