"""A search gives what is in the store, through rollbacks and other writers."""

import sqlite3
from contextlib import closing, suppress
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from gateway.store.database import MEMORY, Store
from gateway.store.records import UNSENT, Unsent
from handlers.common.market_data import RATES, Rate
from handlers.core.state import Span
from handlers.core.times import EPOCH, MINUTE
from handlers.core.turn import TIMERS, Timer

FIRST = date(2026, 1, 1)


class UndoneError(Exception):
    pass


@pytest.fixture
def file_store(tmp_path, closer):
    return closer(Store(f"sqlite:///{tmp_path}/store.db").open())


def rates(store):
    with store.writing() as session:
        return [row[1] for row in session.rows(RATES, {"day": FIRST})]


@pytest.mark.parametrize("in_memory", [True, False])
def test_every_answer_is_that_of_a_plain_list(in_memory, tmp_path, closer):
    url = MEMORY if in_memory else f"sqlite:///{tmp_path}/store.db"
    store = closer(Store(url).open())
    other = store if in_memory else closer(Store(url).open())
    dice, committed = Random(1), set()
    for _ in range(400):
        rows = set(committed)
        with suppress(UndoneError), dice.choice([store] * 9 + [other]).writing() as session:
            for _ in range(6):
                party, number, step = dice.choice("AB"), dice.randrange(1, 5), dice.random()
                if step < 0.15:
                    rows.add(Unsent(party, number))
                    session.put(UNSENT, [Unsent(party, number)])
                elif step < 0.25:
                    rows = {row for row in rows if row.party != party}
                    session.delete(UNSENT, party=party)
                elif step < 0.3:
                    rows = {row for row in rows if row.number != number}
                    sql = "DELETE FROM unsent WHERE number = ?"
                    dice.choice([session.change, session.query])(sql, number)
                own = sorted(row for row in rows if row.party == party)
                for condition, wanted in (
                    (number, [row for row in own if row.number == number]),
                    ({number, 2}, [row for row in own if row.number in (number, 2)]),
                    (Span(2, number), [row for row in own if 2 <= row.number < number]),
                ):
                    found = session.rows(UNSENT, {"party": party, "number": condition}, "ASC")
                    assert found == wanted
                    found.clear()
                assert session.last(UNSENT, {"party": party}) == max(own, default=None)
                assert session.highest(UNSENT) == max((row.number for row in rows), default=0)
            if dice.random() < 0.1:
                raise UndoneError
            committed = rows


def test_what_another_program_or_a_reader_writes_is_seen_at_once(file_store):
    assert rates(file_store) == []
    with closing(sqlite3.connect(file_store.path)) as connection, connection:
        connection.execute("INSERT INTO exchange_rate VALUES ('2026-01-01', '11.5')")
    assert rates(file_store) == [Decimal("11.5")]
    with file_store.reading() as session:
        session.put(RATES, [Rate(FIRST, Decimal(12))])
    assert rates(file_store) == [Decimal(12)]


def test_the_next_timer_follows_each_change(file_store):
    early, late = Timer("a", "", EPOCH), Timer("b", "", EPOCH + MINUTE)
    with file_store.writing() as session:
        assert session.next_timer() is None
        session.put(TIMERS, [early, late])
        assert (session.next_timer(), session.next_timer(["b"])) == (early, late)
        session.delete(TIMERS, name="a")
        assert session.next_timer() == late
