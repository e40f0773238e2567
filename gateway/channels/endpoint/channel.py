"""The endpoint as a channel: it listens on its ports, and keeps a session for each party.

ports → authentication → queues (AMQP 1.0) or mades (SOAP) → party_session → mailbox
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from prometheus_client.core import Metric

from gateway.channels.channel import Mailbox, Obstacle, first_to_end
from gateway.channels.endpoint.authentication import Authenticator
from gateway.channels.endpoint.mades.listener import MadesListener
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.ports import ClientConnection, PortListener, tls_of
from gateway.channels.endpoint.queues.listener import AmqpListener
from gateway.channels.endpoint.queues.queues import Queues
from gateway.pipeline.logs import log
from gateway.settings.config import Config
from gateway.settings.endpoint import PROTOCOLS, EndpointTable
from gateway.store.database import Store
from gateway.store.session import Session

_READING_THREADS = 2


class Urls(NamedTuple):
    """The URLs that a party's client connects to. One is None if the party has no such port."""

    amqp: str | None
    mades: str | None


class EndpointChannel:
    def __init__(self, config: Config, table: EndpointTable, store: Store) -> None:
        self._config, self._table, self._store = config, table, store
        self._auth = Authenticator(table)
        self._listeners: list[PortListener] = []
        self._queues: dict[str, Queues] = {}
        self._threads = ThreadPoolExecutor(_READING_THREADS, "endpoint")

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """Keeps the ports open for the length of the block."""
        config, tls = self._config, tls_of(self._config, self._table)
        async with AsyncExitStack() as stack:
            stack.push_async_callback(asyncio.to_thread, self._threads.shutdown)
            stack.push_async_callback(self._close_listeners)
            for port in self._table.ports:
                listener = PortListener(
                    port, config, tls, self._serve, self._auth.monitor, self._note_obstacles
                )
                self._listeners.append(listener)
            yield

    async def _close_listeners(self) -> None:
        await asyncio.gather(*(listener.close() for listener in self._listeners))

    def _listeners_of(self, party: str) -> list[PortListener]:
        """Returns the party's own listeners, and then the shared ones if it has a password."""
        owners = (party, None) if self._table.party[party].password else (party,)
        return [listener for listener in self._listeners if listener.port.party in owners]

    def urls(self, party: str) -> Urls:
        found = {
            listener.port.protocol: listener.url for listener in reversed(self._listeners_of(party))
        }
        return Urls(*map(found.get, PROTOCOLS))

    async def _serve(self, client: ClientConnection) -> None:
        if client.port.protocol == "amqp":
            await AmqpListener(
                client, self._auth, lambda party_session: self._queues[party_session.party]
            ).run()
        else:
            await MadesListener(client, self._auth).run()

    async def _read(self, question: Callable[[Session], Any]) -> Any:
        """Runs a query on a thread, so that the event loop does not wait for the store."""

        def ask() -> Any:
            with self._store.reading() as session:
                return question(session)

        return await asyncio.get_running_loop().run_in_executor(self._threads, ask)

    def recover(self, mailbox: Mailbox) -> None:
        """Does nothing: what was not journalled was not settled, so its sender sends it again."""

    async def carry(self, mailbox: Mailbox) -> None:
        sender_code = self._table.sender_code or self._config.file.gateway.id
        party_session = PartySession(mailbox, sender_code, self._read, self._auth.monitor)
        queues = self._queues[party_session.party] = Queues(party_session)
        self._auth.open(party_session)
        try:
            log.info(
                "channel.up", party=party_session.party, **self.urls(party_session.party)._asdict()
            )
            mailbox.is_up = True
            await first_to_end(queues.follow_inbox, mailbox.closing.wait)
            while mailbox.waiting:  # noqa: ASYNC110 - once, and the service bounds it
                await asyncio.sleep(0.01)
            mailbox.drained.set()  # Unread messages stay in the store, for the next session.
        finally:
            self._auth.close(party_session)

    def _note_obstacles(self) -> None:
        for party, queues in self._queues.items():
            why = next(
                filter(None, (listener.obstacle for listener in self._listeners_of(party))), None
            )
            queues.party_session.mailbox.obstacle = Obstacle("down", why) if why else None

    def collect(self) -> Iterator[Metric]:
        """Yields the endpoint's Prometheus metrics."""
        return self._auth.monitor.collect(self._auth.connections())
