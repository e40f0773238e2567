"""Optimistic validation: judges a heavy document on a snapshot, without the write lock.

Every query of that run is recorded with its answer. Under the lock the queries are repeated. If the
answers are the same, judging it anew would give the same result, so the result is just stored.
"""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any, NamedTuple

from gateway.store.database import Store
from gateway.store.inserts import Insert, inserts_of
from gateway.store.statements import Dialect
from handlers.core.setup import MarketSetup
from handlers.core.state import R, Sent, State, Table, Where
from handlers.core.times import QUARTER
from handlers.core.turn import TIMERS
from handlers.decide import Judged, judge_ahead
from handlers.inputs import Arrival
from schemas.documents import Activation, ReserveBid, Schedule

TRIES = 2
"""If a result has gone stale this many times, the document is judged under the lock after all."""
_HEAVY_QUARTERS, _QUARTERS_A_SERIES = 10_000, 4
"""A document with more bid quarters is judged on a snapshot. Each series counts as four more."""
_MANY_ROWS = 1000

_Search = tuple[Callable[[State], Any], Any]


class OptimisticResult(NamedTuple):
    """A document's judgement on a snapshot, with the queries and answers that it rests on."""

    judged: Judged
    searches: Sequence[_Search]
    inserts: Sequence[Insert]
    """Ready statements for the tables that get many rows. Those rows are left out of `judged`."""

    def holds(self, state: State) -> bool:
        """Tells whether every query still gets the same answer."""
        return all(search(state) == answer for search, answer in self.searches)


def is_heavy(given: Arrival) -> bool:
    """Tells whether judging the document would hold the write lock for too long."""
    document = given.reading.document
    if not isinstance(document, ReserveBid | Schedule | Activation):
        return False
    left = _HEAVY_QUARTERS
    for series in document.series:
        left -= _QUARTERS_A_SERIES
        for period in series.periods:
            start, end = period.interval
            left -= max(len(period.points), (end - start) // QUARTER)
        if left < 0:
            return True
    return False


class _Recording:
    """A `State` that records each query and its answer."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.searches: list[_Search] = []

    def _ask(self, name: str, *arguments: Any) -> Any:
        search = methodcaller(name, *arguments)
        self.searches.append((search, answer := search(self._state)))
        return answer

    def rows(self, table: Table[R], where: Where) -> list[R]:
        return list(self._ask("rows", table, _copied(where)))

    def last(self, table: Table[R], where: Where) -> R | None:
        row: R | None = self._ask("last", table, _copied(where))
        return row

    def sent(self, document: str) -> Sent | None:
        sent: Sent | None = self._ask("sent", document)
        return sent

    def original(self, entry: int) -> bytes | None:
        body: bytes | None = self._ask("original", entry)
        return body


def _copied(where: Where) -> Where:
    """Copies a query's sets, as the handler may go on to change them."""
    return {field: set(one) if type(one) is set else one for field, one in where.items()}


def judge_on_snapshot(setup: MarketSetup, store: Store, given: Arrival) -> OptimisticResult | None:
    """Judges a document, or returns None if that needs the lock. Any thread may call this."""
    with store.reading(reserved=True) as session:
        recording = _Recording(session)
        try:
            judged = judge_ahead(setup, recording, given)
            inserts = _take_out_bulk(judged, store.dialect) if judged else []
            return judged and OptimisticResult(judged, recording.searches, inserts)
        except Exception as error:
            if store.is_outage(error):
                raise
            return None  # It fails again in the transaction, which sets it aside.


def _take_out_bulk(judged: Judged, dialect: Dialect) -> list[Insert]:
    """Moves the large tables' new rows out of `judged`, into statements in the order of their keys.

    An index takes them fastest in that order. Timers stay, as the transaction looks for them there.
    """
    changed, inserts = judged.turn.changed, []
    for table, rows in list(changed.items()):
        if len(rows) >= _MANY_ROWS and all(rows.values()) and table is not TIMERS:
            inserts += inserts_of(dialect, table, [rows[key] for key in sorted(rows)])
            del changed[table]
    return inserts
