"""The endpoint as a channel: its ports, and a desk for each party that the service serves.

ports → lobby → queues (AMQP 1.0) or mades (SOAP) → desk → mailbox
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from prometheus_client.core import Metric

from gateway.channels.channel import Mailbox, Obstacle, first_to_end
from gateway.channels.endpoint.desk import Desk
from gateway.channels.endpoint.lobby import Lobby
from gateway.channels.endpoint.mades.listener import MadesListener
from gateway.channels.endpoint.ports import Door, Visit, tls_of
from gateway.channels.endpoint.queues.listener import AmqpListener
from gateway.channels.endpoint.queues.queues import Queues
from gateway.pipeline.logs import log
from gateway.settings.config import Config
from gateway.settings.endpoint import PROTOCOLS, EndpointTable
from gateway.store.database import Store
from gateway.store.session import Session

_READING_THREADS = 2


class Urls(NamedTuple):
    """Where a party's client connects. None where it has no port."""

    amqp: str | None
    mades: str | None


class EndpointChannel:
    def __init__(self, config: Config, table: EndpointTable, store: Store) -> None:
        self._config, self._table, self._store = config, table, store
        self._lobby = Lobby(table)
        self._doors: list[Door] = []
        self._queues: dict[str, Queues] = {}
        self._threads = ThreadPoolExecutor(_READING_THREADS, "endpoint")

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        config, tls = self._config, tls_of(self._config, self._table)
        async with AsyncExitStack() as stack:
            stack.push_async_callback(asyncio.to_thread, self._threads.shutdown)
            stack.push_async_callback(self._close_doors)
            for port in self._table.ports:
                door = Door(port, config, tls, self._serve, self._lobby.watch, self._note_obstacles)
                self._doors.append(door)
            yield

    async def _close_doors(self) -> None:
        await asyncio.gather(*(door.close() for door in self._doors))

    def _doors_of(self, party: str) -> list[Door]:
        """Its own first."""
        owners = (party, None) if self._table.party[party].password else (party,)
        return [door for door in self._doors if door.port.party in owners]

    def urls(self, party: str) -> Urls:
        found = {door.port.protocol: door.url for door in reversed(self._doors_of(party))}
        return Urls(*map(found.get, PROTOCOLS))

    async def _serve(self, visit: Visit) -> None:
        if visit.port.protocol == "amqp":
            await AmqpListener(visit, self._lobby, lambda desk: self._queues[desk.party]).run()
        else:
            await MadesListener(visit, self._lobby).run()

    async def _read(self, question: Callable[[Session], Any]) -> Any:
        def ask() -> Any:
            with self._store.reading() as session:
                return question(session)

        return await asyncio.get_running_loop().run_in_executor(self._threads, ask)

    def recover(self, mailbox: Mailbox) -> None:
        """Nothing to do: what was not journalled was not settled, so its sender sends it again."""

    async def carry(self, mailbox: Mailbox) -> None:
        sender_code = self._table.sender_code or self._config.file.gateway.id
        desk = Desk(mailbox, sender_code, self._read, self._lobby.watch)
        queues = self._queues[desk.party] = Queues(desk)
        self._lobby.open(desk)
        try:
            log.info("channel.up", party=desk.party, **self.urls(desk.party)._asdict())
            mailbox.is_up = True
            await first_to_end(queues.follow_inbox, mailbox.closing.wait)
            while mailbox.waiting:  # noqa: ASYNC110 - once, and the service bounds it
                await asyncio.sleep(0.01)
            mailbox.drained.set()  # The inbox is the store, so no client need be waited for.
        finally:
            self._lobby.close(desk)

    def _note_obstacles(self) -> None:
        for party, queues in self._queues.items():
            why = next(filter(None, (door.obstacle for door in self._doors_of(party))), None)
            queues.desk.mailbox.obstacle = Obstacle("down", why) if why else None

    def collect(self) -> Iterator[Metric]:
        return self._lobby.watch.collect(self._lobby.connections())
