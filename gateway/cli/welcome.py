"""What `sandbox` prints when it is ready: where to connect, and what will happen next."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from gateway.service.service import Service
from handlers.core.times import show


def _facts(service: Service, console: str | None) -> dict[str, Any]:
    config = service.config
    assert console and config.file.console
    provider = next((one for one in config.file.provider if one.id in service.parties), None)
    party = provider and (provider.activation_agent or provider.id)
    endpoint = getattr(service, "endpoint", None)
    urls = endpoint.urls(party) if endpoint and party else None
    return {
        "config": str(Path(config.source).absolute()),
        "provider": provider and provider.id,
        "party": party,
        "console": console.partition("?")[0].rstrip("/"),
        "token": config.file.console.token or parse_qs(urlsplit(console).query)["token"][0],
        "amqp": urls and urls.amqp,
        "mades": urls and urls.mades,
        "now": show(service.clock.now()),
        "virtual": service.clock.is_virtual,
    }


def print_json(service: Service, console: str | None) -> None:
    print(json.dumps(_facts(service, console)), flush=True)


def print_welcome(
    service: Service, console: str | None, is_kept: bool, first_sent: datetime | None
) -> None:
    for name, value in _facts(service, console).items():
        print(f"{name:9}{value}", flush=True)
