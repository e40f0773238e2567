"""Runs a scenario through the endpoint of a real `serve`, on a port opened for the one run."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway.harness.endpoint_clients import AmqpClient, MadesClient, RefusedError
from gateway.harness.served import ThroughService
from gateway.settings.config import Config
from gateway.settings.errors import UsageError

Client = AmqpClient | MadesClient


class ThroughEndpoint(ThroughService):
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
        return await asyncio.to_thread(_emptied, await self._client(party), count)


def _emptied(client: Client, count: int) -> list[bytes]:
    bodies: list[bytes] = []
    with suppress(TimeoutError):  # The caller finds that some are missing.
        while len(bodies) < count and (message := client.receive()):
            bodies.append(message.body)
            client.confirm(message)
    return bodies
