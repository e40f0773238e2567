"""A store in memory must answer as SQLite on a file does, whatever it holds or has let go."""

from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from random import Random

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.store.database import Store
from gateway.store.memory import cache
from gateway.store.records import JOURNAL, OUTBOX, TABLES, UNSENT, Entry, Message, Reply, Unsent
from handlers.common.market_data import RATES, Rate
from handlers.core.state import Span
from handlers.core.times import CET, DAY, HOUR, day_of
from handlers.core.turn import ALARMS, TIMERS, Alarm, Timer
from handlers.mfrr.records import BID_DAYS, TIES, BidDay, Tie
from tests.support.desk import utc
from tests.support.round_trip import changed_by_storing
from tests.support.tools import ROOT

FIRST = utc("2026-01-01T00:00")
SEARCHED_BY = {
    TIES: ["provider", "provider name", "provider name start", "provider name start bid"],
    BID_DAYS: ["day", "day provider", ""],
    ALARMS: ["id", "closed", "closed at", "closed at provider"],
    TIMERS: ["name key", "due", "name"],
    UNSENT: ["party", "party number", ""],
    OUTBOX: ["number", "id", "entry"],
}


class UndoneError(Exception):
    pass


class Dice(Random):
    now = FIRST

    def value(self, field):
        if field in ("start", "at", "due", "day"):
            instant = self.now + self.randrange(-8, 5) * 12 * HOUR
            return day_of(instant) if field == "day" else instant
        if field in ("number", "entry"):
            return self.randrange(1, 12)
        return self.random() < 0.5 if field == "closed" else self.choice("abc")

    def condition(self, field):
        kind, one, other = self.randrange(6), self.value(field), self.value(field)
        if kind < 3 or field == "closed":
            return one
        return {one, other} if kind == 3 else Span(*self.sample([one, other, None], 2))

    def where(self, table):
        return {field: self.condition(field) for field in self.choice(SEARCHED_BY[table]).split()}

    def row(self, table):
        fixed = {"reply": Reply(), "body": b"x" * 600, "expires": None}
        kind = {TIES: Tie, BID_DAYS: BidDay, ALARMS: Alarm, TIMERS: Timer, UNSENT: Unsent}
        values = (fixed[field] if field in fixed else self.value(field) for field in table.fields)
        return kind.get(table, Message)(*values)


def one_step(dice, by_sql):
    """Something to do to a session, which gives what it has seen."""
    table, step = dice.choice(list(SEARCHED_BY)), dice.random()
    where, rows = dice.where(table), [dice.row(table) for _ in range(3)]
    changed = {table.key_of(row): dice.choice([row, row, None]) for row in rows}
    order, limit = dice.choice(["ASC", "DESC"]), dice.choice([0, 1, 2])
    for chance, do in (
        (by_sql, lambda s: s.change("DELETE FROM unsent WHERE number = 3")),
        (0.02, lambda s: s.query(f"SELECT count(*) FROM {table.name}")),
        (0.04, lambda s: s.heads(OUTBOX, {}, "ASC")),
        (0.08, lambda s: where and s.delete(table, **where)),
        (0.25, lambda s: s.put(table, rows)),
        (0.4, lambda s: s.apply({table: changed})),
        (0.5, lambda s: (s.next_timer(), s.highest(OUTBOX), s.highest(UNSENT))),
        (0.52, lambda s: s.next_timer(["b"])),
        (0.6, lambda s: s.rows(table, where, order, limit)),
        (0.65, lambda s: len(s.rows(table, where, limit=1))),
    ):
        if step < chance:
            return do
    return lambda s: sorted(s.rows(table, where), key=table.key_of)


def entry(number, at):
    return Entry(number, at, "start", "", "start", None, None, "done", False, None, "", (), (), b"")


def everything(store):
    with store.reading() as session:
        return [session.rows(table, {}, "ASC") for table in TABLES]


@pytest.fixture
def file_store(tmp_path, closer):
    return closer(Store(f"sqlite:///{tmp_path}/store.db").open())


@pytest.mark.parametrize(
    ("few_rows", "most_rows", "most_bytes", "by_sql"),
    [(500, 10**6, 10**7, 0), (0, 10**6, 5000, 0), (3, 25, 5000, 0), (0, 10**6, 10**7, 0.002)],
)
@pytest.mark.slow
def test_every_answer_is_that_of_a_file(
    few_rows, most_rows, most_bytes, by_sql, file_store, tmp_path, closer, monkeypatch
):
    monkeypatch.setattr(cache, "FEW_ROWS", few_rows)
    monkeypatch.setattr(cache, "MOST_ROWS", most_rows)
    monkeypatch.setattr(cache, "MOST_BYTES", most_bytes)
    store, dice = closer(Store().open()), Dice(few_rows + most_bytes)
    for number in range(1, 300):
        dice.now += 12 * HOUR * (dice.random() < 0.1)
        with suppress(UndoneError), store.writing() as ours, file_store.writing() as theirs:
            for do in (one_step(dice, by_sql) for _ in range(20)):
                assert do(ours) == do(theirs)
            for session in (ours, theirs):
                session.put(JOURNAL, [entry(number, dice.now)])
            if dice.random() < 0.2:
                raise UndoneError
    store.copy_to(tmp_path / "copy.db")
    copy = closer(Store(f"sqlite:///{tmp_path}/copy.db").open())
    assert everything(store) == everything(copy) == everything(file_store)


def test_a_failed_transaction_within_another_undoes_only_itself(closer):
    store = closer(Store().open())
    with store.writing() as outer:
        outer.put(UNSENT, [Unsent("A", 1)])
        with suppress(UndoneError), store.writing() as inner:
            inner.put(UNSENT, [Unsent("A", 2)])
            assert inner.query("SELECT number FROM unsent") == [(1,), (2,)]
            raise UndoneError
        assert outer.query("SELECT number FROM unsent") == [(1,)]


@pytest.mark.parametrize("name", ["demo.toml", "today.toml"])
def test_a_market_day_leaves_the_same_rows_as_on_a_file(name, file_store, closer, monkeypatch):
    monkeypatch.setattr(cache, "FEW_ROWS", 0)
    monkeypatch.setattr(cache, "PAST_DAYS", 0)
    monkeypatch.setattr(cache, "MOST_BYTES", 20_000)
    (scenario,) = load_scenarios(ROOT / "fixtures/demo" / name)
    stores = (closer(Store().open()), file_store)
    assert [play(scenario, InProcess(store)).failures for store in stores] == [[], []]
    assert everything(stores[0]) == everything(stores[1])


def test_only_the_current_days_stay_in_memory_and_are_searched_without_sql(closer):
    store, asked = closer(Store().open()), []
    for number in range(1, 31):
        now = FIRST + number * DAY
        with store.writing() as session:
            session.put(BID_DAYS, [BidDay(day_of(now), str(n)) for n in range(200)])
            session.put(JOURNAL, [entry(number, now)])
    assert len(store._cache.tables[BID_DAYS].rows) == 3 * 200
    with store.reading() as session:
        session._cursor.connection.set_trace_callback(asked.append)
        assert len(session.rows(BID_DAYS, {"day": Span(day_of(now - 2 * DAY))})) == 3 * 200
        assert asked == []
        assert len(session.rows(BID_DAYS, {"day": Span(day_of(now - 3 * DAY))})) == 4 * 200


def test_a_search_is_refused_without_an_index_and_finds_nothing_by_none(closer):
    with closer(Store().open()).writing() as session:
        session.put(ALARMS, [Alarm("a", FIRST, "rule", None, "message")])
        assert session.rows(ALARMS, {"id": "a", "provider": None}) == []
        with pytest.raises(ValueError, match="no index"):
            session.rows(ALARMS, {"rule": "rule"})


@pytest.mark.parametrize(
    ("table", "row", "count"),
    [
        (RATES, Rate(day_of(FIRST), Decimal("11.50")), 0),
        (RATES, Rate(day_of(FIRST), 11), 1),
        (TIMERS, Timer("a", "", FIRST), 0),
        (TIMERS, Timer("a", "", datetime(2026, 1, 1, tzinfo=CET)), 1),
    ],
)
def test_the_watch_on_all_tests_sees_a_row_that_storing_would_change(table, row, count):
    assert len(changed_by_storing(table, [row])) == count
