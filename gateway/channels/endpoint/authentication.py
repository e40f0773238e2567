"""Finds out which party a client is, and admits it to that party's session within the limits."""

import asyncio
from collections import Counter
from hashlib import sha256
from secrets import compare_digest

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.monitor import Monitor
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.ports import ClientConnection
from gateway.settings.endpoint import EndpointTable, Port

_START_SECONDS = 5
"""How long a client waits for its party's session, while the gateway starts or is reset."""


class WrongLoginError(Exception):
    """The user or the password is wrong or missing."""

    pass


class NoRoomError(Exception):
    """The login is right, but the client cannot be admitted just now."""


class NotServedError(NoRoomError):
    """The party has no session, as the gateway is starting or stopping."""


def _digest(password: str) -> bytes:
    return sha256(password.encode(errors="surrogateescape")).digest()


class Authenticator:
    def __init__(self, table: EndpointTable) -> None:
        self.table, self.monitor = table, Monitor()
        self.login_seconds = min(limits.LOGIN_SECONDS, table.idle_seconds)
        self._sessions: dict[str, PartySession] = {}
        self._is_open = {party: asyncio.Event() for party in table.party}
        self._clients: dict[str, set[ClientConnection]] = {party: set() for party in table.party}

    def open(self, desk: PartySession) -> None:
        """Starts admitting clients to a party's session."""
        self._sessions[desk.party] = desk
        self._is_open[desk.party].set()

    def close(self, desk: PartySession) -> None:
        """Ends a party's session, and with it its AMQP connections."""
        del self._sessions[desk.party]
        self._is_open[desk.party].clear()
        desk.ended.set()

    def needs_password(self, port: Port) -> bool:
        return port.party is None or self.table.party[port.party].password is not None

    def identify(self, port: Port, user: str | None, password: str | None) -> str:
        """Returns the party that a login stands for, or raises `WrongLoginError`.

        On a party's own port, any user name will do except another party's id, since many clients
        log in as `endpoint`.
        """
        if port.party and not self.needs_password(port):
            return port.party
        if user is None or password is None:
            raise WrongLoginError("this port needs a login: the party's id and its password")
        party = port.party or user
        own = self.table.party.get(party)
        is_right = compare_digest(_digest(password), _digest((own and own.password) or ""))
        if not (own and own.password and is_right) or (user != party and user in self.table.party):
            raise WrongLoginError("the user or the password is wrong")
        return party

    async def admit(self, visit: ClientConnection, party: str) -> PartySession:
        """Counts the connection as the party's, and returns the party's session once it is open."""
        clients = self._clients[party]
        if visit not in clients:
            if len(clients) >= limits.CONNECTIONS:
                raise NoRoomError(f"a party may have {limits.CONNECTIONS} connections")
            self.leave(visit)
            clients.add(visit)
            visit.is_known_as(party)
        try:
            async with asyncio.timeout(_START_SECONDS):
                while party not in self._sessions:
                    await self._is_open[party].wait()
        except TimeoutError as error:
            raise NotServedError(f"this gateway does not serve {party} just now") from error
        return self._sessions[party]

    def leave(self, visit: ClientConnection) -> None:
        if visit.party:
            self._clients[visit.party].discard(visit)

    def connections(self) -> Counter[tuple[str, ...]]:
        """Counts the admitted connections by party and protocol."""
        return Counter(
            (party, "mades" if client.port.protocol == "http" else "amqp")
            for party, clients in self._clients.items()
            for client in list(clients)
        )
