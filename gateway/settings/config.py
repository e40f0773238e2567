"""Loads and checks a configuration. Paths in it are relative to the file."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import tomli_w
from lxml import etree

from gateway.settings.config_file import ConfigFile
from gateway.settings.errors import UsageError, choose, parse, place_text, read_toml
from handlers.core.fields import Model
from handlers.core.operator import Operator
from handlers.core.register import Place, Register, register_faults
from handlers.core.rules import Edition
from handlers.core.setup import MarketSetup
from handlers.core.terms import BY_DATE, MarketTerms
from handlers.fcr.editions import FcrEdition
from handlers.markets import ENGINES, Markets, markets_of
from handlers.operators import DEFAULT_OPERATOR, OPERATORS
from handlers.settlement.records import SettlementSettings
from schemas.values import printable
from schemas.versions import OURS, Validators

_SETTINGS = {market.name: market.settings for market in ENGINES if market.settings}
_WITH_SECRETS = ("store", "amqp", "endpoint", "console")
_VARIABLE = re.compile(r"\$\{(\w+)\}")


@dataclass(frozen=True)
class Config:
    """A checked configuration. `source` names it in errors, and its paths start at `folder`."""

    source: str
    folder: Path
    file: ConfigFile
    editions: Mapping[str, Edition]
    """The edition of each market. For a market under `by-date`, it is the newest."""
    settings: tuple[Model, ...]
    validators: Validators
    markets: Mapping[str, Any]
    """The tables that affect decisions. They hold no secret, and the journal keeps them."""
    by_date: frozenset[str] = frozenset()
    """The markets whose edition follows the delivery day."""
    unnamed: frozenset[str] = frozenset()
    """The markets for which nothing names an edition, so that the default holds."""

    @property
    def operator(self) -> Operator:
        return OPERATORS[self.file.gateway.operator]

    def ended_defaults(self, day: date) -> Iterator[str]:
        """A warning for each default edition that is not the one in force on that day."""
        for market in (one for one in markets_of(self.operator).all if one.name in self.unnamed):
            default = self.editions[market.name].name
            in_force = MarketTerms(market.name, market.editions, market.calendar).on(day).name
            names = [edition.name for _, edition in market.calendar]
            if default in names and names.index(default) < names.index(in_force):
                yield (
                    f"{market.name} runs under {default}, the default, but {in_force} is in force; "
                    f'set [terms] {market.name} = "{BY_DATE}", or name {default} to keep it'
                )

    def setup(self, alone: bool = False, instead: Edition | None = None) -> MarketSetup:
        """The handlers' setup. `alone` judges with no history; `instead` replaces one edition."""
        editions, by_date = dict(self.editions), set(self.by_date)
        markets = markets_of(self.operator)
        if instead:
            market = markets.editions[instead.name][0].name
            editions[market] = instead
            by_date.discard(market)
        terms = [
            MarketTerms(
                one.name,
                one.editions,
                one.calendar if one.name in by_date else ((date.min, editions[one.name]),),
            )
            for one in markets.all
            if one.editions
        ]
        parts = [*editions.values(), *self.settings]
        return MarketSetup(
            self.operator, Register(self.file.provider), parts, self.file.gateway.id, alone, terms
        )

    @property
    def journalled(self) -> bytes:
        """The tables that affect decisions, as the journal keeps them."""
        return tomli_w.dumps(self.markets).encode()

    @property
    def parties(self) -> tuple[str, ...]:
        """Every party that has an inbox."""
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
    """Loads a file, or gives the defaults for None.

    `terms` replaces the file's editions. With `markets_only`, the tables that can hold secrets are
    not read.
    """
    data = read_toml(path) if path else {}
    if markets_only:
        data = {key: value for key, value in data.items() if key not in _WITH_SECRETS}
    return config_from(data, str(path or "configuration"), path.parent if path else Path(), terms)


def config_from(
    data: dict[str, Any], source: str, folder: Path, terms: Sequence[str] = ()
) -> Config:
    """Checks the tables of a configuration, and raises `UsageError` with each fault."""
    secret = {key: _expand(data[key], f"{source}: {key}") for key in _WITH_SECRETS if key in data}
    operator = _operator(data, source)
    file = parse(ConfigFile, data | secret, source, operator)
    if "id" not in file.gateway.model_fields_set:
        table = file.gateway.model_copy(update={"id": operator.party})
        file = file.model_copy(update={"gateway": table})
    offered = markets_of(operator)
    chosen = _chosen_terms(offered, file.terms, terms, source)
    by_date = frozenset(market for market, name in chosen.items() if name == BY_DATE)
    editions = {
        one.name: one.calendar[-1][1]
        if one.name in by_date
        else offered.editions[chosen[one.name]][1]
        for one in offered.all
        if one.editions
    }
    settings = tuple(
        parse(kind, getattr(file, name), f"{source}: [{name}]", operator)
        for name, kind in _SETTINGS.items()
    )
    markets = {key: data[key] for key in (*_SETTINGS, "provider") if key in data}
    markets |= {
        "terms": chosen,
        "gateway": {"id": file.gateway.id}
        | ({} if operator is DEFAULT_OPERATOR else {"operator": operator.name})
        | ({"xsd": str((folder / xsd).resolve())} if (xsd := file.gateway.xsd) else {}),
    }
    named = {*file.terms, *(offered.editions[name][0].name for name in terms if name != BY_DATE)}
    config = Config(
        source,
        folder.absolute(),
        file,
        editions,
        settings,
        _validators(file, folder, source),
        markets,
        by_date,
        frozenset() if BY_DATE in terms else frozenset(editions.keys() - named),
    )
    if faults := _faults(config):
        raise UsageError(
            "\n".join(f"{source}: {place_text(at, data)}: {text}" for at, text in faults)
        )
    return config


def _faults(config: Config) -> list[tuple[Place, str]]:
    """The faults that no single key shows, each with its place."""
    file = config.file
    fcr = config.editions.get("fcr")
    own_balance = isinstance(fcr, FcrEdition) and fcr.own_balance_responsibility
    faults = list(register_faults(file.provider, own_balance))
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
    if file.endpoint:
        faults += file.endpoint.faults(config.parties, {one.provider for one in file.simulate})
    taken = {file.console.token} if file.console else set()
    for party, token in file.console.provider_tokens.items() if file.console else ():
        place = ("console", "provider_tokens", party)
        if party not in providers:
            faults.append((place, "it is not in the register; add it there"))
        if token in taken:
            faults.append((place, "this token is someone else's too; give each its own"))
        taken.add(token)
    return faults


def _operator(data: Mapping[str, Any], source: str) -> Operator:
    """The operator that the file names. It comes first, as its zones decide what else is valid."""
    table = data.get("gateway")
    name = table.get("operator") if isinstance(table, dict) else None
    if not isinstance(name, str):
        return DEFAULT_OPERATOR  # If it is there but is no text, parsing the file says so.
    if name not in OPERATORS:
        unknown = f"there is no operator {printable(name, 60)}"
        raise UsageError(f"{source}: gateway.operator: {unknown}; {choose(name, OPERATORS)}")
    return OPERATORS[name]


def _expand(value: Any, place: str) -> Any:
    """Replaces each `${NAME}` in a value with that environment variable."""

    def variable(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise UsageError(f"{place}: the environment variable {found[1]} is not set; set it")
        return os.environ[found[1]]

    if isinstance(value, dict):
        return {key: _expand(item, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, str) and re.fullmatch(r"\$[A-Z_][A-Z0-9_]*", value):
        raise UsageError(f"{place}: write a variable with braces, as ${{NAME}}")
    return _VARIABLE.sub(variable, value) if isinstance(value, str) else value


def _chosen_terms(
    offered: Markets, table: Mapping[str, str], instead: Sequence[str], source: str
) -> dict[str, str]:
    """Each market's edition name, or `by-date`.

    `instead` comes from the command line and wins over the file's `table`. A `by-date` in it holds
    for every market that it does not name otherwise.
    """
    known = {m.name: [edition.name for edition in m.editions] for m in offered.all if m.editions}
    for market, name in table.items():
        if market not in known:
            raise UsageError(f"{source}: terms.{market}: unknown market; {choose(market, known)}")
        if name not in (*known[market], BY_DATE):
            raise UsageError(
                f"{source}: terms.{market}: no edition {name}; use one of "
                f"{', '.join(known[market])}, or {BY_DATE}"
            )
    given: dict[str, str] = {}
    for name in (one for one in instead if one != BY_DATE):
        if name not in offered.editions:
            raise UsageError(
                f"there is no edition {name}; "
                f"use one of {', '.join(offered.editions)}, or {BY_DATE}"
            )
        market = offered.editions[name][0].name
        if given.setdefault(market, name) != name:
            raise UsageError(f"{given[market]} and {name} are editions of one market; name one")
    if BY_DATE in instead:
        return dict.fromkeys(known, BY_DATE) | given
    return {market: names[0] for market, names in known.items()} | dict(table) | given


def _validators(file: ConfigFile, folder: Path, source: str) -> Validators:
    if file.gateway.xsd is None:
        return OURS
    try:
        return Validators(folder / file.gateway.xsd)
    except (OSError, ValueError, etree.LxmlError) as error:
        raise UsageError(
            f"{source}: gateway.xsd: {error}; name the folder of ENTSO-E's package"
        ) from error
