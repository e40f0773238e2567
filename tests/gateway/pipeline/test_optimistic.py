"""A document that is judged on a snapshot ends exactly as one that is judged under the lock."""

from datetime import timedelta

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios, scenario_files
from gateway.pipeline import optimistic
from gateway.pipeline.transaction import NO_TIMERS, Job, Pipeline
from gateway.store.database import Store
from gateway.store.records import TABLES
from handlers.inputs import Arrival, arrival
from handlers.mfrr.records import BIDS
from tests.support.desk import A, B, Desk, utc
from tests.support.site import bids
from tests.support.tools import CONFORMANCE, texts

NOW, QUARTER = utc("2024-01-17T07:00"), utc("2024-01-17T12:00")
OPEN_REGISTER = {"terms": {"mfrr": "mfrr-2023"}}


def everything(store):
    with store.reading() as session:
        return {table.name: session.rows(table, {}, "ASC") for table in TABLES}


class Optimistic(InProcess):
    def submit(self, job):
        is_document = isinstance(job.given, Arrival) and not job.failure
        return super().submit(job._replace(rehearsals_left=optimistic.TRIES * is_document))


@pytest.mark.slow
def test_scenarios_leave_the_same_store_when_every_document_is_judged_on_a_snapshot(
    closer, monkeypatch
):
    monkeypatch.setattr(optimistic, "_MANY_ROWS", 1)
    for file in scenario_files([CONFORMANCE]):
        scenario = load_scenarios(file)[-1]
        stores = [closer(Store().open()) for _ in range(2)]
        play(scenario, InProcess(stores[0], scenario.exact))
        play(scenario, Optimistic(stores[1], scenario.exact))
        assert everything(stores[0]) == everything(stores[1]), scenario.name
        for store in stores:
            store.close()


@pytest.fixture
def market(store_url, closer):
    desk = Desk(NOW, tables=OPEN_REGISTER, store=closer(Store(store_url).open()))
    return desk, Pipeline(desk.config.setup(), desk.store, is_lock_shared=True)


def heavy(serial=1, count=4100, **keys):
    body = bids(A, serial, QUARTER, count, created=NOW, end=QUARTER + timedelta(hours=1), **keys)
    return Job(arrival(NOW, A, body), rehearsals_left=optimistic.TRIES)


def attempt(pipeline, job):
    return pipeline.step([job], NO_TIMERS._replace(auctions={}))


def test_it_takes_its_number_when_it_is_stored_and_is_not_judged_again(market, monkeypatch):
    desk, pipeline = market
    desk.send(B, bids(B, 1, QUARTER, created=NOW, end=QUARTER + timedelta(hours=1)))
    job = pipeline.prepare(attempt(pipeline, heavy(count=1030)).unsolved)
    desk.send(B, bids(B, 2, QUARTER, created=NOW, end=QUARTER + timedelta(hours=1)))
    with monkeypatch.context() as patch:
        patch.setattr("handlers.intake.judge", None)
        (record,) = attempt(pipeline, job).records
    assert (record.entry.number, record.entry.verdict) == (4, "accepted")
    assert len(desk.find(BIDS, day=QUARTER.date(), provider=A)) == 1030 * 4

    plain = Desk(NOW, tables=OPEN_REGISTER)
    for serial in (1, 2):
        plain.send(B, bids(B, serial, QUARTER, created=NOW, end=QUARTER + timedelta(hours=1)))
    assert plain.send(A, job.given.body).messages == record.messages


@pytest.mark.parametrize("tries", range(1, optimistic.TRIES + 1))
def test_what_changes_after_the_snapshot_counts(market, tries):
    desk, pipeline = market
    job = heavy(count=3)
    for _ in range(tries):
        job = pipeline.prepare(job)
    desk.must("exclude", provider=A, market="mfrr", reason="a test")
    step = attempt(pipeline, job)
    assert (step.unsolved is job) == (tries < optimistic.TRIES)
    (record,) = step.records or attempt(pipeline, pipeline.prepare(job)).records
    assert [finding.rule for finding in record.entry.findings] == ["doc.excluded"]
    assert desk.find(BIDS, day=QUARTER.date(), provider=A) == []


def test_one_that_changes_an_order_is_judged_under_the_lock(market):
    desk, pipeline = market
    desk.send(A, heavy(count=1).given.body)
    desk.must("activate", direction="up", mw=20, start=QUARTER)
    update = heavy(2, 1, id="1-0", mw=15)
    job = pipeline.prepare(update)
    assert (job.rehearsal, job.rehearsals_left) == (None, 0)
    answer, order = attempt(pipeline, job).records[0].messages
    assert (texts(answer.body, "code"), texts(order.body, "quantity")) == (["A01"], ["15"])


def test_many_series_or_many_quarters_make_a_document_heavy():
    def is_heavy(count, quarters):
        end = QUARTER + timedelta(minutes=15 * quarters)
        return optimistic.is_heavy(arrival(NOW, A, bids(A, 1, QUARTER, count, end=end)))

    assert [is_heavy(*size) for size in ((2000, 1), (100, 96), (2001, 1), (2, 5000))] == [
        *(False, False),
        *(True, True),
    ]
    assert not optimistic.is_heavy(arrival(NOW, A, b"junk"))
