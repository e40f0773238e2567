"""Writes RabbitMQ definitions from the register: a virtual host and a user for each party."""

import base64
import hashlib
import re
import secrets
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

from gateway.channels.endpoints import Queues, queues_of, virtual_host
from gateway.settings.config import Config
from gateway.settings.errors import UsageError

QUEUE_MESSAGES, QUEUE_BYTES = 100_000, 256 * 2**20
_DELIVERIES = 1_000_000
"""A limit never reached: RabbitMQ 4 drops a message after 20 deliveries, and 3 has no "never"."""


def user_definition(name: str, password: str) -> dict[str, Any]:
    """Defines a user, with RabbitMQ's salted SHA-256. Without a password it needs a certificate."""
    salt = secrets.token_bytes(4)
    hashed = base64.b64encode(salt + hashlib.sha256(salt + password.encode()).digest()).decode()
    return {
        "name": name,
        "password_hash": hashed if password else "",
        "hashing_algorithm": "rabbit_password_hashing_sha256",
        "tags": [],
    }


def _bounds(host: str, queues: Queues) -> dict[str, Any]:
    """Makes a policy under which a full queue refuses its publisher and drops nothing.

    Unlike a queue's arguments, a policy also applies to queues that exist already.
    """
    limits = {
        "max-length": QUEUE_MESSAGES,
        "max-length-bytes": QUEUE_BYTES,
        "overflow": "reject-publish",
    }
    return {
        "name": "ecp-gateway",
        "vhost": host,
        "pattern": f"^({re.escape(queues.outbox)}|{re.escape(queues.inbox)})$",
        "apply-to": "queues",
        "priority": 0,
        "definition": limits | ({"delivery-limit": _DELIVERIES} if queues.kind == "quorum" else {}),
    }


def definitions(config: Config, passwords: Mapping[str, str]) -> dict[str, Any]:
    """Returns the JSON that RabbitMQ imports. `passwords` has one for each party."""
    amqp = config.file.amqp
    if amqp is None or not amqp.virtual_hosts:
        raise UsageError(
            f"{config.source}: amqp.virtual_hosts: parties are kept apart by virtual host; set it "
            "to true"
        )
    url = urlsplit(amqp.url)
    gateway = unquote(url.username or "ecp-gateway")
    made: dict[str, list[Any]] = {
        "users": [user_definition(gateway, unquote(url.password or ""))],
        "vhosts": [],
        "permissions": [],
        "queues": [],
        "policies": [],
    }
    for party, queues in queues_of(config, amqp).items():
        if party in amqp.party and amqp.party[party].url:
            continue  # The party has a broker or virtual host of its own.
        host, outbox, inbox = virtual_host(party), re.escape(queues.outbox), re.escape(queues.inbox)
        made["vhosts"].append({"name": host})
        made["users"].append(user_definition(party, passwords[party]))
        # Publishing through the default exchange is a right on that exchange, not on a queue.
        write = r"^amq\.default$"
        made["permissions"] += [
            {"user": party, "vhost": host, "configure": "^$", "write": write, "read": f"^{inbox}$"},
            {
                "user": gateway,
                "vhost": host,
                "configure": f"^({outbox}|{inbox})$",
                "write": write,
                "read": f"^{outbox}$",
            },
        ]
        made["policies"].append(_bounds(host, queues))
        made["queues"] += [
            {
                "name": name,
                "vhost": host,
                "durable": True,
                "auto_delete": False,
                "arguments": queues.arguments(name),
            }
            for name in (queues.outbox, queues.inbox)
        ]
    return made
