"""Runs a scenario through a real broker and a real `serve`, on queues made for the one run."""

import asyncio
import uuid
from functools import partial
from pathlib import Path
from typing import Any

import aio_pika
from aio_pika.abc import AbstractIncomingMessage

from gateway.harness.served import PATIENCE_SECONDS, ThroughService
from gateway.pipeline.logs import cause
from gateway.settings.config import Config
from gateway.settings.errors import UsageError, redact


class ThroughBroker(ThroughService):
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
