"""An aio-pika connection with two additions: its reading can pause, and it can be cut at once.

Both need the socket, which the library lets a `TransportFactory` open.
"""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aio_pika
from aio_pika.abc import AbstractChannel, ConnectionParameter
from aio_pika.exceptions import AMQPConnectionError, InvalidFrameError
from aiormq import TransportFactory
from yarl import URL

from gateway.channels.channel import Mailbox

CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2


class _Connection(aio_pika.Connection):
    """aio-pika passes on only the parameters that its connection class lists."""

    PARAMETERS = (
        *aio_pika.Connection.PARAMETERS,
        ConnectionParameter("transport_factory", lambda factory: factory, is_kwarg=True),
    )


class _PausingReader:
    """Stops reading while the mailbox is full, as a prefetch counts messages and not bytes."""

    def __init__(self, reader: asyncio.StreamReader, mailbox: Mailbox) -> None:
        self._reader, self._mailbox = reader, mailbox
        self.at_eof, self.read = reader.at_eof, reader.read

    async def readexactly(self, size: int) -> bytes:
        if self._mailbox.is_full:
            await self._mailbox.room_to_receive()
        return await self._reader.readexactly(size)


class BrokerConnection(TransportFactory):
    def __init__(self, url: URL, receives_for: Mailbox | None) -> None:
        self.amqp: aio_pika.Connection = _Connection(url, transport_factory=self)
        self._mailbox = receives_for
        self._writer: asyncio.StreamWriter | None = None
        self._closings: asyncio.Queue[BaseException | None] = asyncio.Queue()

    async def create(self, url: URL, **kwargs: Any) -> tuple[Any, Any]:
        """Opens the socket. The library calls this when it connects."""
        contexts = kwargs.pop("ssl_context_provider", None)
        tls = await contexts.get_context() if url.scheme == "amqps" else None
        try:
            reader, self._writer = await asyncio.open_connection(
                url.host, url.port, ssl=tls, **kwargs
            )
        except OSError as error:
            raise AMQPConnectionError(*error.args) from error
        return _PausingReader(reader, self._mailbox) if self._mailbox else reader, self._writer

    async def watched_channel(self, confirms: bool) -> AbstractChannel:
        """Opens a channel whose closing makes `watch` raise."""
        channel = await self.amqp.channel(publisher_confirms=confirms, on_return_raises=confirms)
        channel.close_callbacks.add(lambda _, error: self._closings.put_nowait(error))
        return channel

    async def watch(self) -> None:
        raise connection_lost(await self._closings.get())

    async def is_blocked(self) -> bool:
        """Tells whether the broker has stopped reading from us, as under a memory or disk alarm."""
        assert self.amqp.transport is not None
        try:
            async with asyncio.timeout(0.01):
                await self.amqp.transport.ready()
        except TimeoutError:
            return True
        return False

    def abort(self) -> None:
        """Cuts the connection with a TCP reset, so that what is still buffered is never sent."""
        if self._writer and not self._writer.transport.is_closing():
            with suppress(OSError):
                self._writer.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
            self._writer.transport.abort()


def connection_lost(cause: BaseException | None) -> ConnectionError:
    """Makes an error that names only the cause's type, as the broker's text may quote a message."""
    is_known = cause is not None and not isinstance(cause, asyncio.CancelledError)
    why = f": {type(cause).__name__}" if is_known else ""
    return ConnectionError(f"the connection was lost{why}")


@asynccontextmanager
async def connected(
    url: URL, receives_for: Mailbox | None = None
) -> AsyncIterator[BrokerConnection]:
    """Opens a connection for the block. It stops reading while `receives_for` is full."""
    connection = BrokerConnection(url, receives_for)
    try:
        await connection.amqp.connect(CONNECT_SECONDS)
    except InvalidFrameError as error:  # How the library reports the broker's refusal to open.
        raise ConnectionError("the virtual host does not exist, or is closed to us") from error
    try:
        yield connection
    finally:
        # A broken or blocked connection cannot be closed in good order.
        cut = asyncio.get_running_loop().call_later(_CLOSE_SECONDS, connection.abort)
        with suppress(Exception):
            await asyncio.wait_for(connection.amqp.close(), _CLOSE_SECONDS + 1)
        cut.cancel()
