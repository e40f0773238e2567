"""The inputs of a step commit together, and give what they give one at a time."""

import pytest

from gateway.pipeline import transaction
from gateway.pipeline.transaction import Timers
from gateway.settings.config import config_from
from gateway.settings.errors import StoreUnavailableError
from gateway.simulation.timeline import Timeline
from gateway.store.database import MEMORY, Store
from gateway.store.records import JOURNAL, OUTBOX, UNSENT
from handlers.core.times import HOUR
from tests.support.desk import utc
from tests.support.starter import starter_tables

START = utc("2026-01-13T21:00")


@pytest.fixture
def play(tmp_path, closer):
    def play(url, before_each_step=lambda store: None):
        """Gives the stored rows, and the number of outages. A store in memory has no batches."""
        store = closer(Store(url).open())
        timeline = Timeline(config_from(starter_tables(2), "test", tmp_path), store)
        reported, outages, is_finished = [timeline.start(START).entry], 0, False
        while not is_finished:
            before_each_step(store)
            try:
                step = timeline.step([], Timers(START + 4 * HOUR))
            except StoreUnavailableError:
                outages += 1
                continue
            reported += [record.entry for record in step.records]
            is_finished = step.is_finished
        with store.reading() as session:
            rows = [session.rows(table, {}, "ASC") for table in (JOURNAL, OUTBOX, UNSENT)]
        assert [entry.number for entry in reported] == [entry.number for entry in rows[0]]
        return rows, outages

    return play


def test_a_batch_that_meets_a_full_disk_is_played_again(play, tmp_path):
    steps = iter(range(6))

    def fill_the_disk(store):
        """The limit ends with its connection, which the outage closes."""
        if next(steps, 1) % 2 == 0:
            with store.writing() as session:
                session.query("PRAGMA max_page_count = 1")

    rows, outages = play(f"sqlite:///{tmp_path}/store.db", fill_the_disk)
    assert outages and rows == play(MEMORY)[0]


def test_an_input_that_fails_in_a_batch_is_set_aside_alone(play, tmp_path, monkeypatch):
    decide = transaction.decide

    def failing(setup, session, number, *more):
        if number == 60:
            session.delete(UNSENT)
            raise KeyError
        return decide(setup, session, number, *more)

    monkeypatch.setattr(transaction, "decide", failing)
    rows, _ = play(f"sqlite:///{tmp_path}/store.db")
    assert [entry.number for entry in rows[0] if entry.verdict == "set-aside"] == [60]
    assert rows == play(MEMORY)[0]
