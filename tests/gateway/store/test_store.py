"""The same tests on SQLite and PostgreSQL."""

import re
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import date, timedelta
from decimal import Decimal

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios, scenario_files
from gateway.pipeline.transaction import Job, Pipeline
from gateway.settings.errors import UsageError
from gateway.store import statements
from gateway.store.database import FORMAT, Store
from gateway.store.maintenance import prune
from gateway.store.memory.session import MemorySession
from gateway.store.migrate import alembic_config, metadata
from gateway.store.records import (
    JOURNAL,
    OUTBOX,
    SET_ASIDE,
    TIMER_HOLD,
    UNSENT,
    Reply,
    SetAside,
    TimerHold,
    Unsent,
)
from handlers.common.market_data import RATES, Rate
from handlers.core.state import Span
from handlers.core.times import EPOCH
from handlers.inputs import arrival
from handlers.mfrr.records import BIDS
from tests.support.desk import A, Desk, utc
from tests.support.site import bids
from tests.support.tools import ROOT


@pytest.fixture
def store(store_url, closer):
    return closer(Store(store_url).open())


def test_the_migrations_make_exactly_the_tables_that_the_code_expects(store):
    assert ScriptDirectory.from_config(alembic_config()).get_heads() == [FORMAT]
    engine = sa.create_engine(
        store.url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool
    )
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata()) == []


def test_decimals_are_exact_and_a_failed_transaction_leaves_nothing(store):
    rates = [Rate(date(2024, 1, day), Decimal("0.1") + Decimal("1e-20") * day) for day in (1, 2, 3)]
    with store.writing() as session:
        session.put(RATES, rates)
    with pytest.raises(ZeroDivisionError), store.writing() as session:
        session.delete(RATES)
        raise ZeroDivisionError
    with store.reading() as session:
        assert session.rows(RATES, {}, "ASC") == rates
        assert session.last(RATES, {"day": Span(high=date(2024, 1, 3))}) == rates[1]
        assert session.rows(RATES, {"day": set()}) == []


def test_a_providers_text_stays_text(store):
    desk, names = (
        Desk(utc("2024-01-17T07:00"), store=store),
        ["'); DROP TABLE journal; --", '%s ? "\\', "æ😀"],
    )
    for mw in (20, 30):
        desk.must(
            "bid",
            market="mfrr",
            group="HYDRO",
            start=utc("2024-01-17T09:00"),
            mw=mw,
            price=60,
            bids=[{"id": name, "link": name} for name in names],
        )
    assert sorted((bid.id, bid.terms.link, bid.mw) for bid in desk.find(BIDS)) == sorted(
        (name, name, 30) for name in names
    )


def test_a_value_that_the_database_refuses_sets_aside_only_its_own_document(store):
    now = utc("2024-01-17T07:00")
    desk = Desk(now, tables={}, store=store)
    with store.writing() as session:
        session._cursor.execute("CREATE UNIQUE INDEX one_per_price ON mfrr_bid (price)")
    jobs = [
        Job(arrival(now, A, bids(A, n, utc("2024-01-17T09:00"), price=price)))
        for n, price in enumerate((60, 60, 61))
    ]
    step = Pipeline(desk.config.setup(), store).step(jobs)
    assert [record.entry.verdict for record in step.records] == [
        "accepted",
        "set-aside",
        "accepted",
    ]
    assert [bid.id for bid in desk.find(BIDS)] == ["0-0", "2-0"]


def test_pruning_keeps_the_ledger_what_is_unsent_and_the_numbering(store):
    (demo,) = load_scenarios(ROOT / "fixtures/demo/demo.toml")
    play(demo, InProcess(store))
    desk = Desk(demo.until + timedelta(days=90), store=store, tables=demo.config.markets)
    with pytest.raises(UsageError, match="overdue"), store.writing() as session:
        prune(session, demo.until + timedelta(days=30))
    desk.advance(desk.now)
    lines, messages = desk.lines(), desk.find(OUTBOX)
    last = desk.find(JOURNAL)[-1].number
    newest = [message for message in messages if message.entry == last] or messages[-1:]
    with store.writing() as session:
        session.delete(UNSENT)
        session.put(UNSENT, [Unsent(messages[0].party, messages[0].number)])
        session.put(SET_ASIDE, [SetAside(2, Reply())])
        prune(session, desk.now + timedelta(days=1))
    assert (desk.find(BIDS), desk.find(OUTBOX)) == ([], [messages[0], *newest])
    assert desk.lines() == lines
    assert desk.send("7080000000012", b"x").messages[0].number == messages[-1].number + 1
    assert [entry.number for entry in desk.find(JOURNAL) if entry.number < last] == [2]


@pytest.fixture(scope="module")
def searches():
    """Every kind of search that the scenarios make: its table, its shape, and values for it."""
    asked, rows = {}, MemorySession.rows

    def noting(session, table, where, order="", limit=0):
        shape, _ = statements.conditions(session.dialect, table, where)
        asked[table, shape, order, limit] = where
        return rows(session, table, where, order, limit)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MemorySession, "rows", noting)
        for file in scenario_files([ROOT / "fixtures"]):
            for scenario in load_scenarios(file):
                steps = [
                    step
                    for step in scenario.steps
                    if not step.do.startswith(("expect", "respond", "acknowledge"))
                ]
                play(scenario._replace(steps=steps), InProcess(Store().open()))
    assert len(asked) > 50
    return asked


def explained(session, how, search, where):
    _, values = statements.conditions(session.dialect, search[0], where)
    return session.query(f"{how} {statements.select(session.dialect, *search)}", *values)


def test_postgresql_narrows_each_search_as_far_as_sqlite_does(searches, postgres, closer):
    """With no statistics, as on each new day."""
    store = closer(Store(postgres.database()).open())
    with Store().open().reading() as lite, store.reading() as session:
        for search, where in searches.items():
            plan = " ".join(row[3] for row in explained(lite, "EXPLAIN QUERY PLAN", search, where))
            lines = [line for (line,) in explained(session, "EXPLAIN", search, where)]
            narrowing = " ".join(line for line in lines if "Index Cond" in line)
            for field in re.findall(r"(\w+)=\?", plan.replace("rowid", search[0].key[0])):
                assert re.search(rf'\("?{field}"? = (?!ANY)', narrowing), (plan, lines)


def test_no_handler_reads_a_whole_table_that_grows(searches):
    """By SQLite's own plan."""
    with Store().open().reading() as session:
        plans = {
            row[3]
            for search, where in searches.items()
            for row in explained(session, "EXPLAIN QUERY PLAN", search, where)
        }
    scanned = {plan.split()[1] for plan in plans if plan.startswith("SCAN")}
    assert scanned <= {
        "json_each",
        "party",
        "fcr_required",
        "mfrr_heartbeat_receiver",
        "mfrr_silent",
        "mfrr_waiting",
        "capacity_tender",
    }
    # A provider's rows grow with history too, so no search may stop at the provider.
    stopping = [plan for plan in plans if plan.endswith(("(provider=?)", "(party=?)", "(zone=?)"))]
    assert {plan.split()[1] for plan in stopping} <= {"mfrr_document_count", "mfrr_silent"}


def test_a_writer_waits_for_anothers_lock(tmp_path, closer):
    first, second = (closer(Store(f"sqlite:///{tmp_path}/s.db").open()) for _ in range(2))

    def write():
        with second.writing() as session:
            return session.last(TIMER_HOLD, {})

    with ThreadPoolExecutor() as pool:
        with first.writing() as session:
            waiting = pool.submit(write)
            assert not wait([waiting], timeout=0.2).done
            session.put(TIMER_HOLD, [hold := TimerHold(1, EPOCH)])
        assert waiting.result() == hold
