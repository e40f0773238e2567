"""Works out each party's RabbitMQ URL and queue names from the configuration."""

from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from gateway.settings.config import Config
from gateway.settings.config_file import AmqpTable, Endpoint
from gateway.settings.errors import UsageError

ECP_OUTBOX, ECP_INBOX = "ecp.endpoint.outbox", "ecp.endpoint.inbox"


class Queues(NamedTuple):
    """A party's two queues. It sends to `outbox`, and reads `inbox`."""

    url: str
    outbox: str
    inbox: str
    kind: Literal["classic", "quorum"]

    def arguments(self, queue: str, broker_version: str = "") -> dict[str, Any]:
        """Returns the arguments with which one of the two queues is declared."""
        if self.kind == "classic":
            return {}
        # Quorum queues have no exclusive consumers; this is how they keep a party's order.
        single = {"x-single-active-consumer": True} if queue == self.outbox else {}
        # RabbitMQ 4 drops a message after 20 deliveries, and each of our reconnections is one.
        major = broker_version.partition(".")[0]
        unlimited = {"x-delivery-limit": -1} if major.isdecimal() and int(major) >= 4 else {}
        return {"x-queue-type": "quorum", **single, **unlimited}


def virtual_host(party: str) -> str:
    return f"ecp-{party}"


def queues_of(config: Config, amqp: AmqpTable) -> dict[str, Queues]:
    """Returns each party's queues, and refuses a queue that two would share."""
    kind = amqp.queue_type or ("classic" if config.store_url.startswith("sqlite") else "quorum")
    found, owners = {}, dict[tuple[object, ...], str]()
    for party in config.parties:
        usual = Queues(amqp.url, f"ecp.{party}.outbox", f"ecp.{party}.inbox", kind)
        if amqp.virtual_hosts:
            url = urlsplit(amqp.url)._replace(path=f"/{virtual_host(party)}").geturl()
            usual = Queues(url, ECP_OUTBOX, ECP_INBOX, kind)
        own = amqp.party.get(party) or Endpoint()
        queues = found[party] = Queues(
            own.url or usual.url, own.outbox or usual.outbox, own.inbox or usual.inbox, kind
        )
        where = urlsplit(queues.url)
        for name in (queues.outbox, queues.inbox):
            key = (where.netloc.rpartition("@")[2], where.path.strip("/"), name)
            if key in owners:
                message = f"the queue {name} is also used by {owners[key]}; give each its own"
                raise UsageError(f"{config.source}: amqp.party.{party}: {message}")
            owners[key] = party
    return found
