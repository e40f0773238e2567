"""The inputs of a step commit together, and give what they give one at a time."""

from itertools import count

import pytest

from gateway.pipeline import transaction
from gateway.pipeline.transaction import Job, Timers
from gateway.settings.config import config_from
from gateway.settings.errors import StoreUnavailableError
from gateway.simulation import timeline
from gateway.simulation.timeline import Timeline
from gateway.store.database import MEMORY, CommitUnknownError, Store
from gateway.store.records import JOURNAL, OUTBOX, UNSENT
from handlers.core.times import HOUR
from handlers.inputs import Command
from handlers.mfrr.answers.heartbeat import Heartbeat
from tests.support.desk import utc
from tests.support.starter import starter_tables

START = utc("2026-01-13T21:00")


@pytest.fixture
def play(tmp_path, closer):
    def play(url, before_each_step=lambda store: None, reports_all=True, withdrawn=None):
        """Gives the stored rows, and the number of outages. A store in memory has no batches."""
        store = closer(Store(url).open())
        player = Timeline(config_from(starter_tables(2), "test", tmp_path), store)
        reported, outages, is_finished = [player.start(START).entry], 0, False
        while not is_finished:
            before_each_step(store)
            try:
                step = player.step([withdrawn] if withdrawn else [], Timers(START + 4 * HOUR))
            except StoreUnavailableError:
                outages += 1
                continue
            except TimeoutError:
                withdrawn = None
                continue
            reported += [record.entry for record in step.records]
            is_finished = step.is_finished
        with store.reading() as session:
            rows = [session.rows(table, {}, "ASC") for table in (JOURNAL, OUTBOX, UNSENT)]
        assert not reports_all or [e.number for e in reported] == [e.number for e in rows[0]]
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


@pytest.mark.parametrize("is_stored", [True, False])
def test_after_a_commit_of_unknown_outcome_nothing_is_lost_or_played_twice(
    is_stored, play, tmp_path, monkeypatch
):
    expected, commit, writes = play(MEMORY)[0], Store._commit, count()
    has_started = set()

    def failing(store, cursor):
        if has_started and store._own.batch and next(writes) % 7 == 3:
            if is_stored:
                commit(store, cursor)
            raise CommitUnknownError("disk I/O error")
        commit(store, cursor)

    monkeypatch.setattr(Store, "_commit", failing)
    monkeypatch.setattr(timeline, "_STEP_SECONDS", 0.005)
    rows, outages = play(
        f"sqlite:///{tmp_path}/store.db", has_started.add, reports_all=not is_stored
    )
    assert outages and rows == expected


@pytest.mark.parametrize("in_memory", [True, False])
def test_a_job_that_is_withdrawn_takes_no_simulated_input_with_it(in_memory, play, tmp_path):
    def withdraw():
        raise TimeoutError

    job = Job(Command(START + HOUR, Heartbeat(on=False), "test"), begin=withdraw)
    url = MEMORY if in_memory else f"sqlite:///{tmp_path}/store.db"
    assert play(url, withdrawn=job)[0] == play(MEMORY)[0]
