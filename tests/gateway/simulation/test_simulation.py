"""Simulated providers, and a real client on the virtual clock."""

import os
import subprocess
import sys
import tomllib
from collections import Counter
from datetime import timedelta

import pytest

from gateway.store.records import JOURNAL
from handlers.core.turn import ALARMS
from handlers.mfrr.records import ORDERS
from tests.support.desk import A, B, Desk, utc
from tests.support.site import CONSOLE, TOKEN, bids, provider
from tests.support.tools import ROOT, texts, wait_for


def simulated_days(seed, *terms):
    manners = {"seed": seed, "late": "0.2", "never": "0.2", "unavailable": "0.2"}
    tables = {
        "provider": [provider(party, 3, ("NO1", "NO4")) for party in (A, B)],
        "simulate": [{"provider": party, **manners} for party in (A, B)],
        "fcr": {
            "need": [
                {"auction": auction, "product": "fcr-n", "mw": 40} for auction in ("D-2", "D-1")
            ]
        },
    }
    desk = Desk(utc("2024-03-29T06:00"), *terms, tables=tables)
    for hour in range(23):
        desk.must(
            "activate", utc("2024-03-30T23:05") + timedelta(hours=hour), direction="up", mw=150
        )
    desk.advance(utc("2024-04-01T00:00"))
    return desk


@pytest.mark.parametrize("terms", [(), ("mfrr-eam", "fcr-2023")], ids=str)
def test_they_bid_plan_and_answer_in_all_four_ways(terms):
    desk = simulated_days(1, *terms)
    documents = [entry for entry in desk.find(JOURNAL) if entry.kind == "document"]
    assert Counter(entry.verdict for entry in documents).keys() == {"accepted"}
    assert {entry.name[-8:] for entry in documents} == {
        "47-MTA37",
        "52-MTA24",
        "47-MTA24",
        "17-MTA14",
        "47-MTA41",
        "-CIM-ACK",
    }
    waits = {
        own["seconds"] > 120
        for entry in documents
        for name, own in entry.events
        if name == "mfrr.response"
    }
    assert waits == {True, False}
    orders = desk.find(ORDERS)
    assert any(order.declined for order in orders) and any(
        order.state == "sent" for order in orders
    )
    assert "plan.missing" not in {alarm.rule for alarm in desk.find(ALARMS)}
    # A standing need clears by itself: both auctions, for the 23-hour day.
    paid = [
        line
        for line in desk.lines()
        if line.rule == "fcr.payment"
        and utc("2024-03-30T23:00") <= line.start < utc("2024-03-31T22:00")
    ]
    assert len({(line.start, line.detail[:3]) for line in paid}) == 2 * 23


def test_the_seed_decides_everything():
    one, again, other = (
        [message.body for message in simulated_days(seed).sent()] for seed in (1, 1, 2)
    )
    assert one == again != other


def test_the_example_client_goes_from_d2_to_settlement_twice_and_the_journal_replays(
    new_site, cli, tmp_path
):
    example = tomllib.loads((ROOT / "examples/virtual.toml").read_text())
    site = new_site(**example | {"console": CONSOLE})
    worker = site.serve()
    command = [sys.executable, ROOT / "examples/provider_client.py", worker.url, tmp_path / "ecp"]
    runs = [
        subprocess.check_output(command, env=os.environ | {"ECP_TOKEN": TOKEN}, text=True)
        for _ in range(2)
    ]
    assert runs[0] == runs[1] and "after D-1: 20 MW of FCR-N\nactivated and confirmed" in runs[0]
    week = worker.api().get(f"/api/statements/{A}/2024-W03").json()
    assert [line["amount_eur"] for line in week["lines"] if line["rule"] == "mfrr.energy"] == [
        "1020.00"
    ]
    assert f"week 3 pays {week['total_eur']} EUR" in runs[0]

    assert worker.stop() == 0
    assert site.serve().api().get("/api/clock").json() == {
        "now": "2024-01-26T00:00Z",
        "virtual": True,
    }
    assert site.run("export", tmp_path / "journal").returncode == 0
    assert cli("replay", tmp_path / "journal/scenario.toml", "--out", tmp_path / "out")[0] == 0
    delivered = list((tmp_path / "ecp" / A / "inbox").glob("*.xml"))
    assert delivered and all(
        file.read_bytes() == (tmp_path / "out" / A / file.name).read_bytes() for file in delivered
    )


def test_the_clock_can_hold_at_a_deadline_and_never_goes_back(new_site):
    site = new_site([A], clock={"start": "2024-01-15T09:00Z"}, console=CONSOLE)
    api, home = site.serve().api(), site.folder / "ecp" / A
    api.post(
        "/api/actions/fcr-need",
        json={"auction": "D-2", "day": "2024-01-17", "product": "fcr-n", "mw": 20},
    )
    assert api.post("/api/clock", json={"to": "2024-01-15T16:30Z", "hold": True}).status_code == 200
    (home / "outbox/bid.xml").write_bytes(bids(A, 1, utc("2024-01-17T09:00"), market="fcr"))
    wait_for(lambda: list(home.glob("inbox/*ACK.xml")))
    api.post("/api/clock", json={"to": "2024-01-15T16:30Z"})
    (result,) = wait_for(lambda: list(home.glob("inbox/*A38.xml")))
    assert texts(result.read_bytes(), "quantity") == ["20"]
    assert api.post("/api/clock", json={"to": "2024-01-15T16:29Z"}).status_code == 422


def test_the_clock_cannot_be_set_or_the_store_erased_unless_asked_for(new_site):
    api = new_site(console=CONSOLE).serve().api()
    for path in ("/api/clock", "/api/reset"):
        refused = api.post(path, json={"to": "2099-01-01T00:00Z"})
        assert refused.status_code == 422 and "the clock is real" in refused.text
