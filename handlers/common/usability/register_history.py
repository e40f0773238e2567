"""Earlier versions of the register, so that a change to it never applies to the past."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from pydantic import TypeAdapter

from handlers.common.events import Started, UsabilityChanged
from handlers.core.register import Provider, Register
from handlers.core.state import Span, Table
from handlers.core.times import TICK
from handlers.core.turn import Turn

_IN_FORCE = datetime(9999, 1, 1, tzinfo=UTC)


class RegisterVersion(NamedTuple):
    until: datetime
    """When the gateway started with another register."""
    providers: str
    """The providers, as JSON."""


VERSIONS = Table("register_version", RegisterVersion, "until")


@lru_cache(maxsize=1)
def _adapter() -> TypeAdapter[list[Provider]]:
    return TypeAdapter(list[Provider])


@lru_cache(maxsize=16)
def _read(providers: str) -> Register:
    return Register(_adapter().validate_json(providers))


def record_register(turn: Turn, _: Started) -> None:
    """Stores the register at a start, if it has changed."""
    providers = list(turn.register.providers.values())
    text = _adapter().dump_json(providers, exclude_defaults=True).decode()
    last = turn.get(VERSIONS, _IN_FORCE)
    if last and last.providers == text:
        return
    turn.put(VERSIONS, RegisterVersion(_IN_FORCE, text))
    if turn.get(VERSIONS, turn.now) is None:
        # With no earlier version stored, the past gets an open register, which rules nothing out.
        turn.put(VERSIONS, RegisterVersion(turn.now, last.providers if last else "[]"))
    turn.announce(UsabilityChanged(turn.now))


class Registers:
    """The registers in force from `since` on."""

    def __init__(self, turn: Turn, since: datetime) -> None:
        rows = turn.find(VERSIONS, until=Span(since + TICK, _IN_FORCE)) if since < turn.now else []
        self._former = [(row.until, _read(row.providers)) for row in rows]
        self._todays = turn.register

    def at(self, instant: datetime) -> Register:
        for until, register in self._former:
            if instant < until:
                return register
        return self._todays

    def known_at(self, instant: datetime) -> Register:
        """The register at that instant, for looking things up. Today's replaces an open one."""
        register = self.at(instant)
        return self._todays if register.is_open else register

    def changes(self) -> list[datetime]:
        return [until for until, _ in self._former]


def was_registered(turn: Turn, provider: str, since: datetime) -> bool:
    """Whether the provider has been in the register at any time from `since` on."""
    registers = Registers(turn, since)
    return any(provider in registers.at(at).providers for at in (since, *registers.changes()))
