"""Unpacks zip and gzip archives and xlsx workbooks into text files, within a size limit."""

import csv
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import TypeVar

from schemas.files.table import NoHeaderError
from schemas.text_encoding import FileError
from schemas.values import printable, quote

T = TypeVar("T")

MAX_UNPACKED_BYTES = 256 * 2**20
_MOST_ROWS, _MOST_COLUMNS = 2**20, 200
_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def from_each_part(
    data: bytes, read: Callable[[bytes], Iterable[T]], remarks: set[str]
) -> Iterator[T]:
    """Applies `read` to a plain file, or to each member of an archive or sheet of a workbook.

    A part with no known header, such as a sheet of notes, is passed over if another has one.
    """
    parts, unread = _parts(data), list[FileError]()
    for name, part in parts:
        try:
            yield from read(part)
        except FileError as error:
            named = FileError(f"{printable(name, 80)}: {error}") if name else error
            if not isinstance(error, NoHeaderError):
                raise named from None
            unread.append(named)
            remarks.add(f"{quote(name)} has no known header and is passed over")
    if len(unread) == len(parts):
        raise unread[0] if unread else FileError("the archive holds no file")


def _parts(data: bytes) -> list[tuple[str, bytes]]:
    if data.startswith(_OLD_EXCEL):
        raise FileError("this is an old or encrypted Excel workbook; save it as xlsx or CSV")
    try:
        if data.startswith(_GZIP):
            text = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
            _check_size(len(text))
            return [("", text)]
        if not data.startswith(_ZIP):
            return [("", data)]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile reads no more of a member than the size that it declares.
            _check_size(sum(member.file_size for member in archive.infolist()))
            names = sorted(archive.namelist())
            if "xl/workbook.xml" in names:
                return _sheets(data)
            if "content.xml" in names:
                raise FileError("this is an OpenDocument file; save it as xlsx or CSV")
            return [
                (name, archive.read(name))
                for name in names
                if not name.endswith("/") and not name.startswith("__MACOSX/")
            ]
    except FileError:
        raise
    except _DAMAGE as error:
        cause = printable(str(error), 120)
        raise FileError(f"the archive cannot be opened ({cause}); download it again") from error


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise FileError(f"unpacked, it is larger than {MAX_UNPACKED_BYTES >> 20} MiB; split it")


def _sheets(data: bytes) -> list[tuple[str, bytes]]:
    """Each sheet as CSV, so that a line's number is that of its row."""
    from openpyxl import load_workbook  # Slow to import, and few files need it.

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            parts, size = [], 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Writers misstate them.
                text = io.StringIO()
                writer = csv.writer(text)
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    if number > _MOST_ROWS or any(c is not None for c in row[_MOST_COLUMNS:]):
                        limit = f"{_MOST_ROWS} rows or {_MOST_COLUMNS} columns"
                        raise FileError(f"sheet {quote(sheet.title)} has over {limit}; split it")
                    # One shared string may stand in every cell, so this can outgrow the archive.
                    size += writer.writerow(map(_cell_text, row[:_MOST_COLUMNS]))
                    _check_size(size)
                if text.tell():
                    parts.append((f"sheet {sheet.title}", text.getvalue().encode()))
            return parts
    except FileError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged workbook.
        cause = printable(str(error), 120)
        raise FileError(f"the workbook cannot be opened ({cause}); save it again") from error


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value).replace("\n", " ")
