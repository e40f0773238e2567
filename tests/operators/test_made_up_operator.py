"""An operator is data: one that is defined in `lilliput.py` trades with no change to the code."""

import re
import sys
import tomllib
from dataclasses import replace
from datetime import date

import pytest
from lxml import etree

from gateway.settings.config import config_from
from gateway.settings.errors import UsageError
from gateway.web.pages.frame import MENU
from handlers.operators import OPERATORS
from handlers.operators.statnett import STATNETT
from tests.operators.lilliput import LILLIPUT
from tests.support.site import CONSOLE
from tests.support.tools import ROOT

NORWAYS = re.compile(r"\bNO[1-5]\b|10YNO-|10Y1001A1001A48H|10X1001A1001A38Y|Oslo|\bNNO\b|\"NO\"")
REGISTER = """
gateway.operator = "lilliput"
[[provider]]
id = "99999"
[[provider.group]]
id = "MILL"
zone = "EAST"
[[provider.group.object]]
id = "wheel"
technology = "hydro"
prequalified = { mfrr = 90, afrr = 40, fcr-n = 30, fcr-d-up = 30, fcr-d-down = 30 }
prequalified_on = 2025-01-01
"""
# 20 MW from 10:00 to 11:00 at 90 EUR/MWh is 1,800 EUR. 09:00 in Tallinn is 07:00 UTC.
SCENARIO = """
config = "gateway.toml"
until = 2026-02-03T00:00:00Z
defaults.bid = { market = "mfrr", id = "b", group = "MILL", mw = 20, price = 90 }
[defaults.lilliput-1.bid]
start = 2026-01-14T10:00:00Z
end = 2026-01-14T11:00:00Z
[[step]]
at = 2026-01-13T06:59:00Z
do = "bid"
expect = "mfrr.gate"
[[step]]
at = 2026-01-13T07:00:00Z
do = "bid"
expect = "accepted"
[[step]]
do = "day-ahead"
zone = "EAST"
start = 2026-01-14T10:00:00Z
prices = [50]
[[step]]
at = 2026-01-14T09:41:00Z
do = "bid"
id = "late"
expect = "mfrr.gate"
[[step]]
at = 2026-01-14T10:00:00Z
do = "activate"
direction = "up"
mw = 20
expect = "done"
[[step]]
do = "respond"
expect = "accepted"
[[step]]
do = "force-majeure"
provider = "99999"
start = 2026-01-15T00:00:00Z
end = 2026-01-15T01:00:00Z
reason = "flood"
expect = "done"
[[step]]
do = "dispute"
provider = "99999"
market = "fcr"
day = 2026-01-14
reason = "no such market"
expect = "refused"
saying = "Lilliput Grid does not run the market"
[[step]]
at = 2026-01-20T00:00:00Z
do = "expect-amount"
provider = "99999"
rule = "mfrr.energy"
amount = 1800
"""


@pytest.fixture
def lilliput(monkeypatch):
    monkeypatch.setitem(OPERATORS, LILLIPUT.name, LILLIPUT)
    return LILLIPUT


@pytest.fixture
def config(lilliput, tmp_path):
    (tmp_path / "gateway.toml").write_text(REGISTER)
    return tmp_path / "gateway.toml"


def replayed(cli, folder, scenario):
    (folder / "day.toml").write_text(scenario)
    status, out, errors = cli("replay", folder / "day.toml", "--out", folder / "out")
    assert status == 0 and "set-aside" not in errors, out + errors
    files = {file.name: file.read_text() for file in sorted((folder / "out").rglob("*.*"))}
    assert [name for name, text in files.items() if NORWAYS.search(text)] == []
    return files


def test_it_takes_a_bid_sends_an_order_and_pays_for_it(config, cli, tmp_path):
    files = replayed(cli, tmp_path, SCENARIO)
    (order,) = (text for name, text in files.items() if name.endswith("LP-MFRREAM-A47-A40.xml"))
    coded = etree.fromstring(order.encode()).xpath("//*[@codingScheme]")
    found = {etree.QName(one).localname: (one.text, one.get("codingScheme")) for one in coded}
    assert found.items() >= {
        ("sender_MarketParticipant.mRID", ("10X-LILLIPUT---1", "A01")),
        ("receiver_MarketParticipant.mRID", ("99999", "NLI")),
        ("domain.mRID", ("10Y-LILLIPUT---0", "A01")),
        ("connecting_Domain.mRID", ("10Y-LILLIPUT---E", "A01")),
        ("registeredResource.mRID", ("MILL", "NLI")),
    }


@pytest.mark.parametrize("markets", [("mfrr",), STATNETT.markets])
@pytest.mark.slow
def test_the_autopilot_and_a_rival_play_its_markets(markets, lilliput, config, cli, tmp_path):
    terms = tuple(one for one in STATNETT.terms if one.market in markets)
    sizes = lilliput.examples._replace(reserve_mw=STATNETT.examples.reserve_mw)
    OPERATORS["lilliput"] = replace(lilliput, markets=markets, terms=terms, examples=sizes)
    config.write_text(f'autopilot.seed = 1\nsimulate = [{{ provider = "99999" }}]\n{REGISTER}')
    days = """
        config = "gateway.toml"
        terms = ["by-date"]
        until = 2026-01-16T13:00:00Z
        step = [{ at = 2026-01-12T00:00:00Z, do = "heartbeat", on = false }]
    """
    files = replayed(cli, tmp_path, days)
    paid = set(
        re.findall(r"\b(?:mfrr\.energy|fcr\.payment|frr\.payment)\b", files["settlement.csv"])
    )
    assert paid == {"mfrr.energy", *(("fcr.payment", "frr.payment") if "fcr" in markets else ())}


def test_its_console_has_its_zones_and_its_clock(config, cli, tmp_path, new_site):
    (tmp_path / "day.toml").write_text(SCENARIO)
    assert cli("replay", tmp_path / "day.toml", "--store", tmp_path / "gateway.db")[0] == 0
    tables = {"console": CONSOLE, "clock": {"start": "2026-02-03T00:00:00Z"}}
    site = new_site(**tomllib.loads(REGISTER) | tables)
    api = site.serve(command=[sys.executable, "-m", "tests.operators.lilliput"]).api()
    paths = [path for pages in MENU.values() for path in pages]
    paths += ["/actions/activate", "/actions/congestion", "/api/rules", "/openapi.json"]
    pages = {path: api.get(path) for path in paths}
    assert {
        path for path, page in pages.items() if page.is_error or NORWAYS.search(page.text)
    } == set()
    assert "Tue 3 Feb 2026, 02:00" in pages["/"].text and "Tallinn time" in pages["/"].text
    assert 'value="WEST"' in pages["/actions/activate"].text


def test_a_norwegian_bid_is_refused_in_its_own_words(config, cli, tmp_path):
    _, bid, _ = cli("sample", "mfrr-bid", "--at", "2026-01-13T12:00:00Z")
    (tmp_path / "bid.xml").write_text(bid.replace("7080000000012", "99999"))
    status, out, _ = cli("check", tmp_path / "bid.xml", "--config", config)
    assert status == 1
    assert "the gateway is 10X-LILLIPUT---1" in out
    assert "Lilliput's control area is 10Y-LILLIPUT---0" in out
    assert "the EICs of WEST and EAST are allowed" in out


@pytest.mark.parametrize(
    ("action", "error"),
    [
        ("activate --direction up --mw 5 --zones NO1", "zones[1]: it must be 'WEST' or 'EAST'"),
        ("fcr-clear --auction D-1 --day 2026-01-14", "there is no action fcr-clear"),
    ],
)
def test_its_actions_follow_from_its_zones_and_markets(action, error, config, cli):
    status, _, errors = cli("act", *action.split(), "--config", config)
    assert status == 2 and error in errors


def test_it_has_no_sample_for_a_market_that_it_lacks(config, cli):
    status, _, errors = cli("sample", "fcr-bid", "--config", config)
    assert status == 2 and "fcr-bid: Lilliput Grid does not run the market" in errors


@pytest.mark.parametrize(
    ("zones", "text"),
    [("A", "A"), ("A1 A2", "A1 and A2"), ("A1 A2 A3", "A1 to A3"), ("N S W", "N, S and W")],
)
def test_zones_are_a_range_only_if_they_are_numbered(zones, text):
    area = replace(LILLIPUT.control_area, eic_of=dict.fromkeys(zones.split(), ""))
    assert area.zones_text == text


def test_a_group_must_lie_in_one_of_its_zones(lilliput, tmp_path):
    register = [{"id": "99999", "group": [{"id": "G", "zone": "NO2"}]}]
    with pytest.raises(UsageError, match=r"zone: it must be 'WEST' or 'EAST' \(found NO2\)"):
        config_from({"gateway": {"operator": "lilliput"}, "provider": register}, "file", tmp_path)


@pytest.mark.parametrize(
    ("name", "error"),
    [("statnet", "no operator statnet; did you mean statnett?"), (1, "it must be text")],
)
def test_an_unknown_operator_is_named(name, error, tmp_path):
    with pytest.raises(UsageError, match=re.escape(error)):
        config_from({"gateway": {"operator": name}}, "file", tmp_path)


def test_working_days_are_its_own_countrys(lilliput):
    # Estonia's Independence Day is Tuesday 24 February. Norway works on it.
    monday = date(2026, 2, 23)
    assert lilliput.working_day_after(monday, 1) == date(2026, 2, 25)
    assert STATNETT.working_day_after(monday, 1) == date(2026, 2, 24)


def test_a_store_stays_with_its_operator(config, cli, store_url):
    store = f'store.url = "{store_url}"\n'
    config.write_text(store + REGISTER)
    assert cli("act", "congestion", "--areas", "[]", "--config", config)[0] == 0
    config.write_text(f'{store}provider = [{{ id = "99999" }}]')
    for command in (("act", "congestion", "--areas", "[]"), ("timers",), ("serve",)):
        status, _, errors = cli(*command, "--config", config)
        assert status == 2 and "it is statnett, but the store belongs to lilliput" in errors


def test_nothing_of_norways_stands_outside_its_folder():
    """A released migration never changes, and all that it migrates is Norway's."""
    files = [
        file
        for package in ("schemas", "handlers", "gateway")
        for file in (ROOT / package).rglob("*.*")
        if file.suffix != ".pyc" and {"statnett", "migrations"}.isdisjoint(file.parts)
    ]
    found = {str(file): NORWAYS.findall(file.read_text(errors="ignore")) for file in files}
    assert len(found) > 300 and {file: words for file, words in found.items() if words} == {}
