"""docs/promises.md, against real processes, RabbitMQ and both databases."""

import asyncio
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from gateway.store.database import Store
from handlers.capacity.records import OBLIGATIONS
from handlers.core.times import DAY, day_of, start_of_day
from handlers.mfrr.records import BIDS
from tests.faults.run import fault_run
from tests.faults.saboteur import BREAKING
from tests.support.site import CONSOLE, bids
from tests.support.tools import needs_linux, texts, wait_for

FAULTY = [sys.executable, "-m", "tests.support.faulty_gateway"]


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_every_message_has_one_effect_and_one_answer_through_every_kind_of_fault(
    database, tmp_path
):
    """The kinds that only hold things up have tests of their own, and are in `make faults`."""
    needs_linux("a limit on another process")
    report = asyncio.run(fault_run(tmp_path, database, 1, 800, faults=None, kinds=BREAKING))
    assert report.violations == []
    assert len(report.faults) >= 8


def test_a_document_that_crashes_a_handler_is_set_aside_blocks_nobody_and_can_be_retried(
    new_site, broker, connect, store_url
):
    site = new_site(1, amqp={"url": broker.url}, store={"url": store_url})
    worker = site.serve(command=FAULTY)
    worker.wait_for("channel.up")
    client = connect(site.parties[0])
    client.send(*(bids(client.party, name) for name in ("before", "poison", "after")))
    assert [texts(client.receive().body, "code") for _ in range(3)] == [
        ["A01"],
        ["A02", "999"],
        ["A01"],
    ]
    assert worker.wait_for("alarm")[0]["rule"] == "doc.internal"
    assert "123.45" not in "".join(worker.log)
    (number,) = (event["entry"] for event in worker.events("set-aside"))
    assert "ZeroDivisionError" in site.run("retry").stdout

    assert site.run("retry", number).stdout == f"entry {number}: accepted\n"
    assert texts(client.receive().body, "code") == ["A01"]
    assert site.run("retry", number).returncode == 2
    with site.session() as session:
        assert sorted(bid.id for bid in session.rows(BIDS, {})) == [
            "after-0",
            "before-0",
            "poison-0",
        ]


def test_a_bid_received_before_closure_is_in_the_auction_though_it_waited(
    new_site, broker, connect, store_url, closer
):
    """With PostgreSQL, the worker that holds no bid must wait for the one that does."""
    site = new_site(amqp={"url": broker.url}, store={"url": store_url}, console=CONSOLE)
    workers = [site.serve() for _ in range(1 if store_url.startswith("sqlite") else 2)]
    wait_for(lambda: sum(len(w.events("channel.up")) for w in workers) >= 1 + len(workers))
    client, day = connect(site.parties[1]), day_of(datetime.now(UTC)) + 7 * DAY
    keys = {
        "market": "capacity",
        "auction": "T",
        "start": start_of_day(day),
        "end": start_of_day(day + DAY),
    }
    in_time, late = (
        [bids(client.party, n, **keys) for n in range(10)],
        bids(client.party, "late", **keys),
    )
    closes = datetime.now(UTC) + timedelta(seconds=6)
    tender = {
        "id": "T",
        "direction": "up",
        "first_day": str(day),
        "last_day": str(day),
        "block": "all",
        "mw": 5000,
        "closes": closes.isoformat(),
    }
    assert workers[0].api().post("/api/actions/capacity-tender", json=tender).status_code == 200

    with closer(Store(store_url)).writing():
        client.send(*in_time)
        time.sleep((closes - datetime.now(UTC)).total_seconds() + 1)
        client.send(late)

    assert len(texts(client.receive("A38").body, "quantity")) == 10
    wait_for(lambda: len(site.journal()) == 11)
    assert [entry.verdict for entry in site.journal()] == ["accepted"] * 10 + ["rejected"]
    assert [entry.name for entry in site.journal("timer")] == ["capacity.tender"]
    with site.session() as session:
        assert len(session.rows(OBLIGATIONS, {})) == 10


def test_workers_share_the_providers_and_take_over_from_one_that_is_killed(
    new_site, broker, connect, postgres
):
    site = new_site(4, amqp={"url": broker.url}, store={"url": postgres.database()})
    workers = [site.serve(wait=False) for _ in range(2)]  # Both migrate the empty store at once.

    def settled(worker):
        share = worker.events("workers")[-1:] or [{"parties": []}]
        return len(share[0]["parties"]) == 2 and set(share[0]["parties"]) <= {
            e["party"] for e in worker.events("channel.up")
        }

    wait_for(lambda: all(map(settled, workers)))
    clients = [connect(party) for party in site.parties]
    # Declaring it otherwise than it is would close the channel.
    quorum = {"x-queue-type": "quorum", "x-single-active-consumer": True}
    quorum |= {"x-delivery-limit": -1} if broker.version == 4 else {}
    clients[0].call(
        clients[0].channel.declare_queue(clients[0].outbox, durable=True, arguments=quorum)
    )
    for serial in (1, 2):
        for client in clients:
            client.send(bids(client.party, serial))
        assert [texts(client.receive().body, "code") for client in clients] == [["A01"]] * 4
        if serial == 1:
            assert [len(worker.wait_for("document", 2)) for worker in workers] == [2, 2]
            time.sleep(0.5)
            workers[0].kill()
    assert len(workers[1].wait_for("document", 6)) == 6


def test_a_restored_backup_remembers_what_was_answered(
    new_site, broker, connect, store_url, request, tmp_path
):
    site = new_site(1, amqp={"url": broker.url}, store={"url": store_url})
    worker = site.serve()
    worker.wait_for("channel.up")
    client = connect(site.parties[0])
    client.send(body := bids(client.party, 1))
    first = client.receive().body
    if store_url.startswith("sqlite"):
        assert site.run("backup", tmp_path / "copy.db").returncode == 0
        restored = f"sqlite:///{tmp_path}/copy.db"
    else:
        postgres = request.getfixturevalue("postgres")
        restored = postgres.database()
        subprocess.run(
            [postgres.bin / "pg_dump", "--format=custom", "-f", tmp_path / "dump", store_url],
            check=True,
        )
        subprocess.run(
            [postgres.bin / "pg_restore", "--no-owner", "-d", restored, tmp_path / "dump"],
            check=True,
        )
    assert worker.stop() == 0

    site = new_site(site.parties, amqp={"url": broker.url}, store={"url": restored})
    site.serve()
    client.send(body)
    assert client.receive().body == first
    assert [
        entry.is_repeat for entry in wait_for(lambda: site.journal()[1:] and site.journal())
    ] == [False, True]


def test_a_store_from_a_newer_release_is_refused_untouched(new_site, store_url):
    with closing(Store(store_url).open()) as store, store.writing() as session:
        session.query("UPDATE alembic_version SET version_num = '9999' RETURNING 1")
    site = new_site(store={"url": store_url})
    refused = site.run("serve")
    assert refused.returncode == 2
    assert (
        "format 9999, from a newer ecp-gateway" in refused.stderr
        and "-secret" not in refused.stderr
    )
    assert site.journal("start") == []
