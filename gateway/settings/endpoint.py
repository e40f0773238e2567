"""`[endpoint]`: the gateway as the parties' own ECP endpoint. docs/connecting.md describes it."""

import ipaddress
import re
from collections.abc import Collection, Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from handlers.core.fields import Model, PartyId

Protocol = Literal["amqp", "http"]
PROTOCOLS: tuple[Protocol, ...] = ("amqp", "http")
Fault = tuple[tuple[str, ...], str]


def _host_and_port(text: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-f:]+\]):(\d{1,5})", text, re.ASCII)
    if not found or int(found[1]) > 65535:
        raise ValueError("write it as 127.0.0.1:5672")
    return text


Listen = Annotated[str, AfterValidator(_host_and_port)]


class EndpointParty(Model):
    password: str | None = Field(None, min_length=1, repr=False)
    amqp: Listen | None = None
    """A port of its own. Without a password, whoever reaches it is this party."""
    http: Listen | None = None
    open: bool = False
    """Lets a port without a password listen beyond loopback."""


class Port(NamedTuple):
    """One address on which the endpoint listens."""

    protocol: Protocol
    address: str
    party: str | None
    """The party whose own port it is, or None for a shared port."""

    @property
    def place(self) -> tuple[str, ...]:
        return ("endpoint", *(("party", self.party) if self.party else ()), self.protocol)

    @property
    def host(self) -> str:
        return self.address.rpartition(":")[0].strip("[]")

    @property
    def number(self) -> int:
        return int(self.address.rpartition(":")[2])

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class EndpointTable(Model):
    amqp: Listen | None = None
    """AMQP 1.0 for all; the login is the party's id and password."""
    http: Listen | None = None
    """MADES for all, with HTTP Basic."""
    certfile: str | None = None
    """TLS on every port."""
    keyfile: str | None = None
    sender_code: str | None = Field(None, pattern=r"^[!-~]{1,255}$")
    """The `senderCode` that clients see and answer to. The gateway's id, unless given."""
    idle_seconds: int = Field(60, ge=1, le=3600)
    """A client that is silent for this long is cut off."""
    party: dict[PartyId, EndpointParty] = Field(default_factory=dict)

    @property
    def ports(self) -> list[Port]:
        """All ports: first each party's own, and then the shared ones."""
        return [
            Port(protocol, address, party)
            for party, table in (*self.party.items(), (None, self))
            for protocol in PROTOCOLS
            if (address := getattr(table, protocol))
        ]

    def faults(self, parties: Collection[str], simulated: Collection[str]) -> Iterator[Fault]:
        """The faults that lie in a combination of keys, each with its place."""
        if self.keyfile and not self.certfile:
            yield ("endpoint", "certfile"), "it is missing; a keyfile needs its certificate"
        if self.ports and not self.party:
            yield ("endpoint", "party"), "nobody could log in; add an [endpoint.party.ID]"
        for party, own in self.party.items():
            place = ("endpoint", "party", party)
            if party not in parties:
                yield place, "it is not in the register; add it there"
            elif party in simulated:
                yield place, "it is simulated, so it has no inbox; remove one of the two"
            if not (own.amqp or own.http or (own.password and (self.amqp or self.http))):
                fix = "give it a port of its own, or a password and a shared port"
                yield place, f"it has no way in; {fix}"
        yield from self._port_faults()

    def _port_faults(self) -> Iterator[Fault]:
        taken: dict[str, Port] = {}
        for port in self.ports:
            if port.number and (first := taken.setdefault(port.address, port)) is not port:
                yield port.place, f"{'.'.join(first.place)} has this port too; give each its own"
            own = self.party[port.party] if port.party else None
            if own and not (own.password or own.open or port.is_loopback):
                fix = "set a password, listen on 127.0.0.1, or say open = true"
                yield port.place, f"anyone who reaches it could act as this party; {fix}"
