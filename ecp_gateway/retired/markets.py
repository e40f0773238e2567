"""Names that the markets' handlers and the file readers no longer need."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from handlers.common.conduct import excluded, suspended
from handlers.common.events import Book
from handlers.core.times import TICK
from handlers.core.turn import Turn
from handlers.settlement.registry import BOOK_KINDS
from schemas.documents import Point
from schemas.files.table import Row, sheet_with

Unit = tuple[datetime, datetime, Point]


def barred(turn: Turn, market: str, at: datetime) -> set[str]:
    """The providers that are excluded, or under force majeure in all zones and groups."""
    whole = (row for row in suspended(turn, at, at + TICK) if not (row.zone or row.group))
    return {*excluded(turn, market), *(row.provider for row in whole)}


MARKET_OF_BOOK: dict[Book, str] = {name: book.market for name, book in BOOK_KINDS.items()}


def rows_of(
    data: bytes, columns: Mapping[str, Sequence[str]], optional: Sequence[str] = ()
) -> Iterator[Row]:
    """The rows under the first line that names all required columns."""
    return sheet_with(data, columns, optional).rows()
