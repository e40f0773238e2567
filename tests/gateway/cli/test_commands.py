import csv
import io
import json
import os
import re
import subprocess
import sys
from decimal import Decimal

import pytest
from lxml import etree

from gateway.reports import actions, rules
from gateway.reports.tables import write_csv
from gateway.simulation.samples import SAMPLES
from gateway.store.records import JOURNAL
from handlers.markets import ACTIONS, markets_of
from handlers.operators.statnett import STATNETT
from tests.support.desk import A
from tests.support.tools import COMMAND, CONFORMANCE, ROOT, reference

DEMO = ROOT / "fixtures/demo"
BID = DEMO / "mfrr-bid-off-step.xml"


def test_check_prints_the_place_the_rule_the_clause_and_the_edition_that_would_accept(cli):
    status, out, _ = cli("check", BID)
    first = out.splitlines()[0]
    line = int(first.split(":")[1])
    assert status == 1 and "<Point>" in BID.read_text().splitlines()[line - 1]
    assert "[mfrr.price-step]" in first and first.endswith("version 18, §6.3)")
    assert "not applied" in out and "series.group" in out

    status, out, _ = cli(
        "check", BID, BID, "--json", "--at", "2024-01-17T07:15:01+01:00", "--terms", "mfrr-2022"
    )
    one, other = map(json.loads, out.splitlines())
    assert one == other and (one["file"], one["accepted"]) == (str(BID), False)
    assert {(f["rule"], f["code"], f["clause"][-4:]) for f in one["findings"]} == {
        ("mfrr.gate", "A57", "§7.1"),
        ("mfrr.price-step", "A59", "§7.3"),
    }


def test_check_names_the_other_edition(cli, tmp_path):
    (file := tmp_path / "bid.xml").write_text(cli("sample", "capacity-bid")[1])
    assert (
        "it would be accepted under capacity-2023"
        in cli("check", file, "--terms", "capacity-2021")[1]
    )


def test_check_loads_no_solver_web_stack_or_database_driver():
    script = (
        f"import sys; from gateway.cli import main; main(['check', {str(BID)!r}]); "
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "lxml" in loaded
    assert not loaded & {
        "highspy",
        "numpy",
        "fastapi",
        "uvicorn",
        "sqlalchemy",
        "psycopg",
        "sqlite3",
        "aio_pika",
        "holidays",
    }


@pytest.mark.parametrize(
    "edition", [name for name in markets_of(STATNETT).editions if name != "capacity-2021"]
)
def test_every_sample_is_accepted(edition, cli, tmp_path):
    options = ("--terms", edition, "--config", DEMO / "gateway.toml")
    for kind in SAMPLES:
        (tmp_path / kind).write_text(
            cli("sample", kind, "--at", "2024-10-26T12:34:56+02:00", *options)[1]
        )
    status, out, _ = cli("check", *(tmp_path / kind for kind in SAMPLES), *options)
    assert status == 0, out


@pytest.mark.slow
def test_the_demo_gives_the_same_bytes_in_every_time_zone_and_ends_with_the_money(tmp_path):
    runs = []
    for seed, zone in enumerate(("Pacific/Auckland", "America/Los_Angeles")):
        (folder := tmp_path / str(seed)).mkdir()
        environment = os.environ | {"TZ": zone, "PYTHONHASHSEED": str(seed)}
        subprocess.run(
            [*COMMAND, "replay", CONFORMANCE / "mfrr.response.toml", "--junit", "junit.xml"],
            cwd=folder,
            env=environment,
            check=True,
            capture_output=True,
        )
        out = subprocess.check_output(
            [*COMMAND, "demo", "--out", "demo"], cwd=folder, env=environment, text=True
        )
        runs.append(
            (
                out,
                {
                    file.relative_to(folder): file.read_bytes()
                    for file in folder.rglob("*")
                    if file.is_file()
                },
            )
        )
    assert runs[0] == runs[1]
    assert all(
        word in out
        for word in ("fcr-d2", "fcr-d1", "95.50  95.50  70.00  70.00  95.50", "Settlement")
    )
    rows = list(csv.DictReader((folder / "demo/settlement.csv").open()))
    assert (
        ",".join(rows[0])
        == "provider,zone,product,rule,start,end,quantity,unit,price_eur,amount_eur,detail"
    )
    # The smelter: 19 h x 0.855 x 20 MW x 6.50, less two hours twice;
    # 24 h x 25 MW x 4.75; 20 MW x 55 min x 95.50.
    smelter = sum(Decimal(row["amount_eur"]) for row in rows if row["provider"] == "7080000000036")
    assert smelter == 15 * Decimal("111.15") + 2850 + Decimal("1750.83")
    assert (
        "mfrr,mfrr-down,NO4,2024-01-17T07:00Z,2024-01-17T08:00Z,22.50"
        in (folder / "demo/prices.csv").read_text()
    )


def test_a_failed_expectation_shows_the_step_wanted_and_got(cli, tmp_path):
    text = (
        (CONFORMANCE / "fcr.marginal.toml")
        .read_text()
        .replace("register.toml", str(CONFORMANCE / "register.toml"))
    )
    (tmp_path / "wrong.toml").write_text(
        text.replace('zones = ["NO4"], price = 40', 'zones = ["NO4"], price = 41')
    )
    (tmp_path / "right.toml").write_text(text)
    status, out, err = cli("replay", tmp_path, "--junit", tmp_path / "junit.xml")
    assert status == 1
    assert (
        "step 5 (expect-price at 2024-01-15T16:30Z)\n    wanted: 41.00 for fcr-n in NO4\n    got: "
        "   40.00" in out
    )
    cases = etree.parse(tmp_path / "junit.xml").findall(".//testcase")
    assert [(case.get("classname"), len(case)) for case in cases] == [("right", 0), ("wrong", 1)]
    assert "document" in {json.loads(line)["event"] for line in err.splitlines()}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    store = tmp_path_factory.mktemp("kept") / "demo.db"
    subprocess.run(
        [*COMMAND, "replay", DEMO / "demo.toml", "--store", store], check=True, capture_output=True
    )
    return "--config", DEMO / "gateway.toml", "--store", store


def test_a_statement_is_the_same_as_table_csv_and_json(cli, kept):
    table, as_csv, as_json = (
        cli(
            "statement",
            "--provider",
            "7080000000036",
            "--week",
            "2024-W03",
            "--format",
            form,
            *kept,
        )[1]
        for form in ("table", "csv", "json")
    )
    rows, week = list(csv.DictReader(io.StringIO(as_csv))), json.loads(as_json)
    assert (
        sum(Decimal(row["amount_eur"]) for row in rows)
        == Decimal(week["total_eur"])
        == Decimal("6268.08")
    )
    assert len(rows) == len(week["lines"]) and all(row["figures"] and row["clause"] for row in rows)
    assert "Vf 0.90 x Hf 0.95 x 20 MW x 6.50 EUR/MW" in table and "payable 2024-02-08" in table


def test_trace_follows_a_bid_to_its_order_and_its_money(cli, kept):
    out = cli("trace", "north-down", *kept)[1]
    marks = [
        "MTA37",
        "60 MW at 22.50",
        "activate, from scenario",
        "MTA40",
        "MTA41",
        "MTA38",
        "MTB44",
        "-337.50 EUR",
    ]
    assert [out.index(mark) for mark in marks] == sorted(out.index(mark) for mark in marks)
    order = out.split("(order ")[1][:36]
    assert (
        "activated 2024-01-17T07:30Z to 2024-01-17T08:00Z: 30 MW" in cli("trace", order, *kept)[1]
    )
    assert "hydro" not in out


def test_act_takes_flags_pairs_lists_and_tables(new_site, cli):
    site = new_site([A], clock={"start": "2024-01-15T09:00Z"})
    for words in (
        ["congestion", "--areas", '[["NO3", "NO4"]]'],
        ["congestion", "areas=[]"],
        [
            "day-ahead",
            "zone=NO2",
            "start=2024-01-17T09:00Z",
            "--prices",
            "-1.5,2",
            "--minutes",
            "15",
        ],
        [
            "fcr-need",
            "--auction",
            "D-2",
            "--day",
            "2024-01-17",
            "--product",
            "fcr-n",
            "--mw",
            "7.5",
            "--zone_minimum",
            "{ NO1 = 2 }",
        ],
        ["exclude", "--provider", A, "--market", "fcr", "--reason", "a=b, c"],
    ):
        status, _, err = cli("act", *words, "--config", site.config)
        assert status == 0, err
    with site.session() as session:
        assert json.loads(session.original(4))["prices"] == ["-1.5", "2"]
        assert json.loads(session.original(6))["reason"] == "a=b, c"
    assert all(name in cli("act", "--help")[1] for name in ACTIONS)
    assert all(cli("act", name, "--help")[0] == 0 for name in ACTIONS)


def test_what_act_writes_before_the_first_start_replays(new_site, cli, tmp_path):
    site = new_site([A], clock={"start": "2024-01-15T09:00Z"})
    stop = ("act", "stop", "--config", site.config)
    assert "A new store is begun" in cli(*stop)[2]
    assert cli(*stop)[::2] == (0, "")
    assert cli("export", tmp_path / "out", "--config", site.config)[0] == 0
    assert "3 steps" in cli("replay", tmp_path / "out/scenario.toml")[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: f'terms.mfrr = "mfrr-eam"\n{text}', "start `serve` with this file first"),
        (lambda text: text.replace("2024-01-15", "2024-01-14"), "on another clock"),
    ],
)
def test_act_refuses_other_terms_or_another_clock_than_the_stores(change, message, new_site, cli):
    site = new_site([A], clock={"start": "2024-01-15T09:00Z"})
    assert cli("act", "stop", "--config", site.config)[0] == 0
    site.config.write_text(change(site.config.read_text()))
    status, _, err = cli("act", "stop", "--config", site.config)
    assert status == 2 and message in err
    with site.session() as session:
        assert session.highest(JOURNAL) == 2


def test_a_virtual_clock_is_refused_on_a_store_that_ran_in_real_time(new_site, cli):
    site = new_site([A])
    assert cli("act", "stop", "--config", site.config)[0] == 0
    site.config.write_text(f"clock.start = 2024-01-15T09:00:00Z\n{site.config.read_text()}")
    status, _, err = cli("serve", "--config", site.config)
    assert status == 2 and "on another clock" in err


def test_an_export_replays_under_the_schemas_that_were_in_force(cli, tmp_path):
    body = cli("sample", "mfrr-bid")[1].replace(">B74<", ">Q99<")
    (tmp_path / "bid.xml").write_text(body)
    (tmp_path / "site.toml").write_text(f'gateway.xsd = "{reference("xsd")[0]}"')
    (tmp_path / "day.toml").write_text(
        'config = "site.toml"\n[[step]]\nat = 2024-01-15T09:00:00Z\ndo = "send"\nfile = "bid.xml"'
    )
    kept = ("--store", tmp_path / "kept.db")
    cli("replay", tmp_path / "day.toml", "--out", tmp_path / "first", *kept)
    cli("export", tmp_path / "journal", "--config", tmp_path / "site.toml", *kept)
    cli("replay", tmp_path / "journal/scenario.toml", "--out", tmp_path / "again")
    first, again = (next((tmp_path / n).rglob("*.xml")).read_text() for n in ("first", "again"))
    assert first == again and "expected a code from ENTSO-E" in first


def test_an_error_in_one_scenario_leaves_the_others_and_the_report(cli, tmp_path):
    for name, step in {"a": 'do = "resend"', "b": 'do = "stop"'}.items():
        (tmp_path / f"{name}.toml").write_text(f"[[step]]\nat = 2024-01-15T09:00:00Z\n{step}")
    status, out, _ = cli("replay", tmp_path, "--junit", tmp_path / "report.xml")
    assert status == 2 and "1 passed, 1 failed" in out
    assert "nothing has been sent" in (tmp_path / "report.xml").read_text()
    (tmp_path / "c.toml").write_text('[[steps]]\ndo = "stop"')
    assert "steps: unknown key; did you mean step?" in cli("replay", tmp_path)[2]


@pytest.mark.parametrize("do", ["resend", "start"])
def test_an_entry_number_that_no_store_can_hold_is_a_mistake(do, cli, tmp_path):
    step = f'[[step]]\nat = 2024-01-17T07:00:00Z\ndo = "{do}"\nretry_of = {2**63}'
    (tmp_path / "big.toml").write_text(step)
    status, _, error = cli("replay", tmp_path / "big.toml")
    assert status == 2 and "step 1: retry_of: it must be less than" in error


def test_a_cell_that_a_spreadsheet_would_run_is_made_text():
    write_csv(
        stream := io.StringIO(),
        ["a"],
        [["=1+1"], ["-12.50"], ["bid x;=cmd"], ["@x"], ["\t=1"], ["a\nb"]],
    )
    assert stream.getvalue().split("\n")[1:-1] == [
        "'=1+1",
        "-12.50",
        "bid x;'=cmd",
        "'@x",
        "\\t=1",
        "a\\nb",
    ]


def test_readable_logs_keep_a_providers_text_on_its_line(cli, tmp_path):
    step = (
        f'at = 2024-01-17T07:00:00Z, do = "send", from = "{A}", text = '
        '"<a><mRID>x&#10;&#155;forged</mRID></a>"'
    )
    (file := tmp_path / "day.toml").write_text(f"step = [{{ {step} }}]")
    (line,) = cli("replay", file, "--log-format", "text")[2].splitlines()
    assert "document" in line and "\x9b" not in line and not line.startswith("{")


def test_rules_gives_each_editions_value_and_clause(cli):
    out = cli("rules", "fcr.quantity")[1]
    assert "Art. 12.3a\n    minimum mw: 0.1" in out and "§6.4\n    minimum mw: 1" in out


@pytest.mark.parametrize(("page", "source"), [("rules.md", rules), ("actions.md", actions)])
def test_the_generated_pages_are_current(page, source):
    assert (ROOT / "docs" / page).read_text() == source.as_markdown(), "run `make docs`"


def test_every_log_event_and_metric_is_documented():
    source = "".join(
        file.read_text()
        for folder in ("gateway", "handlers")
        for file in (ROOT / folder).rglob("*.py")
    )
    names = set(re.findall(r'\b(?:log\.\w+|turn\.log|self\.log)\(\s*"([\w.-]+)"', source)) | set(
        re.findall(r'"(ecp_(?!gateway)\w+)"', source)
    )
    page = (ROOT / "docs/operations.md").read_text()
    assert len(names) > 30 and [name for name in sorted(names) if f"`{name}" not in page] == []
