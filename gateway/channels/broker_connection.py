"""A connection to RabbitMQ whose reading can be held back, and which can be cut short."""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aio_pika
from aiormq.connection import TCPTransportFactory, TLSTransportFactory, TransportFactory
from aiormq.exceptions import InvalidFrameError
from yarl import URL

from gateway.channels.channel import Mailbox

CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2


class _HeldBack:
    """Prefetch counts messages, not bytes. So past the limit we stop reading, and TCP holds on."""

    def __init__(self, reader: asyncio.StreamReader, mailbox: Mailbox) -> None:
        self._reader, self._mailbox = reader, mailbox
        self.at_eof, self.read = reader.at_eof, reader.read

    async def readexactly(self, size: int) -> bytes:
        if self._mailbox.is_full:
            await self._mailbox.room_to_receive()
        return await self._reader.readexactly(size)


class _Gathered:
    """What is written in one turn of the event loop leaves in one call to the system."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self._writer = writer
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> None:
        if not self._parts:
            asyncio.get_running_loop().call_soon(self._flush)
        self._parts.append(data)

    def _flush(self) -> None:
        parts, self._parts = self._parts, []
        if parts and not self._writer.is_closing():
            self._writer.write(b"".join(parts))

    def __getattr__(self, name: str) -> Any:
        """All else, such as `drain` and `close`, comes after what has been written."""
        self._flush()
        return getattr(self._writer, name)


class BrokerConnection(TransportFactory):
    def __init__(self, url: URL, receives_for: Mailbox | None) -> None:
        self.amqp = aio_pika.Connection(url)
        self.amqp.kwargs["transport_factory"] = self
        self._mailbox = receives_for
        self._writer: asyncio.StreamWriter | None = None

    async def create(self, url: URL, **kwargs: Any) -> tuple[Any, Any]:
        factory = TLSTransportFactory() if url.scheme == "amqps" else TCPTransportFactory()
        reader, self._writer = await factory.create(url, **kwargs)
        if self._mailbox:
            return _HeldBack(reader, self._mailbox), self._writer
        return reader, _Gathered(self._writer)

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
