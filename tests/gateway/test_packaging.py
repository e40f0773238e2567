"""Installed outside the checkout, from a built wheel and from a git URL."""

import json
import re
import subprocess
import sys
import tomllib
from collections import Counter
from datetime import date, time
from importlib.metadata import packages_distributions

import pytest
import tomli_w
from ecp_gateway_client import start

from handlers.core.times import DAY, at_clock, days
from tests.support import own_packages, trading
from tests.support.tools import ROOT, program

PACKAGES = ("ecp_gateway", "schemas", "handlers", "gateway")
WEEK = days(date(2026, 1, 12), date(2026, 1, 18))


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, source):
    run(folder, sys.executable, "-m", "venv", "env")
    # The dependencies are borrowed, to save a minute. A .pth file does not pass on the checkout.
    borrowed = [path for path in sys.path if path.endswith("site-packages")]
    (site_packages,) = folder.glob("env/lib/*/site-packages")
    (site_packages / "borrowed.pth").write_text("\n".join(borrowed))
    run(folder, "env/bin/pip", "install", "--quiet", "--no-deps", "--ignore-installed", source)
    where = run(folder, "env/bin/python", "-c", "import gateway; print(gateway.__file__)")
    assert where.startswith(str(site_packages))
    return folder / "env/bin/ecp-gateway"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(folder, sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    return install(folder, *folder.glob("dist/*.whl"))


@pytest.fixture
def market(installed, tmp_path, monkeypatch):
    """From two days before the week, with the register of one file."""
    monkeypatch.setenv("ECP_GATEWAY", str(installed))
    monkeypatch.chdir(tmp_path)
    now = at_clock(WEEK[0] - 2 * DAY, time(14))
    (tmp_path / "bids.xml").write_bytes(trading.energy_bids(now, WEEK[0]))
    options = {"clock": now, "rivals": 1, "activate": "every-bid", "folder": "market"}
    with start(register_from="bids.xml", **options) as market:
        yield market


@pytest.mark.slow
def test_the_demo_runs_from_a_git_url(tmp_path):
    program("git")
    told = run(tmp_path, install(tmp_path, f"git+{ROOT.as_uri()}"), "demo")
    assert all(word in told for word in ("Example Hydro", "2024-01-17", "afrr-capacity"))


def test_the_wheel_has_all_that_the_help_refers_to(installed, tmp_path):
    assert "1 passed" in run(
        tmp_path, installed, "replay", "fixtures/conformance/frr.marginal.toml"
    )
    run(tmp_path, installed, "init", "--examples")
    for name in ("docs/harness.md", "examples/provider_client.py", "fixtures/demo/demo.toml"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()
    assert "1 passed" in run(tmp_path, installed, "replay", "scenario.toml")


@pytest.mark.parametrize("order", own_packages.ORDERS)
def test_the_python_interface_works_beside_a_users_own_packages(installed, order, tmp_path):
    assert own_packages.run_program(installed.with_name("python"), tmp_path, order) == "done\n"


def test_mypy_sees_our_types_beside_a_users_own_packages(installed, tmp_path):
    own_packages.write_project(tmp_path)
    (tmp_path / "program.py").write_text(
        "import ecp_gateway\n"
        "from schemas.values import UNIT\n"
        "reveal_type(ecp_gateway.check(UNIT).findings[0].line)\n"
        "reveal_type(ecp_gateway.replay(['a']).sent[0].xml)\n"
        "ecp_gateway.chek\n"
    )
    command = [sys.executable, "-m", "mypy", "--python-executable", installed.with_name("python")]
    said = subprocess.run([*command, "program.py"], cwd=tmp_path, capture_output=True, text=True)
    assert re.findall(r'type is "(.*)"', said.stdout.replace("builtins.", "")) == [
        "int | None",
        "bytes",
    ]
    assert re.findall(r"(\S+): error", said.stdout) == ["program.py:5"], said.stdout


@pytest.mark.timeout(900)
def test_a_provider_trades_a_week_in_every_market_to_a_final_statement_and_a_passing_report(
    market, installed, tmp_path
):
    trading.trade(market, WEEK, until=at_clock(WEEK[-1] + DAY, time(1)))
    orders = Counter(d.type for d in market.inbox(heartbeats=False) if d.is_order)
    assert orders["A39"] == orders["A40"] == 14 and orders["Z38"]
    assert market.report().passed, market.report()
    market.act("heartbeat", on=False)
    market.close()

    # The settlement is final two weeks later. They pass quickly in a market where nobody trades.
    tables = tomllib.loads(market.config.read_text())
    del tables["autopilot"], tables["simulate"]
    market.config.write_text(tomli_w.dumps(tables))
    run(tmp_path, installed, "clock", "--by", "15d", "--config", market.config)
    whose = ("--provider", trading.PROVIDER, "--config", market.config)
    run(tmp_path, installed, "report", *whose)
    week = json.loads(
        run(tmp_path, installed, "statement", "--week", "2026-W03", "--format", "json", *whose)
    )
    assert {line["status"] for line in week["lines"]} == {"final"} and not week["missing"]
    bought, paid = Counter(), Counter()
    for line in week["lines"]:
        bought[line["rule"], line["product"]] += float(line["quantity"])
        paid[line["rule"]] += float(line["amount_eur"])
    assert bought["fcr.payment", "fcr-n"] == 7 * trading.FCR_MW
    assert bought["frr.payment", "afrr-up"] == 7 * trading.AFRR_MW
    assert bought["frr.payment", "mfrr-up"] == 7 * trading.MFRR_MW
    assert paid.keys() == {"fcr.payment", "fcr.energy", "frr.payment", "mfrr.energy"}
    # No rival bids as high, so each MWh is paid at the bid.
    mwh = bought["mfrr.energy", "mfrr-up"]
    assert mwh >= 7 * trading.MFRR_MW and paid["mfrr.energy"] == pytest.approx(900 * mwh, abs=1)


def test_a_provider_that_ignores_heartbeats_fails_the_report(market, installed):
    trading.trade(market, WEEK[:1], until=at_clock(WEEK[0], time(12)), answers_heartbeats=False)
    report = market.report()
    assert not report.passed and not report.sections["heartbeats"]["met"]
    command = [installed, "report", "--provider", market.provider, "--config", market.config]
    assert subprocess.run(command, capture_output=True).returncode == 1


def test_the_declared_dependencies_are_the_libraries_that_the_product_imports():
    source = "".join(file.read_text() for name in PACKAGES for file in (ROOT / name).rglob("*.py"))
    imported = set(
        re.findall(r"^ *(?:from|import) (\w+)(?=[\w.]*(?: import | as |$|  #))", source, re.M)
    )
    libraries = imported - sys.stdlib_module_names - set(PACKAGES)
    needed = {packages_distributions()[name][0].lower().replace("_", "-") for name in libraries}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    # Starlette reads forms with the first, and zoneinfo needs the second where the system has none.
    needed |= {"python-multipart", "tzdata"}
    assert needed == {re.match(r"[\w-]+", line)[0] for line in declared}


def test_the_deployed_configuration_gives_definitions(cli, monkeypatch):
    for name in ("ECP_STORE_PASSWORD", "ECP_BROKER_PASSWORD", "ECP_TOKEN"):
        monkeypatch.setenv(name, "hush")
    status, out, _ = cli("definitions", "--config", ROOT / "deploy/gateway.toml")
    assert status == 0 and "hush" not in out
    assert '"x-queue-type": "quorum"' in out and '"ecp-7080000000012"' in out
