"""The endpoint's listening sockets and TLS, and its limit on clients that have not logged in."""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.monitor import Monitor
from gateway.channels.ports import listener
from gateway.pipeline.logs import cause, frames_of, log
from gateway.settings.config import Config
from gateway.settings.endpoint import EndpointTable, Port
from gateway.settings.errors import UsageError

READ_BYTES = 64 * 2**10
_PARTING_SECONDS = 2
_ACCEPT_AGAIN_SECONDS = 0.5


class _Reader(asyncio.StreamReader):
    def set_exception(self, exc: Exception) -> None:
        """Treats an error as the end of the stream, as asyncio would drop an unread document."""
        self.feed_eof()


class ClientConnection:
    """One client's TCP connection. `listener` is the one that accepted it."""

    def __init__(
        self,
        door: "PortListener",
        peer: str,
        streams: tuple[asyncio.StreamReader, asyncio.StreamWriter],
    ) -> None:
        self.listener, self.port, self.peer = door, door.port, peer
        self.reader, self.writer = streams
        self.party: str | None = None
        self._task = asyncio.current_task()

    def is_known_as(self, party: str) -> None:
        """Records the login, so that the connection no longer counts as a stranger's."""
        self.party = party
        self.listener.strangers.pop(self._task, None)

    def write(self, data: bytes) -> None:
        if data and not self.writer.transport.is_closing():
            self.writer.write(data)

    @property
    def unwritten_bytes(self) -> int:
        transport = self.writer.transport
        return 0 if transport.is_closing() else transport.get_write_buffer_size()

    async def written(self) -> None:
        """Waits for the write buffer to drain. A lost client is left for the reader to notice."""
        with suppress(OSError):
            await self.writer.drain()

    async def part(self) -> None:
        """Ends our side, and reads to the end. Unread bytes would cause a TCP reset."""
        with suppress(OSError):  # TimeoutError is one.
            async with asyncio.timeout(_PARTING_SECONDS):
                if self.writer.can_write_eof():
                    self.writer.write_eof()
                while await self.reader.read(READ_BYTES):
                    pass


class PortListener:
    """Accepts connections on one port as soon as it is made, and runs `serve` for each."""

    def __init__(
        self,
        port: Port,
        config: Config,
        tls: ssl.SSLContext | None,
        serve: Callable[[ClientConnection], Awaitable[None]],
        watch: Monitor,
        on_obstacle: Callable[[], None],
    ) -> None:
        self._on_obstacle = on_obstacle
        self.port, self.tls, self._serve, self._monitor = port, tls, serve, watch
        self.strangers: dict[asyncio.Task[object] | None, str] = {}
        """The tasks and addresses of connections that have not logged in, oldest first."""
        self._clients: set[asyncio.Task[None]] = set()
        try:
            self._socket = listener(port.address, config.file.gateway.free_ports)
        except OSError as error:
            message = f"cannot listen on {port.address}: {error.strerror}; choose another port"
            raise UsageError(f"{config.source}: {'.'.join(port.place)}: {message}") from error
        self._socket.setblocking(False)
        self.obstacle: str | None = None
        """Why no connection can be accepted just now, if that is so."""
        self._accepting = asyncio.create_task(self._accept())

    @property
    def url(self) -> str:
        """The URL with the port that was bound, and a host that a local client can reach."""
        host = self.port.address.rpartition(":")[0]
        host = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
        scheme = self.port.protocol + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self._socket.getsockname()[1]}"

    async def close(self) -> None:
        self._accepting.cancel()
        await asyncio.gather(self._accepting, return_exceptions=True)
        self._socket.close()
        if self._clients:  # The connections may still be telling their clients of the stop.
            await asyncio.wait(self._clients, timeout=0.2)
        for task in self._clients:
            task.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    async def _accept(self) -> None:
        while True:
            try:
                client, address = await asyncio.get_running_loop().sock_accept(self._socket)
            except ConnectionError:
                continue  # The client left before it was accepted.
            except OSError as error:  # Such as too many open files.
                self.obstacle = f"{self.port.address} cannot accept: {cause(error)}"
                self._on_obstacle()
                await asyncio.sleep(_ACCEPT_AGAIN_SECONDS)
                self.obstacle = None
                self._on_obstacle()
                continue
            self._make_room()
            peer = f"{address[0]}:{address[1]}"
            task = asyncio.create_task(self._connect(client, peer))
            self.strangers[task] = peer
            self._clients.add(task)
            task.add_done_callback(partial(self._forget, client))
            await asyncio.sleep(0)

    def _make_room(self) -> None:
        """Drops the oldest stranger at the limit, so silent clients cannot shut a party out."""
        if len(self.strangers) >= limits.STRANGERS and (oldest := next(iter(self.strangers))):
            why = f"over {limits.STRANGERS} connections to this port had not logged in"
            self._refused("too-many-strangers", why, self.strangers.pop(oldest))
            oldest.cancel()

    def _refused(self, error: str, why: str, peer: str) -> None:
        protocol = "mades" if self.port.protocol == "http" else "amqp"
        self._monitor.refused(None, protocol, error, why, peer=peer)

    def _forget(self, client: socket.socket, task: asyncio.Task[None]) -> None:
        client.close()
        self._clients.discard(task)
        self.strangers.pop(task, None)
        if not task.cancelled() and (error := task.exception()):
            log.error("endpoint.failed", error=type(error).__name__, frames=frames_of(error))

    async def _connect(self, client: socket.socket, peer: str) -> None:
        loop, reader = asyncio.get_running_loop(), _Reader(READ_BYTES)
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            transport, protocol = await loop.connect_accepted_socket(
                lambda: asyncio.StreamReaderProtocol(reader),
                client,
                ssl=self.tls,
                ssl_handshake_timeout=limits.LOGIN_SECONDS if self.tls else None,
            )
        except OSError as error:
            self._refused("tls", f"the TLS handshake failed: {cause(error)}", peer)
            return
        try:
            writer = asyncio.StreamWriter(transport, protocol, reader, loop)
            connection = ClientConnection(self, peer, (reader, writer))
            await self._serve(connection)
            await connection.part()
        finally:
            transport.abort()


def tls_of(config: Config, table: EndpointTable) -> ssl.SSLContext | None:
    """Loads the endpoint's certificate and key, or returns None if it has none."""
    if table.certfile is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    files = {"certfile": table.certfile, "keyfile": table.keyfile or table.certfile}
    certificate, key = (config.folder / name for name in files.values())
    for name, path in zip(files, (certificate, key), strict=True):
        if not path.is_file():
            raise UsageError(f"{config.source}: endpoint.{name}: there is no file {path}")
    try:
        context.load_cert_chain(certificate, key, password="")  # Else OpenSSL would prompt.
    except OSError as error:
        fix = "name a PEM certificate and its own key, without a passphrase"
        raise UsageError(f"{config.source}: endpoint.certfile: {cause(error)}; {fix}") from error
    return context
