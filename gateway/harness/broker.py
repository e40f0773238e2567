"""Runs a scenario through a real broker and a real `serve`, on queues made for the one run."""

import asyncio
import uuid
from contextlib import AsyncExitStack
from datetime import datetime
from functools import partial
from pathlib import Path

import aio_pika
from aio_pika.abc import AbstractIncomingMessage

from gateway.pipeline.logs import cause
from gateway.pipeline.transaction import Job, Record
from gateway.service.service import LONGEST_LEAP, Service, running
from gateway.settings.config import Config, config_from
from gateway.settings.mistakes import UsageError, redact
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.inputs import Arrival, Command

_PATIENCE_SECONDS = 60


class ThroughBroker:
    def __init__(self, url: str, store_file: Path) -> None:
        self.url, self.store = url, Store(f"sqlite:///{store_file}")
        self._runner, self._stack = asyncio.Runner(), AsyncExitStack()
        self._prefix = f"ecp-replay.{uuid.uuid4().hex[:12]}"
        self._service: Service | None = None
        self._records: asyncio.Queue[Record] = asyncio.Queue()
        self._delivered: dict[str, list[bytes]] = {}

    def start(self, config: Config, at: datetime) -> None:
        if self._service:
            raise UsageError("do: a restart cannot be played through a broker")
        self._runner.run(self._start(config, at))

    async def _start(self, config: Config, at: datetime) -> None:
        queues = {
            p: {box: f"{self._prefix}.{p}.{box}" for box in ("outbox", "inbox")}
            for p in config.parties
        }
        tables = {
            "store": {"url": self.store.url},
            "amqp": {"url": self.url, "party": queues},
            "clock": {"start": at},
            "simulate": [who.model_dump() for who in config.file.simulate],
        }
        served = config_from({**config.markets, **tables}, config.source, config.folder)
        try:
            connection = await self._stack.enter_async_context(
                await aio_pika.connect(self.url, timeout=10)
            )
        except (OSError, aio_pika.AMQPException) as error:
            raise UsageError(
                f"{redact(self.url)}: the broker cannot be used: {cause(error)}"
            ) from error
        self._channel = await connection.channel()
        for party, names in queues.items():
            for box, name in names.items():
                queue = await self._channel.declare_queue(name, durable=True)
                self._stack.push_async_callback(self._channel.queue_delete, name)
                if box == "inbox":
                    await queue.consume(partial(self._collect, party), no_ack=True)
        self._service = await self._stack.enter_async_context(running(served))
        self._service.engine.holds_timers = True
        self._service.engine.observers.append(lambda record, _: self._records.put_nowait(record))

    async def _collect(self, party: str, message: AbstractIncomingMessage) -> None:
        self._delivered.setdefault(party, []).append(message.body)

    def submit(self, job: Job) -> Record:
        return self._runner.run(self._submit(job))

    async def _submit(self, job: Job) -> Record:
        service, given = self._service, job.given
        assert service is not None
        await self._set_clock(given.at, hold=True)
        if isinstance(given, Command) and not job.failure:
            return await service.act(given.action, given.by)
        if not isinstance(given, Arrival) or job.failure or job.retry_of:
            raise UsageError("do: timers, retries and failures cannot be played through a broker")
        if given.party not in service.parties:
            raise UsageError(
                f"from: {given.party} has no outbox, as it is simulated or not in the register"
            )
        while not self._records.empty():
            self._records.get_nowait()
        await self._channel.default_exchange.publish(
            aio_pika.Message(given.body), f"{self._prefix}.{given.party}.outbox"
        )
        async with asyncio.timeout(_PATIENCE_SECONDS):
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
        raise UsageError("do: an outage cannot be played through a broker")

    def undelivered(self) -> list[str]:
        """The parties whose inbox did not get exactly what the outbox holds, in its order."""
        assert self._service is not None
        with self.store.reading() as session:
            messages = session.rows(OUTBOX, {}, "ASC")
        owed = {
            party: [m.body for m in messages if m.party == party] for party in self._service.parties
        }

        async def arrive() -> None:
            for _ in range(_PATIENCE_SECONDS * 100):
                if all(
                    len(self._delivered.get(party, ())) >= len(own) for party, own in owed.items()
                ):
                    return
                await asyncio.sleep(0.01)

        self._runner.run(arrive())
        return sorted(party for party, own in owed.items() if self._delivered.get(party, []) != own)

    def close(self) -> None:
        self._runner.run(self._stack.aclose())
        self._runner.close()
