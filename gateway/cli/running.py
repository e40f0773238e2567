"""Lets a command find the gateway that is running on its store, and call its HTTP API."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import parse_qs, urlsplit

from gateway.settings.config import Config
from gateway.settings.errors import UsageError

if TYPE_CHECKING:
    from gateway.service.service import Service


def address_file(store: Path) -> Path:
    """Return the file beside a store in which its running gateway keeps the console's address."""
    return store.resolve().with_name(f"{store.name}-console.url")


@contextmanager
def findable(service: "Service", console: str | None) -> Iterator[None]:
    """Keep the address file while a sandbox or a virtual clock runs.

    Only its owner can read the file, since the address may hold the token.
    """
    if not ((service.clock.is_virtual or service.config.file.autopilot) and service.store.path):
        yield
        return
    file = address_file(service.store.path)
    file.unlink(missing_ok=True)
    if console:
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(console)
    try:
        yield
    finally:
        file.unlink(missing_ok=True)


def post(config: Config, store: Path | None, route: str, body: bytes, content_type: str) -> str:
    """Post to the `findable` gateway that runs on this store, and return its answer."""
    if store is None or not address_file(store).exists():
        fix = "start one with `ecp-gateway sandbox`, or use the HTTP API"
        raise UsageError(f"{config.source}: no sandbox is running on its store; {fix}")
    url = urlsplit(address_file(store).read_text())
    given = config.file.console and config.file.console.token
    token = parse_qs(url.query).get("token", [given])[0]
    connection = HTTPConnection(url.netloc)
    try:
        headers = {"Authorization": f"Bearer {token}", "Content-Type": content_type}
        connection.request("POST", route, body, headers)
        response = connection.getresponse()
        answer = response.read().decode(errors="replace")
    except (OSError, HTTPException) as error:
        raise UsageError(f"the gateway at {url.netloc} does not answer: {error}") from error
    finally:
        connection.close()
    if response.status != 200:
        raise UsageError(f"the gateway at {url.netloc} answered {response.status}: {answer}")
    return answer
