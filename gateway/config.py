"""The configuration file. Every table is optional, and paths are relative to the file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from lxml import etree
from pydantic import AfterValidator, Field

from gateway.mistakes import UsageError, choose, parse, place_text, read_toml
from handlers.core.fields import Instant, Model, PartyId
from handlers.core.register import Provider, Register, register_faults
from handlers.core.rules import Edition
from handlers.core.setup import Setup
from handlers.fcr.editions import FcrEdition
from handlers.markets import EDITIONS, MARKETS
from handlers.settlement.records import SettlementSettings
from schemas.codes import STATNETT
from schemas.versions import OURS, Validators

_SETTINGS = {market.name: market.settings for market in MARKETS if market.settings}
_VARIABLE = re.compile(r"\$\{(\w+)\}")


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
Share = Annotated[Decimal, Field(ge=0, le=1)]


class GatewayTable(Model):
    id: PartyId = STATNETT
    xsd: str | None = None
    """A folder with ENTSO-E's schemas, to validate by instead of ours."""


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


class ConsoleTable(Model):
    listen: Annotated[
        str, _matching(r"([\w.-]+|\[[0-9a-f:]+\]):([0-5]?\d{1,4}|6[0-5]\d{3})", "127.0.0.1:8080")
    ] = "127.0.0.1:8080"
    token: str | None = Field(None, min_length=1)


class ClockTable(Model):
    start: Instant
    """Makes the clock virtual. It starts here, and moves only when the HTTP API says so."""


class Simulated(Model):
    """A provider of the register that the gateway plays itself."""

    provider: PartyId
    seed: int = 0
    markets: tuple[Literal["fcr", "mfrr", "capacity"], ...] = ("fcr", "mfrr", "capacity")
    late: Share = Decimal(0)
    never: Share = Decimal(0)
    unavailable: Share = Decimal(0)


class ConfigFile(Model):
    terms: dict[str, str] = Field(default_factory=dict)
    gateway: GatewayTable = Field(default_factory=GatewayTable)
    store: StoreTable = Field(default_factory=StoreTable)
    amqp: AmqpTable | None = None
    folder: FolderTable = Field(default_factory=FolderTable)
    console: ConsoleTable | None = None
    clock: ClockTable | None = None
    provider: tuple[Provider, ...] = ()
    simulate: tuple[Simulated, ...] = ()
    # Each of these is read by its market's own model.
    fcr: dict[str, Any] = Field(default_factory=dict)
    mfrr: dict[str, Any] = Field(default_factory=dict)
    settlement: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    source: str
    folder: Path
    file: ConfigFile
    editions: Mapping[str, Edition]
    settings: tuple[Model, ...]
    validators: Validators
    markets: Mapping[str, Any]
    """The tables that bear on decisions. They hold no secret, and the journal keeps them."""

    def setup(self, alone: bool = False, instead: Edition | None = None) -> Setup:
        editions = dict(self.editions)
        if instead:
            editions[EDITIONS[instead.name][0].name] = instead
        parts = [*editions.values(), *self.settings]
        return Setup(Register(self.file.provider), parts, self.file.gateway.id, alone)

    @property
    def parties(self) -> tuple[str, ...]:
        """Everyone with an inbox."""
        setup = self.setup()
        return tuple(
            dict.fromkeys(filter(None, (*setup.register.parties, setup[SettlementSettings].party)))
        )

    @property
    def store_url(self) -> str:
        url = self.file.store.url
        if url.startswith("sqlite"):
            return f"sqlite:///{self.folder / url.removeprefix('sqlite:///')}"
        return url.replace("+psycopg", "", 1)


def load_config(path: Path | None, terms: Sequence[str] = (), markets_only: bool = False) -> Config:
    """`terms` replaces the file's editions. With `markets_only`, no secret is needed or read."""
    data = read_toml(path) if path else {}
    if markets_only:
        data = {
            key: value for key, value in data.items() if key not in ("store", "amqp", "console")
        }
    return config_from(data, str(path or "configuration"), path.parent if path else Path(), terms)


def config_from(
    data: dict[str, Any], source: str, folder: Path, terms: Sequence[str] = ()
) -> Config:
    secret = {
        key: _expand(data[key], f"{source}: {key}")
        for key in ("store", "amqp", "console")
        if key in data
    }
    file = parse(ConfigFile, data | secret, source)
    editions = _editions(file.terms, terms, source)
    settings = tuple(
        parse(kind, getattr(file, name), f"{source}: [{name}]") for name, kind in _SETTINGS.items()
    )
    markets = {key: data[key] for key in (*_SETTINGS, "provider") if key in data}
    markets |= {
        "terms": {name: e.name for name, e in editions.items()},
        "gateway": {"id": file.gateway.id},
    }
    config = Config(
        source,
        folder.absolute(),
        file,
        editions,
        settings,
        _validators(file, folder, source),
        markets,
    )
    faults = list(
        register_faults(file.provider, config.setup()[FcrEdition].own_balance_responsibility)
    )
    providers = {provider.id for provider in file.provider}
    for index, simulated in enumerate(file.simulate):
        if simulated.provider not in providers:
            faults.append(
                (("simulate", index, "provider"), "it is not in the register; add it there")
            )
        if simulated.late + simulated.never + simulated.unavailable > 1:
            faults.append(
                (("simulate", index), "late, never and unavailable add up to more than 1")
            )
    for party in file.amqp.party if file.amqp else ():
        if party not in config.parties:
            faults.append((("amqp", "party", party), "it is not in the register; add it there"))
    if faults:
        raise UsageError(
            "\n".join(f"{source}: {place_text(at, data)}: {text}" for at, text in faults)
        )
    return config


def _expand(value: Any, place: str) -> Any:
    """Replaces `${NAME}` with the environment's value."""

    def variable(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise UsageError(f"{place}: the environment variable {found[1]} is not set; set it")
        return os.environ[found[1]]

    if isinstance(value, dict):
        return {key: _expand(item, f"{place}.{key}") for key, item in value.items()}
    return _VARIABLE.sub(variable, value) if isinstance(value, str) else value


def _editions(table: Mapping[str, str], instead: Sequence[str], source: str) -> dict[str, Edition]:
    known = {
        m.name: {edition.name: edition for edition in m.editions} for m in MARKETS if m.editions
    }
    chosen = {market: next(iter(editions.values())) for market, editions in known.items()}
    for market, name in table.items():
        if market not in known:
            raise UsageError(f"{source}: terms.{market}: unknown market; {choose(market, known)}")
        if name not in known[market]:
            raise UsageError(
                f"{source}: terms.{market}: no edition {name}; use one of {', '.join(known[market])}"
            )
        chosen[market] = known[market][name]
    for name in instead:
        if name not in EDITIONS:
            raise UsageError(f"there is no edition {name}; use one of {', '.join(EDITIONS)}")
        chosen[EDITIONS[name][0].name] = EDITIONS[name][1]
    return chosen


def _validators(file: ConfigFile, folder: Path, source: str) -> Validators:
    if file.gateway.xsd is None:
        return OURS
    try:
        return Validators(folder / file.gateway.xsd)
    except (OSError, ValueError, etree.LxmlError) as error:
        raise UsageError(
            f"{source}: gateway.xsd: {error}; name the folder of ENTSO-E's package"
        ) from error
