"""Runs a scenario through a real `serve`. A subclass says how documents get to it and back."""

import asyncio
from abc import ABC, abstractmethod
from contextlib import AsyncExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

from gateway.pipeline.transaction import Job, Record
from gateway.service.control.clock import LONGEST_LEAP
from gateway.service.service import Service, running
from gateway.settings.config import Config, config_from
from gateway.settings.errors import UsageError
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.inputs import Arrival, Command

PATIENCE_SECONDS = 60


class ThroughService(ABC):
    way: str
    """As in "cannot be played through ..."."""

    def __init__(self, store_file: Path) -> None:
        self.store = Store(f"sqlite:///{store_file}")
        self._runner, self._stack = asyncio.Runner(), AsyncExitStack()
        self._service: Service | None = None
        self._records: asyncio.Queue[Record] = asyncio.Queue()

    @abstractmethod
    def _tables(self, config: Config) -> dict[str, Any]:
        """The configuration of the channel."""

    async def _prepare(self, served: Config) -> None:  # noqa: B027 - not every way needs it
        """Before the service starts."""

    @abstractmethod
    async def _send(self, party: str, body: bytes) -> None: ...

    @abstractmethod
    async def _inbox(self, party: str, count: int) -> list[bytes]:
        """All that the party has been sent, once that is `count` messages or patience is out."""

    def start(self, config: Config, at: datetime) -> None:
        if self._service:
            raise UsageError(f"do: a restart cannot be played through {self.way}")
        self._runner.run(self._start(config, at))

    async def _start(self, config: Config, at: datetime) -> None:
        tables = {
            "store": {"url": self.store.url},
            "clock": {"start": at},
            "simulate": [who.model_dump() for who in config.file.simulate],
            **self._tables(config),
        }
        served = config_from({**config.markets, **tables}, config.source, config.folder)
        await self._prepare(served)
        self._service = await self._stack.enter_async_context(running(served))
        self._service.engine.holds_timers = True
        self._service.engine.observers.append(lambda record, _: self._records.put_nowait(record))

    def submit(self, job: Job) -> Record:
        return self._runner.run(self._submit(job))

    async def _submit(self, job: Job) -> Record:
        service, given = self._service, job.given
        assert service is not None
        await self._set_clock(given.at, hold=True)
        if isinstance(given, Command) and not job.failure:
            return await service.act(given.action, given.by)
        if not isinstance(given, Arrival) or job.failure or job.retry_of:
            raise UsageError(
                f"do: timers, retries and failures cannot be played through {self.way}"
            )
        if given.party not in service.parties:
            raise UsageError(
                f"from: {given.party} has no outbox, as it is simulated or not in the register"
            )
        while not self._records.empty():
            self._records.get_nowait()
        await self._send(given.party, given.body)
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                record = await self._records.get()
                if (record.entry.kind, record.entry.party) == ("document", given.party):
                    return record

    async def _set_clock(self, at: datetime, hold: bool) -> None:
        assert self._service is not None
        while at - (now := self._service.clock.now()) > LONGEST_LEAP:
            await self._service.set_clock(now + LONGEST_LEAP, hold=True)
        if at >= now:
            await self._service.set_clock(at, hold)
        self._service.engine.holds_timers = True

    def advance(self, at: datetime) -> None:
        self._runner.run(self._set_clock(at, hold=False))

    def go_down(self, at: datetime, until: datetime) -> None:
        raise UsageError(f"do: an outage cannot be played through {self.way}")

    def undelivered(self) -> list[str]:
        """The parties whose inbox did not get exactly what the outbox holds, in its order."""
        assert self._service is not None
        with self.store.reading() as session:
            messages = session.rows(OUTBOX, {}, "ASC")
        owed = {
            party: [m.body for m in messages if m.party == party] for party in self._service.parties
        }
        return sorted(
            party
            for party, own in owed.items()
            if self._runner.run(self._inbox(party, len(own))) != own
        )

    def close(self) -> None:
        self._runner.run(self._stack.aclose())
        self._runner.close()
