"""Writes rows as CSV that opens safely in a spreadsheet, or as aligned text."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from schemas.values import printable

_NUMBER = re.compile(r"-?[\d,]+(\.\d+)?")
# A spreadsheet set to semicolons starts a new cell after one, even inside quotes.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def _safe(cell: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would run as a formula."""
    return cell if _NUMBER.fullmatch(cell) else _FORMULA.sub(r"\1'", printable(cell, 2000))


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_safe(cell) for cell in row] for row in rows)


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """Lay the rows out in columns. A column of numbers is aligned to the right."""
    body = [[printable(cell, 300) for cell in row] for row in rows]
    columns = list(zip(header, *body, strict=True))
    widths = [max(map(len, column)) for column in columns]
    right = [all(not c or _NUMBER.fullmatch(c) for c in column[1:]) for column in columns]
    lines = (
        "  ".join(
            c.rjust(w) if r else c.ljust(w) for c, w, r in zip(row, widths, right, strict=True)
        )
        for row in (header, *body)
    )
    return "\n".join(indent + line.rstrip() for line in lines)
