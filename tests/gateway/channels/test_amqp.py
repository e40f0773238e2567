"""A real `serve`, a real RabbitMQ, and providers' clients."""

import json
import subprocess
import time
from datetime import UTC, datetime, timedelta

import aio_pika
import pytest
from pamqp import encode

from gateway.channels.channel import AHEAD_BYTES
from gateway.simulation.drafts import Envelope, acknowledgement_of, id_from, response_to
from schemas import wire
from tests.support.servers import Cable
from tests.support.site import CONSOLE, bids, coming_hour, metric
from tests.support.tools import peer, texts, wait_for, xml_of


@pytest.fixture
def served(new_site, broker, connect):
    site = new_site(amqp={"url": broker.url}, console=CONSOLE)
    worker = site.serve()
    worker.wait_for("channel.up", 2)
    return site, worker, *map(connect, site.parties)


def test_bids_built_by_nexa_are_acknowledged_ordered_and_answered(served):
    site, worker, client, other = served
    party, hour = client.party, coming_hour()
    build = [*peer("nexa_bids.py"), party, f"G{party}-0", f"{hour:%Y-%m-%dT%H:%M}Z"]

    client.send(subprocess.check_output(build))
    (text,) = {
        text.split(": ", 1)[1].split(" (")[0] for text in texts(client.receive().body, "text")
    }
    assert text.endswith("where connecting_Domain.mRID was expected, which is missing")

    client.send(
        subprocess.check_output([*build, "NO2"]),
        correlation_id="c-1",
        headers={"baMessageID": "ba-1"},
    )
    answer = client.receive()
    assert texts(answer.body, "code") == ["A01"]
    assert answer.correlation_id == "c-1"
    assert {k: v for k, v in answer.headers.items() if not k.startswith("x-")} == {
        "messageType": "NBM-MFRREAM-CIM-PTA47-MTA37-ACK",
        "businessType": "NBM-MFRREAM-CIM-PTA47-MTA37-ACK",
        "senderCode": "10X1001A1001A38Y",
        "receiverCode": party,
        "messageID": texts(answer.body, "mRID")[0],
        "baMessageID": texts(answer.body, "mRID")[0],
        "baCorrelationID": "ba-1",
        "senderApplication": "ecp-gateway",
    }

    acted = site.run(
        "act", "activate", "--direction", "up", "--mw", 65, "--start", hour.isoformat()
    )
    assert acted.returncode == 0, acted.stderr
    order = wire.read(client.receive("A40").body).document
    assert [series.periods[0].points[0].quantity for series in order.series] == [50, 15]

    envelope = Envelope(party, party, datetime.now(UTC), id_from(party, "response"))
    client.send(
        xml_of(acknowledgement_of(envelope, order.header)),
        xml_of(response_to(envelope, order)),
    )
    assert texts(client.receive().body, "code") == ["A01"]
    assert worker.api().get("/api/orders").json() == []
    assert client.poll() is None and other.poll() is None

    assert worker.stop() == 0
    followed = [e["event"] for e in map(json.loads, worker.log) if e.get("trace") == order.order]
    assert followed == ["mfrr.order", "document", "document", "mfrr.response"]
    first = worker.events("document")[0]
    assert (first["party"], first["verdict"], first["rules"]) == (party, "rejected", ["doc.schema"])
    assert {"document", "type", "duration_ms"} <= first.keys()
    assert not any(secret in "".join(worker.log + worker.output) for secret in ("85.50", "-secret"))


def test_every_message_is_answered_in_order_and_a_repeat_gets_the_same_bytes(served):
    _, _, client, other = served
    good = bids(client.party, 1)
    client.send(b"", b"\xff\xfe\x00", good, b"x" * (32 * 2**20 + 1), good)
    answers = [client.receive() for _ in range(5)]
    assert [texts(a.body, "code")[0] for a in answers] == ["A02", "A02", "A01", "A02", "A01"]
    assert "[doc.limit]" in texts(answers[3].body, "text")[0]
    assert (answers[2].body, answers[2].message_id) == (answers[4].body, answers[4].message_id)
    assert len({answer.message_id for answer in answers}) == 4

    other.send(good)
    assert "[doc.sender]" in texts(other.receive().body, "text")[0]
    assert client.poll() is None


def test_a_property_that_cannot_be_decoded_does_not_block_the_queue(served, monkeypatch):
    _, worker, client, _ = served
    strict = encode.METHODS["shortstr"]
    with monkeypatch.context() as patch:
        patch.setitem(
            encode.METHODS,
            "shortstr",
            lambda text: b"\x02\xff\xfe" if text == "binary" else strict(text),
        )
        client.send(bids(client.party, 1), correlation_id="binary")
    client.send(
        bids(client.party, 2), correlation_id="\0", headers={"x-amqp-1.0-app-properties": "junk"}
    )
    assert [texts(client.receive().body, "code") for _ in range(2)] == [["A01"], ["A01"]]
    assert len(worker.events("headers.unreadable")) == 2


def test_a_document_sent_with_a_lifetime_is_answered(served):
    _, _, client, _ = served
    client.send(bids(client.party, 1), expiration=timedelta(hours=1))
    assert texts(client.receive().body, "code") == ["A01"]


@pytest.mark.parametrize(("box", "is_idle"), [("outbox", True), ("inbox", True), ("inbox", False)])
def test_a_deleted_queue_is_made_again_and_nothing_is_lost(served, box, is_idle):
    _, worker, client, _ = served
    client.call(client.channel.queue_delete(getattr(client, box)))
    if is_idle:
        worker.wait_for("channel.up", 3)
    client.send(bids(client.party, 1))
    worker.wait_for("channel.up", 3)
    assert texts(client.receive().body, "code") == ["A01"]


def test_a_routing_key_that_is_no_text_does_not_block_the_queue(served, monkeypatch):
    _, _, client, _ = served
    strict = encode.METHODS["shortstr"]
    message = aio_pika.Message(bids(client.party, 1), headers={"CC": [client.outbox]})
    with monkeypatch.context() as patch:
        patch.setitem(
            encode.METHODS,
            "shortstr",
            lambda text: b"\x02\xff\xfe" if text == "binary" else strict(text),
        )
        client.call(client.channel.default_exchange.publish(message, "binary"))
    assert texts(client.receive().body, "code") == ["A01"]


def test_sigterm_in_a_flood_loses_nothing_and_repeats_nothing(served):
    site, worker, client, _ = served
    worker.stop()
    client.send(*(bids(client.party, n, count=20) for n in range(500)))
    worker = site.serve()
    worker.wait_for("document", 10)
    assert worker.stop() == 0
    assert 0 < len(site.journal()) < 500
    site.serve()
    answered = [texts(client.receive().body, "received_MarketDocument.mRID")[0] for _ in range(500)]
    assert answered == [id_from(client.party, n) for n in range(500)]
    assert len(site.journal()) == 500


@pytest.mark.parametrize("prefetch", [1, 10_000])
def test_the_broker_is_told_of_every_stored_document_at_any_prefetch(
    new_site, broker, connect, prefetch
):
    site = new_site(1, amqp={"url": broker.url, "prefetch": prefetch})
    worker = site.serve()
    worker.wait_for("channel.up")
    client = connect(site.parties[0])
    client.send(*(bids(client.party, n) for n in range(60)))
    worker.wait_for("document", 60)
    assert worker.stop() == 0
    outbox = client.call(client.channel.declare_queue(client.outbox, passive=True))
    assert outbox.declaration_result.message_count == 0


def test_a_flood_of_large_documents_is_held_back_and_does_not_starve_another_provider(
    served, closer
):
    site, worker, flooder, other = served
    large = bids(flooder.party, 0, count=1000)
    name = id_from(flooder.party, 0).encode()
    api, gauge = closer(worker.api()), f'ecp_waiting_bytes{{party="{flooder.party}"}}'
    with site.locked():
        flooder.send(*(large.replace(name, id_from(n).encode()) for n in range(16)))
        wait_for(lambda: metric(api, gauge) >= AHEAD_BYTES)
        other.send(bids(other.party, 1))
        wait_for(lambda: metric(api, gauge.replace(flooder.party, other.party)))
        assert metric(api, gauge) < AHEAD_BYTES + len(large)
    other.receive()
    worker.wait_for("document", 17)
    assert [entry.party for entry in site.journal()].index(other.party) <= 2


def test_readiness_follows_the_broker(new_site, broker, closer):
    cable = Cable(broker.port)
    site = new_site(
        amqp={"url": broker.url.replace(str(broker.port), str(cable.port))}, console=CONSOLE
    )
    api = closer(site.serve().api())
    wait_for(lambda: api.get("/health/ready").status_code == 200)
    cable.close()
    wait_for(lambda: api.get("/health/ready").status_code == 503)
    assert api.get("/health").json() == {"store": True, "channel": False}
    assert 'ecp_up{part="channel"} 0.0' in api.get("/metrics").text
    assert "-secret" not in "".join(site.workers[0].log)


def test_a_timer_fires_on_the_real_clock_also_when_it_fell_due_in_an_outage(served):
    site, worker, client, _ = served

    def breach(name):
        deadline = (datetime.now(UTC) + timedelta(seconds=2)).isoformat()
        keys = {"provider": client.party, "id": name, "deadline": deadline, "reason": "test"}
        assert worker.api().post("/api/actions/breach", json=keys).status_code == 200

    breach("one")
    worker.wait_for("alarm")
    breach("two")
    breach("three")
    worker.kill()
    time.sleep(2)
    site.serve().wait_for("alarm", 2)
    assert [entry.document.split()[1] for entry in site.journal("timer")] == ["one", "two", "three"]
