"""The frames that go past aiormq, held against pamqp's own. `test_amqp` has the real broker."""

import asyncio
from random import Random

import pytest
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.commands import Basic, Channel, Connection
from pamqp.header import ContentHeader
from pamqp.heartbeat import Heartbeat

from gateway.channels.channel import AHEAD_BYTES, Mailbox
from gateway.channels.frames import sieve
from gateway.channels.frames.deliveries import Deliveries
from gateway.channels.frames.sender import Answer, Publication, Sender
from gateway.channels.frames.sieve import HEAD, Sieve
from gateway.store.records import Reply
from handlers.core.times import EPOCH

OURS, ANOTHER = 3, 4


def frames(channel, *values):
    return b"".join(frame.marshal(value, channel) for value in values)


def delivery(tag, *parts):
    header = ContentHeader(0, sum(map(len, parts)), Basic.Properties(correlation_id=f"c{tag}"))
    method = Basic.Deliver("consumer", tag, False, "", "queue")
    return frames(OURS, method, header, *map(ContentBody, parts))


def sifting(deliver, mailbox=None):
    socket = asyncio.StreamReader()
    sifted = Sieve(socket, mailbox)
    sifted.takers[OURS] = Deliveries(deliver).take
    return socket, sifted


@pytest.mark.parametrize("longest_chunk", [1, 9, 10_000])
async def test_however_the_bytes_come_deliveries_are_whole_and_the_rest_is_passed_on(
    longest_chunk, monkeypatch
):
    monkeypatch.setattr(sieve, "_SIGN_OF_LIFE_SECONDS", 3600)
    others = [
        frames(0, Connection.Blocked("alarm")),
        frames(ANOTHER, Basic.Deliver("consumer", 9, False, "", "queue")),
        frames(OURS, Basic.Cancel("consumer")),
    ]
    own = [delivery(1, b"<a", b"\xce/>"), delivery(2), delivery(2**40, b"x")]
    data, got, dice = b"".join(a + b for a, b in zip(own, others, strict=True)), [], Random(1)
    socket, sifted = sifting(lambda tag, sent, body: got.append((tag, sent.correlation_id, body)))
    reading = asyncio.create_task(sifted.readexactly(len(b"".join(others))))
    while data:
        socket.feed_data(data[: (size := dice.randint(1, longest_chunk))])
        data = data[size:]
        await asyncio.sleep(0)
    assert await reading == b"".join(others)
    assert got == [(1, "c1", b"<a\xce/>"), (2, "c2", b""), (2**40, f"c{2**40}", b"x")]


async def test_a_routing_key_that_is_no_text_leaves_the_delivery_usable():
    got = []
    socket, sifted = sifting(lambda tag, _, body: got.append((tag, body)))
    socket.feed_data(delivery(7, b"x").replace(b"queue", b"\xff\xfeabc") + Heartbeat.marshal())
    await sifted.readexactly(8)
    assert got == [(7, b"x")]


async def test_deliveries_alone_count_as_a_sign_of_life(monkeypatch):
    monkeypatch.setattr(sieve, "_SIGN_OF_LIFE_SECONDS", -1)
    socket, sifted = sifting(lambda *_: None)
    socket.feed_data(delivery(1, b"x"))
    assert await sifted.readexactly(8) == Heartbeat.marshal()
    socket.feed_eof()
    with pytest.raises(asyncio.IncompleteReadError):
        await sifted.readexactly(1)


async def test_a_full_mailbox_gets_nothing_more_until_there_is_room():
    stored = []
    mailbox = Mailbox("A", lambda: EPOCH, lambda *given: stored.append(given[-1]), lambda: None)
    socket, sifted = sifting(lambda *_: mailbox.receive(bytes(AHEAD_BYTES), Reply(), int), mailbox)
    socket.feed_data(delivery(1, b"x") + delivery(2, b"y"))
    reading = asyncio.create_task(sifted.readexactly(100))
    for count in (1, 2):
        await asyncio.sleep(0.01)
        assert len(stored) == count
        stored[-1]()
    reading.cancel()


@pytest.mark.parametrize("data", [b"AMQP\0\1\0\0", b"HTTP/1.1 400", HEAD.pack(1, 0, 1) + b"ab"])
async def test_another_protocol_is_named_as_such(data):
    socket, sifted = sifting(None)
    socket.feed_data(data)
    with pytest.raises(ConnectionError, match="not AMQP 0-9-1"):
        await sifted.readexactly(1)


def test_a_publication_is_the_frames_that_pamqp_would_make():
    written, properties = [], Basic.Properties(message_id="m", headers={"a": "b"})
    bodies = {b"12345": [b"1234", b"5"], b"1234": [b"1234"]}
    Sender(written.append, OURS, 4).publish("q", [Publication(properties, b, id) for b in bodies])
    method = Basic.Publish(routing_key="q", mandatory=True)
    each = (
        frames(OURS, method, ContentHeader(0, len(body), properties), *map(ContentBody, parts))
        for body, parts in bodies.items()
    )
    assert written == [b"".join(each)]


def test_each_publication_is_answered_once_and_a_returned_one_is_never_confirmed():
    answers, sender = [], Sender(id, OURS, 100)

    def publication(number):
        return Publication(Basic.Properties(), b"x", lambda how: answers.append((number, how)))

    def takes(method):
        return sender.take(1, frames(OURS, method)[HEAD.size : -1])

    sender.publish("q", map(publication, (1, 2, 3)))
    sender.publish("q", map(publication, (4, 5, 6)))
    returned = Basic.Return(312, "NO_ROUTE", "", "q")
    for method in (Basic.Nack(2), Basic.Ack(4, multiple=True), returned, Basic.Ack(6, True)):
        assert takes(method)
    assert not takes(Channel.Close(403, "refused", 0, 0))
    assert answers == [
        (2, Answer.REFUSED),
        *((number, Answer.CONFIRMED) for number in (1, 3, 4)),
        *((number, Answer.RETURNED) for number in (5, 6)),
    ]
