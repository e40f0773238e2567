"""The second promise: what a release stored opens, whole. stores/make.py made these stores."""

import csv
import json
import lzma
import subprocess
import sys
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from gateway.store.database import FORMAT, Store
from gateway.store.records import TABLES
from handlers.core.terms import EDITION_DAYS
from tests.released.corrections import assert_same_files
from tests.released.stores import playing

STORES = Path(__file__).with_name("stores")
LIST_COLUMNS = {
    "sqlite": "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
    "WHERE t.type = 'table'",
    "postgresql": "SELECT table_name, column_name FROM information_schema.columns "
    "WHERE table_schema = 'public'",
}
FORMATS = {"990a861": "0001", "4756465": "0011"}
FILLED = {
    "990a861/mfrr-2023": "capacity_obligation",
    "990a861/mfrr-eam": "capacity_obligation",
    "4756465/today": "frr_bid frr_obligation",
    "4756465/sandbox": "frr_bid frr_obligation posting virtual_time",
}
"""By store: tables that hold rows, beyond those that do in all."""
each_scenario = pytest.mark.parametrize("name", [one for one in FILLED if "sandbox" not in one])


def unopened(name, url, request):
    store = request.getfixturevalue("closer")(Store(url))
    if store.path:
        store.path.write_bytes(lzma.decompress((STORES / name / "sqlite.db.xz").read_bytes()))
    else:
        psql = request.getfixturevalue("postgres").bin / "psql"
        dump = lzma.decompress((STORES / name / "postgresql.sql.xz").read_bytes())
        command = [psql, "--quiet", "--set", "ON_ERROR_STOP=1", url]
        subprocess.run(command, input=dump, check=True, capture_output=True)
    return store


def released_result(name):
    return json.loads(lzma.decompress((STORES / name / "result.json.xz").read_bytes()))


def stored(session, columns):
    return {
        table: Counter(session.query(f'SELECT {", ".join(names)} FROM "{table}"'))
        for table, names in columns.items()
    }


def assert_opens_whole(name, store):
    """A migration may add tables and columns, and pack bodies anew. All else must stay."""
    columns, version = {}, "SELECT version_num FROM alembic_version"
    with store.reading() as session:
        assert session.query(version) == [(FORMATS[name.partition("/")[0]],)]
        for table, column in session.query(LIST_COLUMNS[session.dialect.name]):
            if table != "alembic_version" and column != "body":
                columns.setdefault(table, []).append(f'"{column}"')
        before = stored(session, columns)
    for table in f"mfrr_bid fcr_bid mfrr_order timer unsent {FILLED[name]}".split():
        assert before[table], table
    with store.open().reading() as session:
        assert session.query(version) == [(FORMAT,)]
        assert stored(session, columns) == before
        for table in (table for table in TABLES if table.name in before):
            assert len(session.rows(table, {})) == before[table.name].total()
    assert playing.bodies(store) == released_result(name)["bodies"]


def cents(file):
    totals = Counter()
    with file.open(encoding="utf-8", newline="") as stream:
        for line in csv.DictReader(stream):
            totals[line["provider"], line["rule"], line["start"]] += Decimal(line["amount_eur"])
    return dict(totals)


def assert_same_result(name, out):
    commit, _, folder = name.partition("/")
    expected = cents(STORES / name / "settlement.csv")
    assert len({rule for _, rule, _ in expected}) >= 2
    assert cents(out / "settlement.csv") == expected
    files = released_result(name)["files"]
    assert_same_files(commit, f"stores/{folder}", files, playing.digests(out))


@each_scenario
def test_it_opens_with_the_same_rows(name, store_url, request):
    assert_opens_whole(name, unopened(name, store_url, request))


@each_scenario
def test_the_day_goes_on_to_the_same_result(name, store_url, request, tmp_path):
    store = unopened(name, store_url, request).open()
    playing.finish_scenario(STORES / name, store, tmp_path / "out")
    assert_same_result(name, tmp_path / "out")


def test_a_sandbox_opens_with_the_same_rows(request, tmp_path):
    name = "4756465/sandbox"
    assert_opens_whole(name, unopened(name, f"sqlite:///{tmp_path}/gateway.db", request))


@pytest.mark.server
def test_a_sandbox_delivers_what_was_unconfirmed_and_goes_on_to_the_same_result(request, tmp_path):
    name = "4756465/sandbox"
    unopened(name, f"sqlite:///{tmp_path}/gateway.db", request)
    seen = playing.finish_sandbox(tmp_path, tmp_path / "out")
    assert seen == released_result(name)["seen"]
    assert {"ACK", "A39"} <= {kind[-3:] for _, kind, _ in seen["mailbox"]}
    assert_same_result(name, tmp_path / "out")


def test_each_day_gets_the_edition_of_its_first_bid_need_or_plan(release, tmp_path, closer):
    register = (STORES / "990a861/register.toml").read_text()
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
