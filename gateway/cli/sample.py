"""The command `sample`, which prints a valid document of a kind that a provider sends."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from gateway.pipeline.clock import Clock
from gateway.settings.config import Config, config_from, load_config
from gateway.settings.errors import UsageError, parse, read_bytes, read_toml
from gateway.simulation.samples import KINDS, Overrides, Sampler
from gateway.store.database import Store
from handlers.core.fields import Id, Instant, Model, Mw, PartyId, Price
from handlers.core.rules import RefusalError
from handlers.core.state import State
from handlers.core.terms import BY_DATE
from schemas import wire
from schemas.documents import Activation
from schemas.parsing import MAX_BYTES

_OPTIONS_OF_KIND = {"plan": ("group", "mw"), "response": (), "acknowledgement": ()}
"""Which of --group, --mw and --price each kind of document takes. A bid takes all three."""


class _Options(Model):
    at: Instant | None
    provider: PartyId | None
    group: Id | None
    mw: Mw | None
    price: Price | None


def sample(call: Namespace) -> int:
    given = {key: getattr(call, key, None) for key in _Options.model_fields}
    options = parse(_Options, given | ({"at": None} if call.at == "now" else {}), "the option")
    overrides = Overrides(options.group, options.mw, options.price)
    for key in Overrides._fields:
        if given[key] is not None and key not in _OPTIONS_OF_KIND.get(call.kind, Overrides._fields):
            raise UsageError(f"--{key} has no place in a {call.kind}; leave it out")
    config = load_config(call.config, call.terms or _unconfigured_terms(call), markets_only=True)
    with _time_and_state(config, call.config) as (now, state):
        order = call.order and _order_in(call.order)
        sampler = Sampler(
            config.setup(), options.at or now, options.provider, order, overrides, state
        )
        try:
            document = KINDS[call.kind](sampler)
        except RefusalError as refusal:
            raise UsageError(f"{call.kind}: {refusal}") from refusal
        print(
            wire.serialize(document, config.operator.coding_schemes, as_read=True).decode(), end=""
        )
    if call.kind == "capacity-bid" and not (call.config or call.terms):
        name = config.editions["capacity"].name
        print(f"This is for {name}, the default; --terms by-date gives today's.", file=sys.stderr)
    return 0


def _unconfigured_terms(call: Namespace) -> list[str]:
    """Return the terms for a sample when the call names none.

    Most kinds use the default editions, so that a gateway which names no editions accepts them.
    aFRR has no market there, and an mFRR bid by today's terms is accepted under both.
    """
    return [BY_DATE] if call.config is None and call.kind in ("mfrr-bid", "afrr-bid") else []


def _order_in(file: Path) -> Activation:
    document = wire.read(read_bytes(file, MAX_BYTES + 1)).document
    if not isinstance(document, Activation):
        raise UsageError(f"{file}: this is no activation order; `check` tells more")
    return document


@contextmanager
def _time_and_state(config: Config, file: Path | None) -> Iterator[tuple[datetime, State | None]]:
    """Yield the gateway's time, and its stored state if it has a virtual clock and a store.

    Of the tables that may hold secrets only [store] is read, and a virtual clock's store is a
    SQLite file, which has no password.
    """
    if config.file.clock is None or file is None:
        yield datetime.now(UTC), None
        return
    url = config_from({"store": read_toml(file).get("store", {})}, str(file), file.parent).store_url
    with closing(Store(url)) as store:
        if store.path is None or not store.path.exists():
            yield config.file.clock.start, None
            return
        now = Clock(config, store.open(create=False)).now()
        with store.reading() as session:
            yield now, session
