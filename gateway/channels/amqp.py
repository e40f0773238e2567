"""The AMQP channel: a connection for each party, so that none can disturb another's.

aio-pika's robust connection is not used: it has been seen to come back without its consumer.
Any fault ends `carry` instead, and the service starts it anew from nothing.
"""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

import aio_pika
from aio_pika.abc import AbstractConnection
from aiormq.abc import AbstractChannel, DeliveredMessage
from aiormq.exceptions import ChannelNotFoundEntity, InvalidFrameError
from yarl import URL

from gateway.channels import headers
from gateway.channels.channel import Mailbox, first_to_end
from gateway.channels.endpoints import Queues, queues_of
from gateway.pipeline.logs import log
from gateway.settings.config import Config
from gateway.settings.config_file import AmqpTable

_CONNECT_SECONDS, _HEARTBEAT_SECONDS, _WATCH_SECONDS, _INBOX_SECONDS = 10, 10, 0.25, 3


class AmqpChannel:
    def __init__(self, config: Config, amqp: AmqpTable) -> None:
        self.queues = queues_of(config, amqp)
        self.gateway, self.prefetch = config.file.gateway.id, amqp.prefetch
        headers.survive_unreadable_properties()
        self._folder = config.folder

    def recover(self, mailbox: Mailbox) -> None:
        """Nothing to do: the broker delivers again whatever was not acknowledged."""

    async def carry(self, mailbox: Mailbox) -> None:
        queues = self.queues[mailbox.party]
        # What the last connection delivered must be stored before it comes a second time.
        while mailbox.waiting:  # noqa: ASYNC110 - rare, and bounded by the store's return
            await asyncio.sleep(0.05)
        try:
            connection = await aio_pika.connect(self._url(queues.url), timeout=_CONNECT_SECONDS)
        except InvalidFrameError as error:  # How aiormq reports the broker's refusal to open.
            raise ConnectionError("the virtual host does not exist, or is closed to us") from error
        try:
            async with asyncio.timeout(_CONNECT_SECONDS * 3):
                await declare(connection, queues, queues.inbox)
                if await declare(connection, queues, queues.outbox):
                    raise ConnectionError(f"{queues.outbox} has another consumer")
                channel = await connection.channel(on_return_raises=True)
                await channel.set_qos(self.prefetch)
                link = _Link(mailbox, queues, await channel.get_underlay_channel(), self.gateway)
                await link.consume()
            await link.run()
        finally:
            with suppress(Exception):  # A broken connection cannot be closed in good order.
                await asyncio.wait_for(connection.close(), 2)

    def _url(self, text: str) -> URL:
        url = URL(text)
        files = {
            key: str(self._folder / url.query[key])
            for key in ("cafile", "certfile", "keyfile")
            if key in url.query
        }
        return url.update_query(
            {"heartbeat": url.query.get("heartbeat", str(_HEARTBEAT_SECONDS))} | files
        )


async def declare(connection: AbstractConnection, queues: Queues, name: str) -> int:
    """Makes the queue unless it is there, as whoever made it chose. Returns its consumers."""
    try:
        channel = await connection.channel()
        queue = await channel.declare_queue(name, passive=True)
    except ChannelNotFoundEntity:
        channel = await connection.channel()
        queue = await channel.declare_queue(name, durable=True, arguments=queues.arguments(name))
    await channel.close()
    return queue.declaration_result.consumer_count or 0


class _Link:
    def __init__(
        self, mailbox: Mailbox, queues: Queues, channel: AbstractChannel, gateway: str
    ) -> None:
        self.mailbox, self.queues, self.channel, self.gateway = mailbox, queues, channel, gateway
        self._tag, self._stored, self._acknowledged = "", 0, 0
        self._to_acknowledge = asyncio.Event()

    async def consume(self) -> None:
        exclusive = self.queues.kind == "classic"
        started = await self.channel.basic_consume(
            self.queues.outbox, self._deliver, exclusive=exclusive
        )
        self._tag = started.consumer_tag or ""

    async def _deliver(self, message: DeliveredMessage) -> None:
        if not self.mailbox.closing.is_set():
            body, reply = headers.inbound(
                self.mailbox.party, message.body, message.header.properties
            )
            self.mailbox.receive(body, reply, partial(self._was_stored, message.delivery_tag or 0))

    def _was_stored(self, tag: int) -> None:
        self._stored = tag
        self._to_acknowledge.set()

    async def run(self) -> None:
        log.info(
            "channel.up",
            party=self.mailbox.party,
            outbox=self.queues.outbox,
            inbox=self.queues.inbox,
        )
        self.mailbox.is_up = True
        await first_to_end(
            self._watch,
            self._watch_inbox,
            self._acknowledge,
            self._publish,
            self.mailbox.drained.wait,
        )
        if self._stored > self._acknowledged:
            await self.channel.basic_ack(self._stored, multiple=True)

    async def _watch(self) -> None:
        channel: Any = self.channel
        while not channel.is_closed and self._tag in channel.consumers:  # noqa: ASYNC110 - no event for both
            await asyncio.sleep(_WATCH_SECONDS)
        raise ConnectionError(
            "the connection was lost" if channel.is_closed else "the broker cancelled the consumer"
        )

    async def _watch_inbox(self) -> None:
        """Nothing tells of a deleted inbox, and its party may wait for it before it sends."""
        # A call that is cancelled closes its channel, so this has one of its own.
        probe = await self.channel.connection.channel(publisher_confirms=False)
        while True:
            await asyncio.sleep(_INBOX_SECONDS)
            await probe.queue_declare(self.queues.inbox, passive=True)

    async def _acknowledge(self) -> None:
        """A party's documents are stored in order, so one acknowledgement covers all before it."""
        while await self._to_acknowledge.wait():
            self._to_acknowledge.clear()
            self._acknowledged = self._stored
            await self.channel.basic_ack(self._stored, multiple=True, wait=False)

    async def _publish(self) -> None:
        """`mandatory` makes a deleted inbox an error instead of a silent loss."""
        while messages := await self.mailbox.outgoing():
            channel: Any = self.channel  # Its abstract class lacks `wait`.
            publish = partial(
                channel.basic_publish,
                routing_key=self.queues.inbox,
                mandatory=True,
                wait=False,
            )
            results = await asyncio.gather(
                *(publish(m.body, properties=headers.outbound(m, self.gateway)) for m in messages),
                return_exceptions=True,
            )
            for result in results:
                if isinstance(result, BaseException):
                    raise ConnectionError(
                        f"{self.queues.inbox} did not take a message: {type(result).__name__}"
                    )
            self.mailbox.confirm(messages)
