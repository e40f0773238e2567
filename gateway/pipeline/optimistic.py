"""A heavy document is judged on a snapshot, so that it holds the write lock only to be stored.

Every search of that rehearsal is noted with its answer. Under the lock the searches are repeated.
If the answers are the same, judging it anew would give the same result, and so that is used.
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
"""If what it rests on changes each time, it is judged under the lock after all."""
_HEAVY_QUARTERS, _QUARTERS_A_SERIES = 10_000, 4
"""So many take about a tenth of a second. A series costs as much as some quarters more."""
_MANY_ROWS = 1000

_Search = tuple[Callable[[State], Any], Any]


class OptimisticResult(NamedTuple):
    judged: Judged
    searches: Sequence[_Search]
    inserts: Sequence[Insert]
    """The rows of tables that get many, ready for the database. `judged` is without them."""

    def holds(self, state: State) -> bool:
        return all(search(state) == answer for search, answer in self.searches)


def is_heavy(given: Arrival) -> bool:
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
    """A `State` that notes what it is asked, and what it answers."""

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
    """A handler may go on to change a set that it has searched by."""
    return {field: set(one) if type(one) is set else one for field, one in where.items()}


def judge_on_snapshot(setup: MarketSetup, store: Store, given: Arrival) -> OptimisticResult | None:
    """None for a document that must be judged under the lock. Any thread may call this."""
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
    """In the order of their keys, in which an index takes them fastest.

    The timers stay, as the transaction looks for a change to them.
    """
    changed, inserts = judged.turn.changed, []
    for table, rows in list(changed.items()):
        if len(rows) >= _MANY_ROWS and all(rows.values()) and table is not TIMERS:
            inserts += inserts_of(dialect, table, [rows[key] for key in sorted(rows)])
            del changed[table]
    return inserts
