"""A connection to RabbitMQ whose reading can be held back, and which can be cut short."""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aio_pika
from aiormq.abc import AbstractChannel
from aiormq.connection import TCPTransportFactory, TLSTransportFactory, TransportFactory
from aiormq.exceptions import InvalidFrameError
from yarl import URL

from gateway.channels.channel import Mailbox
from gateway.channels.frames.deliveries import Deliveries
from gateway.channels.frames.sender import Sender
from gateway.channels.frames.sieve import Sieve

CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2


class BrokerConnection(TransportFactory):
    def __init__(self, url: URL, receives_for: Mailbox | None) -> None:
        self.amqp = aio_pika.Connection(url)
        self.amqp.kwargs["transport_factory"] = self
        self._mailbox = receives_for
        self._writer: asyncio.StreamWriter | None = None
        self._sieve: Sieve | None = None

    async def create(self, url: URL, **kwargs: Any) -> tuple[Any, Any]:
        factory = TLSTransportFactory() if url.scheme == "amqps" else TCPTransportFactory()
        reader, self._writer = await factory.create(url, **kwargs)
        self._sieve = Sieve(reader, self._mailbox)
        return self._sieve, self._writer

    def receive_on(self, channel: AbstractChannel, deliveries: Deliveries) -> None:
        assert self._sieve is not None
        self._sieve.takers[channel.number] = deliveries.take

    def sender_on(self, channel: Any) -> Sender:
        """For one of aiormq's channels with confirms, on which nothing has been published."""
        assert self._sieve is not None
        sender = Sender(self._write, channel.number, channel.max_content_size)
        self._sieve.takers[channel.number] = sender.take
        return sender

    def _write(self, frames: bytes) -> None:
        """Once it is closing they go unconfirmed, and whoever watches the channel tells why."""
        if self._writer and not self._writer.is_closing():
            self._writer.write(frames)

    async def is_blocked(self) -> bool:
        """Whether the broker has stopped reading it, as under a memory or disk alarm."""
        assert self.amqp.transport is not None
        try:
            async with asyncio.timeout(0.01):
                await self.amqp.transport.connection.ready()
        except TimeoutError:
            return True
        return False

    def abort(self) -> None:
        """With a reset, so that what is still in our buffers is never sent."""
        if self._writer and not self._writer.transport.is_closing():
            with suppress(OSError):
                self._writer.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
            self._writer.transport.abort()


def loss_of(channel: Any) -> ConnectionError:
    """For one of aiormq's that has closed. The broker's own words might quote a message."""
    error = None if channel.closing.cancelled() else channel.closing.exception()
    why = f": {type(error).__name__}" if error else ""
    return ConnectionError(f"the connection was lost{why}")


@asynccontextmanager
async def connected(
    url: URL, receives_for: Mailbox | None = None
) -> AsyncIterator[BrokerConnection]:
    connection = BrokerConnection(url, receives_for)
    try:
        await connection.amqp.connect(CONNECT_SECONDS)
    except InvalidFrameError as error:  # How aiormq reports the broker's refusal to open.
        raise ConnectionError("the virtual host does not exist, or is closed to us") from error
    try:
        yield connection
    finally:
        # A broken or blocked connection cannot be closed in good order.
        cut = asyncio.get_running_loop().call_later(_CLOSE_SECONDS, connection.abort)
        with suppress(Exception):
            await asyncio.wait_for(connection.amqp.close(), _CLOSE_SECONDS + 1)
        cut.cancel()
