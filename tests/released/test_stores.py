"""The second promise: what the release stored opens, whole. stores/make.py made these stores."""

import csv
import lzma
import subprocess
import sys
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.pipeline.view import viewing
from gateway.reports.outputs import write_outputs
from gateway.store.database import Store
from gateway.store.records import JOURNAL, OUTBOX, TABLES
from handlers.core.terms import EDITION_DAYS

STORES = Path(__file__).with_name("stores")
LIST_COLUMNS = {
    "sqlite": "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
    "WHERE t.type = 'table'",
    "postgresql": "SELECT table_name, column_name FROM information_schema.columns "
    "WHERE table_schema = 'public'",
}


@pytest.fixture(params=["mfrr-2023", "mfrr-eam"])
def folder(request):
    return STORES / request.param


@pytest.fixture
def unopened(folder, store_url, request, closer):
    store = closer(Store(store_url))
    if store.path:
        store.path.write_bytes(lzma.decompress((folder / "sqlite.db.xz").read_bytes()))
    else:
        psql = request.getfixturevalue("postgres").bin / "psql"
        dump = lzma.decompress((folder / "postgresql.sql.xz").read_bytes())
        command = [psql, "--quiet", "--set", "ON_ERROR_STOP=1", store_url]
        subprocess.run(command, input=dump, check=True, capture_output=True)
    return store


def stored(session, columns):
    return {
        table: Counter(session.query(f'SELECT {", ".join(names)} FROM "{table}"'))
        for table, names in columns.items()
    }


def test_it_opens_with_the_same_rows(unopened):
    columns = {}
    with unopened.reading() as session:
        assert session.query("SELECT version_num FROM alembic_version") == [("0001",)]
        for table, column in session.query(LIST_COLUMNS[session.dialect.name]):
            if table != "alembic_version" and column != "body":
                columns.setdefault(table, []).append(f'"{column}"')
        before = stored(session, columns)
        bodies = {
            table: session.query(f"SELECT number, body FROM {table.name} ORDER BY number")
            for table in (JOURNAL, OUTBOX)
        }
    for table in ("mfrr_bid", "fcr_bid", "capacity_obligation", "mfrr_order", "timer", "unsent"):
        assert before[table], table
    with unopened.open().reading() as session:
        assert stored(session, columns) == before
        for table, expected in bodies.items():
            assert [(row.number, row.body) for row in session.rows(table, {}, "ASC")] == expected
        for table in (table for table in TABLES if table.name in before):
            assert len(session.rows(table, {})) == before[table.name].total()


def cents(file):
    totals = Counter()
    with file.open(encoding="utf-8", newline="") as stream:
        for line in csv.DictReader(stream):
            totals[line["provider"], line["rule"], line["start"]] += Decimal(line["amount_eur"])
    return dict(totals)


def test_the_day_goes_on_and_settles_to_the_same_cents(unopened, folder, tmp_path):
    store = unopened.open()
    (scenario,) = load_scenarios(folder / "after.toml")
    assert list(map(str, play(scenario, InProcess(store)).failures)) == []
    with viewing(scenario.config.setup(), store, scenario.until) as (view, session):
        write_outputs(view, session, tmp_path / "out")
    expected = cents(folder / "settlement.csv")
    assert len({rule for _, rule, _ in expected}) == 6
    assert cents(tmp_path / "out/settlement.csv") == expected


def test_each_day_gets_the_edition_of_its_first_bid_need_or_plan(release, tmp_path, closer):
    register = (STORES / "register.toml").read_text()
    (tmp_path / "old.toml").write_text(f'terms.capacity = "capacity-2021"\n{register}')
    (tmp_path / "new.toml").write_text(
        f'terms = {{ mfrr = "mfrr-eam", fcr = "fcr-2023" }}\n{register}'
    )
    (tmp_path / "change.toml").write_text("""
config = "old.toml"
defaults.bid = { market = "mfrr", group = "HYDRO", mw = 20, price = 60, expect = "accepted" }
defaults.plan = { group = "HYDRO", values = { fcr-n = 1 }, expect = "accepted" }
defaults.fcr-need = { auction = "D-1", product = "fcr-n", mw = 5 }
[[step]]
at = 2024-01-15T08:00:00Z
do = "bid"
id = "a"
start = 2024-01-16T23:00:00Z
[[step]]
do = "fcr-need"
day = 2024-01-18
[[step]]
do = "plan"
start = 2024-01-16T09:00:00Z
[[step]]
at = 2024-01-15T09:00:00Z
do = "start"
config = "new.toml"
[[step]]
do = "bid"
id = "b"
start = 2024-01-17T09:00:00Z
[[step]]
do = "bid"
id = "c"
start = 2024-01-18T09:00:00Z
[[step]]
do = "fcr-need"
day = 2024-01-19
[[step]]
do = "capacity-need"
day = 2024-01-19
direction = "up"
mw = 5
[[step]]
do = "capacity-agreement"
id = "season"
provider = "7080000000012"
zone = "NO2"
direction = "up"
resource = "production"
mw = 20
price = 10
first_day = 2024-02-05
last_day = 2024-02-05
""")
    replay = ["replay", tmp_path / "change.toml", "--store", tmp_path / "old.db"]
    subprocess.run([sys.executable, "-m", "gateway", *replay], cwd=release, check=True)
    with closer(Store(f"sqlite:///{tmp_path}/old.db").open()).reading() as session:
        assert session.rows(EDITION_DAYS, {}, "ASC") == [
            ("capacity", date(2024, 1, 19), "capacity-2023"),
            ("capacity", date(2024, 2, 5), "capacity-2023"),  # Its mFRR edition is still open.
            ("fcr", date(2024, 1, 16), "fcr-nmms"),
            ("fcr", date(2024, 1, 18), "fcr-nmms"),
            ("fcr", date(2024, 1, 19), "fcr-2023"),
            ("mfrr", date(2024, 1, 17), "mfrr-2023"),
            ("mfrr", date(2024, 1, 18), "mfrr-eam"),
        ]
