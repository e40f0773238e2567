"""A frozen worker is replaced, wherever it froze."""

import socket
from contextlib import closing
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from gateway.service.workers import cluster as clusters
from gateway.store.database import Store
from handlers.core.times import DAY, day_of, start_of_day
from tests.support.site import CONSOLE, act, bids
from tests.support.tools import texts, wait_for

WAITING = (
    "SELECT count(*) FROM pg_stat_activity WHERE application_name = %s AND wait_event_type = 'Lock'"
)


@pytest.fixture
def cluster(new_site, postgres, broker, connect):
    """Two workers with a party each: one to freeze, its party's client, and the survivor."""
    site = new_site(
        2, amqp={"url": broker.url}, store={"url": (url := postgres.database())}, console=CONSOLE
    )
    workers = [site.serve(wait=False) for _ in range(2)]

    def party_of(worker):
        share = worker.events("workers")[-1:] or [{"parties": []}]
        is_up = worker.api().get("/health/ready").status_code == 200
        return share[0]["parties"][0] if len(share[0]["parties"]) == 1 and is_up else None

    party, _ = wait_for(lambda: all(found := list(map(party_of, workers))) and found)
    return site, url, workers[0], connect(party), workers[1]


def test_an_auction_waits_for_a_bid_that_was_sent_in_time_to_a_frozen_worker(cluster):
    site, _, frozen, client, survivor = cluster
    day, closes = day_of(datetime.now(UTC)) + 7 * DAY, datetime.now(UTC) + timedelta(seconds=4)
    keys = {
        "market": "capacity",
        "auction": "T",
        "start": start_of_day(day),
        "end": start_of_day(day + DAY),
    }
    tender = {"direction": "up", "first_day": day, "last_day": day, "block": "all", "mw": 500}
    act(survivor.api(), "capacity-tender", id="T", closes=closes, **tender)
    frozen.freeze()
    client.send(bids(client.party, 1, **keys))
    assert datetime.now(UTC) < closes

    assert texts(client.receive("ACK").body, "code") == ["A01"]
    assert texts(client.receive("A38").body, "quantity") == ["20"]
    frozen.thaw()
    survivor.wait_for("workers", len(survivor.events("workers")) + 1)
    assert [entry.name for entry in site.journal("timer")].count("capacity.tender") == 1
    assert [entry.verdict for entry in site.journal() if not entry.is_repeat] == ["accepted"]


def test_a_worker_frozen_in_its_beat_and_in_writing_is_cut_off(cluster):
    site, url, frozen, client, survivor = cluster
    name = frozen.events("workers")[-1]["worker"]
    with psycopg.connect(url) as blocker, psycopg.connect(url, autocommit=True) as watcher:
        # Both of its transactions are made to wait, and get their locks after it has frozen.
        blocker.execute("LOCK receipt IN EXCLUSIVE MODE")
        client.send(bids(client.party, 1))

        def waits(count):
            return watcher.execute(WAITING, [f"ecp-gateway {name}"]).fetchone()[0] == count

        wait_for(lambda: waits(1))
        blocker.execute("SELECT FROM worker WHERE id = %s FOR UPDATE", [name])
        wait_for(lambda: waits(2))
        frozen.freeze()

    assert texts(client.receive().body, "code") == ["A01"]
    assert survivor.events("worker.lost")[0]["worker"] == name
    assert [entry.is_repeat for entry in site.journal()] == [False]


def test_a_lost_workers_backlog_does_not_backdate_its_parties_documents(postgres, monkeypatch):
    url, parties, began = postgres.database(), ["A", "B"], datetime.now(UTC)
    with closing(Store(url).open()) as one, closing(Store(url).open()) as other:
        lost, survivor = clusters.Cluster(one), clusters.Cluster(other)
        for _ in range(2):
            last_beat = datetime.now(UTC)
            lost.beat(began - timedelta(seconds=40))  # A document of that age still waits in it.
            survivor.beat(datetime.now(UTC))
        monkeypatch.setattr(clusters, "LEASE_SECONDS", 0)
        survivor.beat(datetime.now(UTC))
        (counted_from,) = survivor.orphans(parties, datetime.now(UTC)).values()
    assert began < counted_from <= last_beat


def test_a_lone_worker_feeds_the_watchdog_that_restarts_it_when_frozen(
    new_site, tmp_path, monkeypatch
):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(40)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        new_site(1).serve()
        assert [systemd.recv(100) for _ in range(2)] == [b"WATCHDOG=1"] * 2
