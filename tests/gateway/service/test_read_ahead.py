"""The child process that reads ahead changes no answer, and its end loses nothing."""

import os
import signal
import time
from pathlib import Path

import pytest

from gateway.channels.channel import Mailbox
from gateway.pipeline.transaction import Job, Pipeline
from gateway.service.inbound import read_ahead
from gateway.service.inbound.intake import Waiting
from gateway.service.inbound.reader import Reader
from gateway.simulation.drafts import id_from
from gateway.store import search_index
from gateway.store.database import Store
from gateway.store.records import Reply
from handlers.inputs import arrival
from schemas import wire
from schemas.versions import OURS, Validators
from tests.support.desk import A, Desk, utc
from tests.support.site import bids
from tests.support.tools import texts, wait_for

COUNT = 300


def test_it_reads_as_the_service_does(closer):
    sound = bids("7080000000001", 1, count=3)
    bodies = [sound, sound.replace(b"<revisionNumber>1", b"<revisionNumber>x"), sound[:-9], b""]
    readings = [reading for reading, _ in closer(Reader(OURS)).read_and_file(bodies)]
    assert [len(reading.faults) for reading in readings] == [0, 1, 1, 1]
    # `repr` also compares the types of the tuples, and the digits of each number.
    assert repr(readings) == repr([wire.read(body) for body in bodies])


def test_it_uses_the_configured_schemas(closer, tmp_path):
    body = bids("7080000000001", 1)
    xsd = wire.read(body).version
    strict = f"""<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{xsd.namespace}">
        <element name="Another"/></schema>"""
    (tmp_path / "strict.xsd").write_text(strict)
    ((reading, _),) = closer(Reader(Validators(tmp_path))).read_and_file([body])
    assert [fault.kind for fault in reading.faults] == ["schema"]


@pytest.fixture
def flooded(new_site, broker, connect):
    site = new_site(1, amqp={"url": broker.url})
    site.serve().wait_for("channel.up")
    site.workers[0].stop()
    client = connect(site.parties[0])
    client.send(*(bids(client.party, n, count=40) for n in range(COUNT)))
    worker = site.serve()
    (reader,) = wait_for(worker.children, what="the reader to start")

    def has_answered():
        """The service stands all but still meanwhile, or it would finish the flood alone."""
        worker.thaw()
        time.sleep(0.001)
        worker.freeze()
        return "wchar: 0\n" not in Path(f"/proc/{reader}/io").read_text()

    wait_for(has_answered, what="the reader to be ready")
    worker.thaw()
    return site, worker, client, reader


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_service_reads_on_by_itself_when_it_dies_or_hangs(flooded, number):
    site, worker, client, reader = flooded
    os.kill(reader, number)
    answers = [client.receive().body for _ in range(COUNT)]
    assert [texts(answer, "received_MarketDocument.mRID")[0] for answer in answers] == [
        id_from(client.party, n) for n in range(COUNT)
    ]
    assert [entry.verdict for entry in site.journal()] == ["accepted"] * COUNT
    assert len(worker.events("reader.failed")) == 1
    assert worker.children() == []
    assert worker.stop() == 0


def test_it_ends_when_the_service_is_killed(flooded):
    _, worker, _, reader = flooded
    worker.wait_for("document", 100)
    worker.kill()

    def has_ended():
        try:
            return "zombie" in Path(f"/proc/{reader}/status").read_text()
        except (FileNotFoundError, ProcessLookupError):
            return True

    assert wait_for(has_ended, what="the reader to end")


def test_what_it_prepares_for_the_store_is_stored_as_the_writer_would(closer):
    body = bids(A, 1, utc("2024-01-17T10:00"), count=3)
    ((reading, filing),) = closer(Reader(OURS)).read_and_file([body])
    given = arrival(utc("2024-01-17T07:00"), A, body, reading=reading)
    stored = []
    for job in (Job(given), Job(given, filing=filing)):
        store = closer(Store().open())
        assert Pipeline(Desk(given.at).config.setup(), store).run(job).entry.body == body
        with store.reading() as session:
            assert session.original(1) == body
            assert list(search_index.search(session, [b"1-2"])) == [1]
            tables = ("journal", "recent_mention")
            stored.append([session.query(f"SELECT * FROM {table}") for table in tables])
    assert stored[0] == stored[1]


def test_a_document_that_is_handed_over_again_and_again_leaves_room_for_others(closer, monkeypatch):
    body = bids(A, 1)
    monkeypatch.setattr(read_ahead, "_MOST_BYTES", len(body))
    ahead, mailbox = closer(read_ahead.ReadAhead(OURS)), Mailbox(A, int, int, int)
    for serial in range(3):
        waiting = Waiting(
            utc("2024-01-17T07:00"), serial, mailbox, body, len(body), Reply(), int, 0
        )
        ahead.begin([waiting])
        assert ahead.job(waiting).given.reading.faults == ()
        ahead.begin([waiting])
        assert ahead.forget(waiting) is not None


def test_small_documents_and_a_short_queue_are_left_to_the_writer(closer):
    ahead, mailbox = closer(read_ahead.ReadAhead(OURS)), Mailbox(A, int, int, int)
    at, bodies = utc("2024-01-17T07:00"), [bids(A, 1, count=4)] * 100 + [bids(A, 2, count=40)] * 10
    queue = [
        Waiting(at, n, mailbox, one, len(one), Reply(), int, 0) for n, one in enumerate(bodies)
    ]
    ahead.start_for(queue[:103])
    assert ahead._reader is None
    ahead.start_for(queue)
    wait_for(lambda: ahead.is_running)
    ahead.offer(queue)
    assert [ahead.forget(waiting) is not None for waiting in queue[99:101]] == [False, True]
    assert repr(ahead.job(queue[-1]).given) == repr(arrival(at, A, bodies[-1]))
