"""Names that the markets, the file readers and the console no longer need."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from gateway.reports.markets import views_of
from gateway.web.charts import Chart
from gateway.web.figures import merit_lists
from handlers.common.conduct import excluded, suspended
from handlers.common.events import Book
from handlers.core.times import TICK, floor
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


def merit_orders(view: Turn, quarter: datetime) -> list[Chart]:
    """Return the charts of every market's merit orders in this quarter."""
    lists = (
        merit_lists(view, one, floor(quarter, one.step), "", {})
        for one in views_of(view.operator).values()
    )
    return [one.chart for own in lists for one in own if one.chart]
