"""The tables and keys of the configuration file. docs/configuration.md describes them."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from gateway.settings.endpoint import EndpointTable
from handlers.common.market_data import TimeZone
from handlers.core.fields import Instant, Model, OwnZone, PartyId
from handlers.core.register import Provider
from handlers.operators import DEFAULT_OPERATOR


def _matching(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write it as {example}")
        return text

    return AfterValidator(check)


AmqpUrl = Annotated[
    str,
    _matching(
        r"amqps?://([^/@\s]*@)?([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?([/?]\S*)?",
        "amqp://user:password@host:5672/, with @ : / in a password percent-encoded",
    ),
]
QueueName = Annotated[str, _matching(r"[\w.:@#,/ -]{1,200}", "ecp.endpoint.inbox")]
SimulatedMarket = Literal["fcr", "mfrr", "capacity", "afrr"]
Share = Annotated[Decimal, Field(ge=0, le=1)]


class GatewayTable(Model):
    operator: str = DEFAULT_OPERATOR.name
    """Whose markets the gateway plays."""
    id: PartyId = DEFAULT_OPERATOR.party
    """The id that the gateway answers to. Loading puts in the operator's own, unless given."""
    xsd: str | None = None
    """A folder with ENTSO-E's schemas, to validate by instead of ours."""
    free_ports: bool = False
    """A port of the console or the endpoint that is taken gives way to a free one."""


class StoreTable(Model):
    url: Annotated[
        str,
        _matching(
            r"sqlite:///.+|postgresql(\+psycopg)?://.*",
            "sqlite:///gateway.db or postgresql://user@host/name",
        ),
    ] = "sqlite:///gateway.db"


class Endpoint(Model):
    url: AmqpUrl | None = None
    outbox: QueueName | None = None
    inbox: QueueName | None = None


class AmqpTable(Model):
    url: AmqpUrl
    queue_type: Literal["classic", "quorum"] | None = None
    """Quorum with PostgreSQL, else classic, unless given."""
    virtual_hosts: bool = False
    """Each party has a virtual host of its own, with ECP's queue names."""
    prefetch: int = Field(200, ge=1, le=10_000)
    party: dict[PartyId, Endpoint] = Field(default_factory=dict)


class FolderTable(Model):
    path: str = "ecp"
    ecp_names: bool = False
    """Inbox files are named as an ECP endpoint names them."""


class ConsoleTable(Model):
    listen: Annotated[
        str, _matching(r"([\w.-]+|\[[0-9a-f:]+\]):([0-5]?\d{1,4}|6[0-5]\d{3})", "127.0.0.1:8080")
    ] = "127.0.0.1:8080"
    token: str | None = Field(None, min_length=1)
    provider_tokens: dict[PartyId, Annotated[str, Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """Each opens that provider's data alone."""


class ClockTable(Model):
    start: Instant
    """Makes the clock virtual. It starts here, and moves only when the HTTP API says so."""


class Simulated(Model):
    """A provider of the register that the gateway plays itself."""

    provider: PartyId
    seed: int = 0
    markets: tuple[SimulatedMarket, ...] = ("fcr", "mfrr", "capacity", "afrr")
    late: Share = Decimal(0)
    never: Share = Decimal(0)
    unavailable: Share = Decimal(0)


class AutopilotTable(Model):
    """The gateway plays the operator itself."""

    seed: int = 1
    activate: Literal["merit", "every-bid"] = "merit"
    day_ahead: tuple[str, ...] = ()
    """Files of real prices."""
    needs: tuple[str, ...] = ()
    """Nord Pool's balancing exports."""
    zone: OwnZone | None = None
    time_zone: TimeZone | None = None
    """These two give what the files leave unsaid."""


class ConfigFile(Model):
    terms: dict[str, str] = Field(default_factory=dict)
    gateway: GatewayTable = Field(default_factory=GatewayTable)
    store: StoreTable = Field(default_factory=StoreTable)
    amqp: AmqpTable | None = None
    endpoint: EndpointTable | None = None
    folder: FolderTable = Field(default_factory=FolderTable)
    console: ConsoleTable | None = None
    clock: ClockTable | None = None
    provider: tuple[Provider, ...] = ()
    simulate: tuple[Simulated, ...] = ()
    autopilot: AutopilotTable | None = None
    # Each of these is read by its market's own model.
    fcr: dict[str, Any] = Field(default_factory=dict)
    mfrr: dict[str, Any] = Field(default_factory=dict)
    frr: dict[str, Any] = Field(default_factory=dict)
    settlement: dict[str, Any] = Field(default_factory=dict)
