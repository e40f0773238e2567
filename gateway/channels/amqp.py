"""The RabbitMQ channel: two connections for each party, so that none can disturb another's.

One consumes and one publishes, because a broker that is short of memory stops reading from a
connection that publishes, acknowledgements and all.

aio-pika's robust connection is not used: it has been seen to come back without its consumer.
Any fault ends `carry` instead, and the service starts it anew from nothing.
"""

import asyncio
from functools import partial
from typing import cast

from aio_pika import Message
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractIncomingMessage, AbstractQueue
from aio_pika.exceptions import ChannelNotFoundEntity
from yarl import URL

from gateway.channels import headers
from gateway.channels.broker_connection import CONNECT_SECONDS, BrokerConnection, connected
from gateway.channels.channel import Mailbox, first_to_end
from gateway.channels.endpoints import Queues, queues_of
from gateway.channels.publisher import InboxPublisher
from gateway.pipeline.logs import log
from gateway.settings.config import Config
from gateway.settings.config_file import AmqpTable

_INBOX_SECONDS = 3
_HEARTBEAT_SECONDS, _HEARTBEAT_SECONDS_IN_A_CLUSTER = 10, 4
"""The broker frees a frozen worker's queues after two to three missed heartbeats."""
_LONGEST_PAUSE_SECONDS, _PAUSE_SECONDS_A_DOCUMENT = 0.02, 0.0001
"""The pause between acknowledgements, far too short for the prefetched documents to run out."""


class AmqpChannel:
    def __init__(self, config: Config, amqp: AmqpTable) -> None:
        self.queues = queues_of(config, amqp)
        self.gateway, self.prefetch = config.file.gateway.id, amqp.prefetch
        headers.survive_unreadable_properties()
        self._folder = config.folder
        is_alone = config.store_url.startswith("sqlite")
        self._heartbeat = _HEARTBEAT_SECONDS if is_alone else _HEARTBEAT_SECONDS_IN_A_CLUSTER

    def recover(self, mailbox: Mailbox) -> None:
        """Does nothing, as the broker delivers again whatever was not acknowledged."""

    async def carry(self, mailbox: Mailbox) -> None:
        queues = self.queues[mailbox.party]
        # What the last connection delivered must be stored before it comes a second time.
        while mailbox.waiting:  # noqa: ASYNC110 - rare, and bounded by the store's return
            await asyncio.sleep(0.05)
        url = self._url(queues.url)
        async with connected(url) as outbound, connected(url, receives_for=mailbox) as inbound:
            async with asyncio.timeout(CONNECT_SECONDS * 3):
                await declare(outbound.amqp, queues, queues.inbox)
                sending = await outbound.watched_channel(confirms=True)
                # A call that is cancelled closes its channel, so the probe has one of its own.
                probe = await outbound.amqp.channel(publisher_confirms=False)
                consumer = await self._consume(inbound, queues, mailbox)
            publisher = InboxPublisher(
                mailbox, outbound, sending.default_exchange, queues.inbox, self.gateway
            )
            log.info("channel.up", party=mailbox.party, outbox=queues.outbox, inbox=queues.inbox)
            mailbox.is_up = True
            await first_to_end(
                inbound.watch,
                outbound.watch,
                consumer.watch,
                consumer.receive,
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
        outbox = (await _declared(connection.amqp, queues, queues.outbox)).declaration_result
        if outbox.consumer_count:
            raise ConnectionError(f"{queues.outbox} has another consumer")
        mailbox.found_waiting(outbox.message_count or 0)
        consumer = _Consumer(mailbox, await connection.watched_channel(confirms=False))
        await consumer.start(queues, self.prefetch)
        return consumer

    def _url(self, text: str) -> URL:
        """Adds the heartbeat, and resolves certificate files from the configuration's folder."""
        url = URL(text)
        files = {
            key: str(self._folder / url.query[key])
            for key in ("cafile", "certfile", "keyfile")
            if key in url.query
        }
        return url.update_query(
            {"heartbeat": url.query.get("heartbeat", str(self._heartbeat))} | files
        )


async def declare(connection: AbstractConnection, queues: Queues, name: str) -> int:
    """Creates the queue if it is missing, and returns its number of consumers."""
    return (await _declared(connection, queues, name)).declaration_result.consumer_count or 0


async def _declared(connection: AbstractConnection, queues: Queues, name: str) -> AbstractQueue:
    """Finds or creates a queue. An existing one keeps the arguments that its maker chose."""
    try:
        channel = await connection.channel()
        queue = await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        channel = await connection.channel()
        assert connection.transport is not None
        version = connection.transport.connection.server_properties.get("version", "")
        arguments = queues.arguments(name, str(version))
        queue = await channel.declare_queue(name, durable=True, arguments=arguments)
    await channel.close()
    return queue


async def _watch_inbox(probe: AbstractChannel, inbox: str) -> None:
    """Raises if the inbox is deleted. The broker does not tell, and its party may wait for it."""
    while True:
        await asyncio.sleep(_INBOX_SECONDS)
        await probe.declare_queue(inbox, passive=True)


class _Consumer:
    """Takes messages from a party's outbox, and acknowledges them once they are in the journal."""

    def __init__(self, mailbox: Mailbox, channel: AbstractChannel) -> None:
        self._mailbox, self._channel = mailbox, channel
        self._deliveries: asyncio.Queue[AbstractIncomingMessage] = asyncio.Queue()
        self._stored: AbstractIncomingMessage | None = None
        """The latest message that is stored and not yet acknowledged."""
        self._to_acknowledge, self._cancelled, self._pause = asyncio.Event(), asyncio.Event(), 0.0

    async def start(self, queues: Queues, prefetch: int) -> None:
        self._pause = min(_LONGEST_PAUSE_SECONDS, prefetch * _PAUSE_SECONDS_A_DOCUMENT)
        await self._channel.set_qos(prefetch)
        # aio-pika has no hook of its own for a consumer that the broker cancels.
        underlay = await self._channel.get_underlay_channel()
        underlay.on_consumer_cancel_callbacks.add(lambda _: self._cancelled.set())
        outbox = await self._channel.get_queue(queues.outbox, ensure=False)
        await outbox.consume(self._deliveries.put, exclusive=queues.kind == "classic")

    async def receive(self) -> None:
        while True:
            await self._mailbox.room_to_receive()
            self._take(await self._deliveries.get())

    def _take(self, message: AbstractIncomingMessage) -> None:
        if not self._mailbox.closing.is_set():
            body, reply = headers.inbound(self._mailbox.party, message.body, message.properties)
            # The message is kept until it is acknowledged, and its body may be large.
            cast(Message, message).body = b""
            self._mailbox.receive(body, reply, partial(self._was_stored, message))

    def _was_stored(self, message: AbstractIncomingMessage) -> None:
        self._stored = message
        self._to_acknowledge.set()

    async def watch(self) -> None:
        await self._cancelled.wait()
        raise ConnectionError("the broker cancelled the consumer")

    async def acknowledge(self) -> None:
        while await self._to_acknowledge.wait():
            self._to_acknowledge.clear()
            await self.finish()
            await asyncio.sleep(self._pause)

    async def finish(self) -> None:
        """Acknowledges all that is stored. Documents are stored in order, so one frame does it."""
        message, self._stored = self._stored, None
        if message is not None:
            await message.ack(multiple=True)
