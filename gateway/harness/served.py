"""Drivers that play a scenario through a real `serve`: over a broker, or over its ECP endpoint."""

import asyncio
import secrets
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import aio_pika
from aio_pika.abc import AbstractIncomingMessage

from gateway.harness.endpoint_clients import AmqpClient, MadesClient, RefusedError
from gateway.pipeline.logs import cause
from gateway.pipeline.transaction import Job, Record
from gateway.service.control.clock import LONGEST_LEAP
from gateway.service.service import Service, running
from gateway.settings.config import Config, config_from
from gateway.settings.errors import UsageError, redact
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.inputs import Arrival, Command

PATIENCE_SECONDS = 60
Client = AmqpClient | MadesClient


class ThroughService(ABC):
    """A driver that runs the service. A subclass carries the documents to it and back."""

    way: str
    """The channel's name, to complete the message "cannot be played through ..."."""

    def __init__(self, store_file: Path) -> None:
        self.store = Store(f"sqlite:///{store_file}")
        self._runner, self._stack = asyncio.Runner(), AsyncExitStack()
        self._service: Service | None = None
        self._records: asyncio.Queue[Record] = asyncio.Queue()

    @abstractmethod
    def _tables(self, config: Config) -> dict[str, Any]:
        """Return the configuration's tables for the channel."""

    async def _prepare(self, served: Config) -> None:  # noqa: B027 - not every way needs it
        """Set up what the channel needs before the service starts."""

    @abstractmethod
    async def _send(self, party: str, body: bytes) -> None: ...

    @abstractmethod
    async def _inbox(self, party: str, count: int) -> list[bytes]:
        """Return all that the party was delivered, once that is `count` messages or time is up."""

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
        """Move the clock, in several leaps if need be.

        `hold` leaves the timers due at `at` itself.
        """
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
        """List the parties whose inbox did not get exactly what was sent to them, in order."""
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


class ThroughBroker(ThroughService):
    """Plays through an AMQP broker, on queues that are made for the one run."""

    way = "a broker"

    def __init__(self, url: str, store_file: Path) -> None:
        super().__init__(store_file)
        self.url = url
        self._prefix = f"ecp-replay.{uuid.uuid4().hex[:12]}"
        self._delivered: dict[str, list[bytes]] = {}

    def _queues(self, party: str) -> dict[str, str]:
        return {box: f"{self._prefix}.{party}.{box}" for box in ("outbox", "inbox")}

    def _tables(self, config: Config) -> dict[str, Any]:
        return {"amqp": {"url": self.url, "party": {p: self._queues(p) for p in config.parties}}}

    async def _prepare(self, served: Config) -> None:
        try:
            connection = await self._stack.enter_async_context(
                await aio_pika.connect(self.url, timeout=10)
            )
        except (OSError, aio_pika.AMQPException) as error:
            raise UsageError(
                f"{redact(self.url)}: the broker cannot be used: {cause(error)}"
            ) from error
        self._channel = await connection.channel()
        for party in served.parties:
            for box, name in self._queues(party).items():
                queue = await self._channel.declare_queue(name, durable=True)
                self._stack.push_async_callback(self._channel.queue_delete, name)
                if box == "inbox":
                    await queue.consume(partial(self._collect, party), no_ack=True)

    async def _collect(self, party: str, message: AbstractIncomingMessage) -> None:
        self._delivered.setdefault(party, []).append(message.body)

    async def _send(self, party: str, body: bytes) -> None:
        outbox = self._queues(party)["outbox"]
        await self._channel.default_exchange.publish(aio_pika.Message(body), outbox)

    async def _inbox(self, party: str, count: int) -> list[bytes]:
        delivered = self._delivered.setdefault(party, [])
        for _ in range(PATIENCE_SECONDS * 100):
            if len(delivered) >= count:
                break
            await asyncio.sleep(0.01)
        return delivered


class ThroughEndpoint(ThroughService):
    """Plays through the gateway's own ECP endpoint, on a port that is opened for the one run."""

    way = "the endpoint"

    def __init__(self, protocol: str, store_file: Path) -> None:
        """`protocol` is `amqp` or `mades`."""
        super().__init__(store_file)
        self._is_amqp, self._password = protocol == "amqp", secrets.token_hex()
        self._clients: dict[str, Client] = {}

    def _tables(self, config: Config) -> dict[str, Any]:
        simulated = {who.provider for who in config.file.simulate}
        logins = {p: {"password": self._password} for p in config.parties if p not in simulated}
        port = {"amqp" if self._is_amqp else "http": "127.0.0.1:0"} if logins else {}
        return {"endpoint": {**port, "party": logins, "idle_seconds": 3600}}

    async def _client(self, party: str) -> Client:
        if party not in self._clients:
            assert self._service and self._service.endpoint
            url = next(filter(None, self._service.endpoint.urls(party)))
            kind: Callable[..., Client] = AmqpClient if self._is_amqp else MadesClient
            client = await asyncio.to_thread(kind, url, (party, self._password))
            self._stack.push_async_callback(asyncio.to_thread, client.close)
            self._clients[party] = client
        return self._clients[party]

    async def _send(self, party: str, body: bytes) -> None:
        try:
            await asyncio.to_thread((await self._client(party)).send, body)
        except RefusedError as error:
            raise UsageError(f"do: the endpoint refused the message: {error}") from error

    async def _inbox(self, party: str, count: int) -> list[bytes]:
        return await asyncio.to_thread(_drain, await self._client(party), count)


def _drain(client: Client, count: int) -> list[bytes]:
    """Receive and confirm up to `count` messages, and return their bodies."""
    bodies: list[bytes] = []
    with suppress(TimeoutError):  # The caller reports the messages that are missing.
        while len(bodies) < count and (message := client.receive()):
            bodies.append(message.body)
            client.confirm(message)
    return bodies
