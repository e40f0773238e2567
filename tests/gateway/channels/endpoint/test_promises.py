"""The promises of docs/promises.md, through the endpoint of a real `serve`."""

import asyncio
import resource
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from urllib.parse import urlsplit

import pytest

from gateway.channels.channel import ROOM_MESSAGES
from gateway.channels.endpoint.amqp.sections import AmqpMessage
from gateway.harness.endpoint_clients import RefusedError
from gateway.simulation.drafts import id_from
from tests.faults.endpoint_run import endpoint_run
from tests.support.endpoint import A, B, EndpointSite, take
from tests.support.site import CONSOLE, bids
from tests.support.tools import needs_linux, texts, wait_for


@pytest.fixture
def site(tmp_path, closer):
    return closer(EndpointSite(tmp_path, console=CONSOLE))


def about(message):
    return texts(message.body, "received_MarketDocument.mRID")[0]


def state(client, message_id):
    return client.call("CheckMessageStatus", messageID=message_id).findtext("*/state")


def remaining(client, kind="*"):
    answer = client.call("ReceiveMessage", businessType=kind, downloadMessage="false")
    return int(answer.findtext("remainingMessagesCount"))


def test_messages_stay_through_a_kill_until_confirmed_in_any_order_by_either_protocol(
    tmp_path, closer, store_url
):
    site = closer(EndpointSite(tmp_path, store={"url": store_url}))
    worker = site.serve()
    amqp, mades = site.amqp(A), site.mades(A)
    first = mades.send(bids(A, 0), conversation="only once")
    for serial in range(1, 5):
        amqp.send(bids(A, serial))
    answers = [amqp.receive() for _ in range(5)]
    assert list(map(about, answers)) == [id_from(A, serial) for serial in range(5)]
    amqp.confirm(answers[3])
    wait_for(lambda: remaining(mades) == 4)
    mades.confirm(answers[1])
    worker.kill()

    site.serve()
    mades = wait_for(lambda: served(site.mades(A)))
    assert [state(mades, one.id) for one in answers[:2]] == ["DELIVERED", "RECEIVED"]
    assert mades.send(bids(A, 9), conversation="only once") == first
    assert state(mades, first) == "RECEIVED"
    assert take(mades).body == answers[0].body
    amqp = site.amqp(A)
    assert [take(amqp).body for _ in range(2)] == [answers[2].body, answers[4].body]
    wait_for(lambda: mades.receive() is None)
    assert len(site.journal()) == 5


def served(client):
    """On PostgreSQL, a killed worker keeps its parties until its lease has run out."""
    try:
        client.receive()
    except RefusedError:
        return None
    return client


def test_a_send_is_settled_only_once_it_is_journalled(site):
    site.serve()
    amqp, mades, again = site.amqp(A), site.mades(A), site.mades(A)
    with (
        ThreadPoolExecutor() as threads,
        closing(sqlite3.connect(site.folder / "gateway.db", isolation_level=None)) as lock,
    ):
        lock.execute("BEGIN IMMEDIATE")
        replies = amqp.listen("ecp.endpoint.outbox.reply")
        amqp.post(AmqpMessage(bids(A, 1), {}))
        calls = [threads.submit(one.send, bids(A, 2), "same") for one in (mades, again)]
        # A probe needs no journal. Its reply shows that the document before it has been read.
        amqp.post(AmqpMessage(b"", {"isTracingMessage": True}, "probe"))
        assert amqp.receive("ecp.endpoint.outbox.reply").letter.correlation_id == "probe"
        assert amqp.unsettled == {0} and not replies
        assert not any(call.done() for call in calls)
        lock.execute("ROLLBACK")
        assert calls[0].result() == calls[1].result()
    assert amqp.receive("ecp.endpoint.outbox.reply").id and not amqp.unsettled
    assert len(site.journal()) == 2


def test_a_party_sees_only_its_own_and_the_login_decides_who_sent(site):
    site.serve()
    own, other = site.mades(A), site.mades(B)
    sent = own.send(bids(A, 1), conversation="1")
    probe = own.call("ConnectivityTest", receiverCode="any").findtext("messageID")
    answer = own.receive()
    assert other.receive() is None
    for name in (sent, probe, answer.id, "never-was"):
        for operation in ("CheckMessageStatus", "ConfirmReceiveMessage"):
            with pytest.raises(RefusedError, match=f"VALIDATION_ERROR: {B} has no message {name}"):
                other.call(operation, messageID=name)
    assert other.send(bids(A, 2), conversation="1") != sent
    impostor = site.amqp(B)
    impostor.send(bids(A, 3), senderCode=A)
    assert [b"[doc.sender]" in take(impostor).body for _ in range(2)] == [True, True]
    assert own.receive() == answer and remaining(own) == 1


def test_a_type_is_found_behind_more_messages_than_are_held_in_memory(site):
    site.serve()
    amqp, mades = site.amqp(A), site.mades(A)
    for serial in range(ROOM_MESSAGES * 2 + 10):
        amqp.post(AmqpMessage(b"junk %d" % serial, {}))
    amqp.send(bids(A, 1))
    kind = "NBM-MFRREAM-CIM-PTA47-MTA37-ACK"
    assert (remaining(mades), remaining(mades, kind)) == (ROOM_MESSAGES * 2 + 11, 1)
    mades.confirm(mades.receive(kind))
    amqp.send(bids(A, 2))
    assert about(take(amqp, kind)) == id_from(A, 2)


def test_a_document_is_kept_though_its_sender_leaves_at_once(site):
    site.serve()
    amqp = site.amqp(A)
    amqp.post(AmqpMessage(bids(A, 1), {}))
    amqp.socket.close()
    assert about(take(site.mades(A))) == id_from(A, 1)


def test_a_repeated_document_is_answered_twice_and_each_answer_is_confirmed(site):
    site.serve()
    mades, body = site.mades(A), bids(A, 1)
    assert mades.send(body) != mades.send(body)
    assert take(mades) == take(mades)
    assert mades.receive() is None


def test_a_stop_waits_for_no_client_and_says_why(site):
    worker = site.serve()
    amqp = site.amqp(A)
    amqp.send(bids(A, 1))
    amqp.send(bids(A, 2))
    take(amqp)
    unconfirmed = amqp.receive()
    wait_for(lambda: remaining(site.mades(A)) == 1)
    assert worker.stop() == 0
    with pytest.raises(RefusedError, match="amqp:connection:forced"):
        amqp.receive()
    assert not any(map(worker.events, ("endpoint.refused", "endpoint.failed", "library")))
    site.serve()
    assert site.amqp(A).receive().body == unconfirmed.body


def test_the_other_parties_keep_their_channel(new_site):
    site = new_site([A, B], endpoint={"party": {A: {"http": "127.0.0.1:0"}}})
    up = {event["party"]: event for event in site.serve().wait_for("channel.up", 2)}
    assert up[A]["mades"].startswith("http://127.0.0.1:") and up[A]["amqp"] is None
    assert [path.name for path in (site.folder / "ecp").glob("7*")] == [B]


def test_a_port_that_cannot_accept_shows_in_readiness_until_it_can(site):
    needs_linux("a limit on another process")
    worker = site.serve()
    with worker.api() as api:
        wait_for(lambda: api.get("/health/ready").status_code == 200)
        limit = resource.prlimit(worker.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(worker.process.pid, resource.RLIMIT_NOFILE, (3, limit[1]))
        with socket.create_connection(("127.0.0.1", urlsplit(site.amqp_url).port)):
            wait_for(lambda: "cannot accept" in "".join(worker.log))
            assert api.get("/health/ready").status_code == 503
        resource.prlimit(worker.process.pid, resource.RLIMIT_NOFILE, limit)
        wait_for(lambda: api.get("/health/ready").status_code == 200)
    site.amqp(A).send(bids(A, 1))


def test_a_reset_ends_the_connections_and_empties_inbox_and_conversations(tmp_path, closer):
    clock = {"start": datetime(2024, 1, 17, tzinfo=UTC)}
    site = closer(EndpointSite(tmp_path, console=CONSOLE, clock=clock))
    worker, mades = site.serve(), site.mades(A)
    amqp, first = site.amqp(A), mades.send(b"junk", "again")
    assert amqp.receive()
    with worker.api() as api:
        api.post("/api/reset").raise_for_status()
    with pytest.raises(RefusedError, match="amqp:connection:forced"):
        amqp.receive()
    assert mades.receive() is None
    assert mades.send(b"other junk", "again") != first
    assert site.amqp(A).receive().id == mades.receive().id


def test_every_document_has_one_effect_and_one_answer_through_faults(tmp_path):
    needs_linux("a limit on another process")
    kinds = ("kill", "terminate", "cut", "fill_store")
    report = asyncio.run(endpoint_run(tmp_path, "sqlite", 1, 400, None, kinds))
    assert (report.violations, len(report.faults)) == ([], len(kinds))


def test_an_order_that_is_not_confirmed_by_its_end_is_taken_back_and_has_failed(site):
    nine, hour = datetime(2024, 1, 17, 9, tzinfo=UTC), timedelta(hours=1)
    site.set_time(nine - 2 * hour)
    worker, mades = site.serve(), site.mades(A)
    mades.send(bids(A, 1, nine, created=site.now()))
    take(mades)
    with worker.api() as api:
        activation = {"direction": "up", "mw": 20, "start": nine.isoformat()}
        api.post("/api/actions/activate", json=activation).raise_for_status()
    order = mades.receive()
    assert order.message_type.endswith("A40") and state(mades, order.id) == "DELIVERED"
    site.set_time(nine + 2 * hour)
    wait_for(lambda: state(mades, order.id) == "FAILED")
    assert mades.receive(order.message_type) is None
    amqp = site.amqp(A)
    amqp.send(b"junk")
    assert order.id not in [one.id for one in takewhile(is_no_answer, iter(amqp.receive, None))]


def is_no_answer(message):
    return not message.message_type.endswith("-ACK")
