"""Runs one AMQP 1.0 connection on asyncio: its socket, its time-outs and its login."""

import asyncio
from collections.abc import Callable, Iterator

from gateway.channels.channel import APPLICATION, first_to_end
from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import errors
from gateway.channels.endpoint.amqp.connection import (
    ANONYMOUS,
    PLAIN,
    Closed,
    Connection,
    Event,
    Login,
    State,
)
from gateway.channels.endpoint.authentication import (
    Authenticator,
    NoRoomError,
    NotServedError,
    WrongLoginError,
)
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.ports import READ_BYTES, ClientConnection
from gateway.channels.endpoint.queues.client_links import ClientLinks
from gateway.channels.endpoint.queues.queues import Queues
from gateway.pipeline.logs import log

_DELIVER_BELOW_BYTES = 2**18
"""While more than this waits to be written to a client, it is sent no further message."""
_READ_BELOW_BYTES = 2**21
"""While more than this waits to be written to a client, nothing is read from it."""


class AmqpListener:
    def __init__(
        self,
        visit: ClientConnection,
        lobby: Authenticator,
        queues_of: Callable[[PartySession], Queues],
    ) -> None:
        self._client, self._auth, self._queues_of = visit, lobby, queues_of
        mechanisms = [PLAIN] if lobby.needs_password(visit.port) else [PLAIN, ANONYMOUS]
        self._connection = Connection(APPLICATION, mechanisms, lobby.table.idle_seconds)
        self._party: str | None = None
        self._login: Login | None = None
        self._links: ClientLinks | None = None
        self._has_output = asyncio.Event()

    async def run(self) -> None:
        connection, allowed = self._connection, self._auth.login_seconds
        try:
            async with asyncio.timeout(allowed):
                links = await self._log_in()
            if links:
                allowed = self._auth.table.idle_seconds
                await first_to_end(
                    lambda: self._read(links), self._write, links.party_session.ended.wait
                )
            connection.close(errors.CONNECTION_FORCED, "the gateway is stopping, or is being reset")
        except WrongLoginError as error:
            connection.close(errors.UNAUTHORIZED_ACCESS, str(error))
        except TimeoutError:
            why = f"no whole {'frame' if self._links else 'login'} came within {allowed} s"
            connection.close(errors.RESOURCE_LIMIT_EXCEEDED, why)
        except Exception:
            connection.close(errors.INTERNAL_ERROR, "the gateway failed; its log says where")
            raise
        finally:
            connection.lose()
            self._auth.leave(self._client)
            if self._links:
                self._links.party_session.may_hold(self, 0)
            self._flush()

    async def _log_in(self) -> ClientLinks | None:
        """Authenticates and admits the client. Returns None if the connection ends instead."""
        client, connection = self._client, self._connection
        await self._read_until(State.LOGIN)
        if self._login is None:
            return None
        self._party = self._auth.identify(client.port, *self._login)
        try:
            party_session = await self._auth.admit(client, self._party)
        except NoRoomError as error:
            connection.admit()  # SASL can only say that a login is wrong, so we close later.
            await self._read_until(State.OPEN)
            is_away = isinstance(error, NotServedError)  # Clients come back after this condition.
            condition = errors.CONNECTION_FORCED if is_away else errors.RESOURCE_LIMIT_EXCEEDED
            connection.close(condition, str(error))
            return None
        log.info("endpoint.connected", party=party_session.party, protocol="amqp", peer=client.peer)
        connection.admit()
        self._links = ClientLinks(
            self._queues_of(party_session), self._has_room, self._has_output.set
        )
        return self._links

    async def _read_until(self, state: State) -> None:
        while True:
            self._handle(self._connection.events())
            self._flush()
            if self._connection.state in (state, State.CLOSED):
                return
            await asyncio.sleep(0)
            await self._receive()

    async def _receive(self) -> None:
        data = await self._client.reader.read(READ_BYTES)
        self._connection.receive(data)
        if not data:
            self._connection.lose()

    async def _read(self, links: ClientLinks) -> None:
        connection, party_session, loop = (
            self._connection,
            links.party_session,
            asyncio.get_running_loop(),
        )
        idle_seconds, frames = self._auth.table.idle_seconds, -1
        deadline = 0.0
        while True:
            async with party_session.turn:
                self._handle(connection.events())
                if not party_session.may_hold(self, connection.unfinished_bytes):
                    why = f"a party may have {limits.UNFINISHED_BYTES} bytes half sent"
                    connection.close(errors.RESOURCE_LIMIT_EXCEEDED, why)
                links.queues.deliver_soon()
                self._has_output.set()
                await asyncio.sleep(0)
            if connection.state is State.CLOSED:
                return
            if links.senders:
                await party_session.mailbox.room_to_receive()
            # Only a whole frame counts as life: a byte now and then does not.
            if frames != connection.frames_received:
                frames, deadline = connection.frames_received, loop.time() + idle_seconds
            async with asyncio.timeout_at(deadline):
                if self._client.unwritten_bytes > _READ_BELOW_BYTES:
                    await self._client.written()
                await self._receive()

    async def _write(self) -> None:
        """Writes the connection's output, and heartbeats, which go on while reading is paused."""
        while True:
            try:
                async with asyncio.timeout(self._connection.heartbeat_seconds):
                    await self._wait_for_output()
            except TimeoutError:
                self._connection.heartbeat()
            was_full = not self._has_room()
            self._flush()
            await self._client.written()
            if was_full and self._links:
                self._links.queues.deliver_soon()

    async def _wait_for_output(self) -> None:
        while not self._connection.bytes_to_send:
            self._has_output.clear()
            await self._has_output.wait()

    def _has_room(self) -> bool:
        unwritten = self._connection.bytes_to_send + self._client.unwritten_bytes
        return unwritten < _DELIVER_BELOW_BYTES

    def _flush(self) -> None:
        self._handle(self._connection.events_so_far())
        self._client.write(self._connection.data_to_send())

    def _handle(self, events: Iterator[Event]) -> None:
        for event in events:
            if isinstance(event, Login):
                self._login = event
            elif isinstance(event, Closed):
                self._report(event)
            elif self._links:
                self._links.handle(event)

    def _report(self, closed: Closed) -> None:
        party, peer, error = self._party, self._client.peer, closed.error
        if error and error.condition != errors.CONNECTION_FORCED:
            why = error.description or ""
            self._auth.monitor.refused(party, "amqp", error.condition, why, peer=peer)
        if self._links:
            log.info("endpoint.disconnected", party=party, protocol="amqp", peer=peer)
