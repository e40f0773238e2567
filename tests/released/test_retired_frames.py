"""The names of `gateway.channels.frames` still read and write frames, and reach a broker."""

import asyncio
from random import Random

import pytest
from gateway.channels.frames.deliveries import Deliveries
from gateway.channels.frames.sender import Answer, Publication, Sender
from gateway.channels.frames.sieve import HEAD, Sieve
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.commands import Basic, Channel, Connection
from pamqp.header import ContentHeader
from yarl import URL

from gateway.channels.broker_connection import connected, loss_of
from gateway.channels.channel import AHEAD_BYTES, Mailbox
from gateway.channels.headers import outbound
from gateway.channels.publisher import Publisher
from gateway.store.records import Message, Reply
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
async def test_however_the_bytes_come_deliveries_are_whole_and_the_rest_is_passed_on(longest_chunk):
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


async def test_a_sender_and_deliveries_work_on_a_real_connection(broker):
    answers, bodies = asyncio.Queue(), asyncio.Queue()
    publication = Publication(Basic.Properties(), b"x", answers.put_nowait)
    async with connected(URL(broker.url)) as connection:
        channel = await (await connection.amqp.channel()).get_underlay_channel()
        own = (await channel.queue_declare(exclusive=True)).queue
        connection.receive_on(channel, Deliveries(lambda *given: bodies.put_nowait(given[-1])))
        await channel.basic_consume(own, None)
        sender = connection.sender_on(channel)
        for queue, answer in ((own, Answer.CONFIRMED), ("no-such-queue", Answer.RETURNED)):
            sender.publish(queue, [publication])
            assert await answers.get() is answer
        assert await bodies.get() == b"x"
    assert str(loss_of(channel)).startswith("the connection was lost")


async def test_a_publisher_delivers_a_mailbox_and_ends_with_its_channel(broker):
    mailbox, arrived = Mailbox("A", lambda: EPOCH, print, lambda: None), asyncio.Queue()
    message = Message(1, 1, "A", "id", "type", "trace", Reply(), b"<a/>")
    mailbox.hand([message])
    async with connected(URL(broker.url)) as connection:
        channel = await (await connection.amqp.channel()).get_underlay_channel()
        inbox = (await channel.queue_declare(exclusive=True)).queue
        await channel.basic_consume(inbox, arrived.put)
        publisher = Publisher(mailbox, connection, channel, inbox, "gateway")
        running, watching = map(asyncio.create_task, (publisher.run(), publisher.watch()))
        got = await arrived.get()
        assert (got.body, got.header.properties.priority) == (b"<a/>", None)
        assert got.header.properties.message_id == outbound(message, "gateway").message_id == "id"
        running.cancel()
        await channel.close()
        with pytest.raises(ConnectionError, match="the connection was lost"):
            await watching
