"""The RabbitMQ channel: two connections for each party, so that none can disturb another's.

One consumes and one publishes, because a broker that is short of memory stops reading from a
connection that publishes, acknowledgements and all.

aio-pika's robust connection is not used: it has been seen to come back without its consumer.
Any fault ends `carry` instead, and the service starts it anew from nothing.
"""

import asyncio
from functools import partial
from typing import Any

from aio_pika.abc import AbstractConnection
from aiormq.abc import AbstractChannel, DeliveredMessage
from aiormq.exceptions import ChannelNotFoundEntity
from pamqp.commands import Basic, Queue
from yarl import URL

from gateway.channels import headers
from gateway.channels.broker_connection import CONNECT_SECONDS, BrokerConnection, connected, loss_of
from gateway.channels.channel import Mailbox, first_to_end
from gateway.channels.endpoints import Queues, queues_of
from gateway.channels.frames.deliveries import Deliveries
from gateway.channels.publisher import Publisher
from gateway.pipeline.logs import log
from gateway.settings.config import Config
from gateway.settings.config_file import AmqpTable

_WATCH_SECONDS, _INBOX_SECONDS = 0.25, 3
_HEARTBEAT_SECONDS, _HEARTBEAT_SECONDS_IN_A_CREW = 10, 4
"""The broker frees a frozen worker's queues after two to three of these."""
_LONGEST_PAUSE_SECONDS, _PAUSE_SECONDS_A_DOCUMENT = 0.02, 0.0001
"""Between acknowledgements. It is far too short for the prefetched documents to run out."""


class AmqpChannel:
    def __init__(self, config: Config, amqp: AmqpTable) -> None:
        self.queues = queues_of(config, amqp)
        self.gateway, self.prefetch = config.file.gateway.id, amqp.prefetch
        headers.survive_unreadable_properties()
        self._folder = config.folder
        is_alone = config.store_url.startswith("sqlite")
        self._heartbeat = _HEARTBEAT_SECONDS if is_alone else _HEARTBEAT_SECONDS_IN_A_CREW

    def recover(self, mailbox: Mailbox) -> None:
        """Nothing to do: the broker delivers again whatever was not acknowledged."""

    async def carry(self, mailbox: Mailbox) -> None:
        queues = self.queues[mailbox.party]
        # What the last connection delivered must be stored before it comes a second time.
        while mailbox.waiting:  # noqa: ASYNC110 - rare, and bounded by the store's return
            await asyncio.sleep(0.05)
        url = self._url(queues.url)
        async with connected(url) as outbound, connected(url, receives_for=mailbox) as inbound:
            async with asyncio.timeout(CONNECT_SECONDS * 3):
                await declare(outbound.amqp, queues, queues.inbox)
                sending = await _channel(outbound.amqp, publisher_confirms=True)
                # A call that is cancelled closes its channel, so the probe has one of its own.
                probe = await _channel(outbound.amqp, publisher_confirms=False)
                consumer = await self._consume(inbound, queues, mailbox)
            publisher = Publisher(mailbox, outbound, sending, queues.inbox, self.gateway)
            log.info("channel.up", party=mailbox.party, outbox=queues.outbox, inbox=queues.inbox)
            mailbox.is_up = True
            await first_to_end(
                consumer.watch,
                consumer.acknowledge,
                publisher.watch,
                publisher.run,
                partial(_watch_inbox, probe, queues.inbox),
                mailbox.drained.wait,
            )
            await consumer.finish()

    async def _consume(
        self, connection: BrokerConnection, queues: Queues, mailbox: Mailbox
    ) -> "_Consumer":
        outbox = await _declared(connection.amqp, queues, queues.outbox)
        if outbox.consumer_count:
            raise ConnectionError(f"{queues.outbox} has another consumer")
        mailbox.found_waiting(outbox.message_count or 0)
        channel = await _channel(connection.amqp, publisher_confirms=False)
        consumer = _Consumer(mailbox, channel)
        connection.receive_on(channel, Deliveries(consumer.deliver))
        await consumer.start(queues, self.prefetch)
        return consumer

    def _url(self, text: str) -> URL:
        url = URL(text)
        files = {
            key: str(self._folder / url.query[key])
            for key in ("cafile", "certfile", "keyfile")
            if key in url.query
        }
        return url.update_query(
            {"heartbeat": url.query.get("heartbeat", str(self._heartbeat))} | files
        )


async def _channel(connection: AbstractConnection, **options: bool) -> AbstractChannel:
    return await (await connection.channel(None, **options)).get_underlay_channel()


async def declare(connection: AbstractConnection, queues: Queues, name: str) -> int:
    """Makes the queue unless it is there, as whoever made it chose. Returns its consumers."""
    return (await _declared(connection, queues, name)).consumer_count or 0


async def _declared(connection: AbstractConnection, queues: Queues, name: str) -> Queue.DeclareOk:
    try:
        channel = await connection.channel()
        queue = await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        channel = await connection.channel()
        broker: Any = (await channel.get_underlay_channel()).connection
        arguments = queues.arguments(name, str(broker.server_properties.get("version", "")))
        queue = await channel.declare_queue(name, durable=True, arguments=arguments)
    await channel.close()
    return queue.declaration_result


async def _watch_inbox(probe: AbstractChannel, inbox: str) -> None:
    """Nothing tells of a deleted inbox, and its party may wait for it before it sends."""
    while True:
        await asyncio.sleep(_INBOX_SECONDS)
        await probe.queue_declare(inbox, passive=True)


async def _never_called(_: DeliveredMessage) -> None:
    """aiormq wants a callback for a consumer, but deliveries do not reach it."""


class _Consumer:
    def __init__(self, mailbox: Mailbox, channel: AbstractChannel) -> None:
        self._mailbox, self._channel = mailbox, channel
        self._tag, self._stored, self._acknowledged = "", 0, 0
        self._to_acknowledge, self._pause = asyncio.Event(), 0.0

    async def start(self, queues: Queues, prefetch: int) -> None:
        self._pause = min(_LONGEST_PAUSE_SECONDS, prefetch * _PAUSE_SECONDS_A_DOCUMENT)
        await self._channel.basic_qos(prefetch_count=prefetch)
        started = await self._channel.basic_consume(
            queues.outbox, _never_called, exclusive=queues.kind == "classic"
        )
        self._tag = started.consumer_tag or ""

    def deliver(self, tag: int, properties: Basic.Properties, content: bytes) -> None:
        if not self._mailbox.closing.is_set():
            body, reply = headers.inbound(self._mailbox.party, content, properties)
            self._mailbox.receive(body, reply, partial(self._was_stored, tag))

    def _was_stored(self, tag: int) -> None:
        self._stored = tag
        self._to_acknowledge.set()

    async def watch(self) -> None:
        channel: Any = self._channel
        while not channel.is_closed and self._tag in channel.consumers:  # noqa: ASYNC110 - no event for both
            await asyncio.sleep(_WATCH_SECONDS)
        if channel.is_closed:
            raise loss_of(channel)
        raise ConnectionError("the broker cancelled the consumer")

    async def acknowledge(self) -> None:
        """A party's documents are stored in order, so one acknowledgement covers all before it."""
        while await self._to_acknowledge.wait():
            self._to_acknowledge.clear()
            self._acknowledged = self._stored
            await self._channel.basic_ack(self._stored, multiple=True, wait=False)
            await asyncio.sleep(self._pause)

    async def finish(self) -> None:
        if self._stored > self._acknowledged:
            await self._channel.basic_ack(self._stored, multiple=True)
