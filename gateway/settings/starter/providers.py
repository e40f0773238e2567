"""The providers of a new register: the senders of the user's own documents, and made-up rivals."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import count, cycle, islice
from math import ceil
from pathlib import Path
from typing import get_args

from gateway.settings.errors import UsageError, read_bytes
from handlers.core.fields import is_party_id
from handlers.core.operator import Operator
from handlers.core.register import Qualification
from handlers.fcr.profile import PROCESS as FCR_PROCESS
from handlers.operators import DEFAULT_OPERATOR
from schemas import wire
from schemas.areas import Zone
from schemas.codes import SYSTEM_OPERATOR
from schemas.documents import Activation, ReserveBid, Schedule
from schemas.parsing import MAX_BYTES
from schemas.values import quote

EXAMPLE_PROVIDER = "7080000000012"

_FCR_MW_PER_OBJECT = 50
"""An object may give 70 MW of one FCR product, but only 100 MW of FCR-N and FCR-D together."""
_MOST_OBJECTS = 40
_AMPLE = {
    product: _FCR_MW_PER_OBJECT if product.startswith("fcr") else 5000
    for product in get_args(Qualification)
}
_OF_A_RIVAL = {"fcr-n": 40, "fcr-d-up": 60, "fcr-d-down": 60, "afrr": 50, "mfrr": 250}

Sendable = ReserveBid | Schedule | Activation


@dataclass
class NewProvider:
    """A provider that `init` writes into the register."""

    id: str
    name: str
    prequalified: dict[str, int]
    """The MW for which each of its objects is prequalified, by product."""
    groups: dict[str, Zone] = field(default_factory=dict)
    objects: int = 3
    """How many regulating objects each of its groups has."""
    agents: list[str] = field(default_factory=list)
    first_sent: datetime | None = None
    """When the first of its documents was created."""


def example_provider(operator: Operator = DEFAULT_OPERATOR) -> NewProvider:
    groups = {operator.examples.group: operator.examples.zone}
    return NewProvider(EXAMPLE_PROVIDER, "Your system", _AMPLE, groups)


def providers_from(
    files: Sequence[Path], operator: Operator = DEFAULT_OPERATOR
) -> list[NewProvider]:
    """The providers that these documents are for, with their groups, prequalified for plenty."""
    area = operator.control_area
    found: dict[str, NewProvider] = {}
    zones: dict[str, set[Zone]] = {}
    for file in files:
        document = _document_in(file, operator)
        header = document.header
        provider = header.subject or header.sender
        if bad := [party for party in (provider, header.sender) if not is_party_id(party)]:
            raise UsageError(f"{file}: the party {quote(bad[0])} is no GLN or EIC; put in your own")
        new = found.setdefault(provider, NewProvider(provider, "Your system", _AMPLE))
        new.first_sent = new.first_sent or header.created
        if header.sender not in (provider, *new.agents):
            new.agents.append(header.sender)
        for series in document.series:
            place = f"{file}:{series.line}: series {quote(series.id)}"
            if (zone := area.zone_of.get(series.area)) is None:
                raise UsageError(
                    f"{place}: {quote(series.area)} is not the EIC of {area.zones_text}"
                )
            zones.setdefault(provider, set()).add(zone)
            if series.group and (other := new.groups.setdefault(series.group, zone)) != zone:
                where = f"group {quote(series.group)} is in {zone} here, and in {other} before"
                raise UsageError(f"{place}: {where}; a station group lies in one zone")
        needed = ceil(_most_fcr(document) / _FCR_MW_PER_OBJECT)
        new.objects = min(max(new.objects, needed), _MOST_OBJECTS)
    for provider, new in found.items():
        # Some editions let a bid name no group. It still needs one in its zone.
        for zone in sorted(
            zones.get(provider, {operator.examples.zone}) - set(new.groups.values())
        ):
            new.groups[f"{zone}-{provider[-12:]}"] = zone
    return list(found.values())


def _document_in(file: Path, operator: Operator) -> Sendable:
    reading = wire.read(read_bytes(file, MAX_BYTES + 1))
    if reading.faults:
        fault = reading.faults[0]
        place = f"{file}:{fault.line}" if fault.line else file
        message = operator.coding_schemes.named_in(fault.message)
        raise UsageError(f"{place}: {message}; `ecp-gateway check {file}` lists every fault")
    if not isinstance(reading.document, Sendable):
        message = f"a {reading.label.root} names no groups of yours; give a bid, plan or response"
        raise UsageError(f"{file}: {message}")
    if reading.document.header.sender_role == SYSTEM_OPERATOR:
        raise UsageError(f"{file}: the operator sent this; give a bid, plan or response of yours")
    return reading.document


def _most_fcr(document: Sendable) -> Decimal:
    """The most FCR that one group offers at once, counted by the starts of its periods."""
    offered: Counter[tuple[str | None, datetime]] = Counter()
    for series in document.series if document.header.process == FCR_PROCESS else ():
        for period in series.periods:
            most = max((point.quantity or 0 for point in period.points), default=0)
            offered[series.group, period.interval.start] += ceil(most)
    return Decimal(max(offered.values(), default=0))


def rivals(
    number: int, beside: Sequence[NewProvider], operator: Operator = DEFAULT_OPERATOR
) -> list[NewProvider]:
    """Made-up providers with two groups each, zone by zone from the first provider's zone."""
    taken = {party for new in beside for party in (new.id, *new.agents)}
    first = operator.control_area.zones.index(next(iter(beside[0].groups.values())))
    zones = islice(cycle(operator.control_area.zones), first, None)
    parties = (party for party in _made_up_glns() if party not in taken)
    return [
        NewProvider(party, f"Rival {n}", _OF_A_RIVAL, {f"RIVAL{n}-{g}": next(zones) for g in "AB"})
        for n, party in zip(range(1, number + 1), parties, strict=False)
    ]


def _made_up_glns() -> Iterator[str]:
    for serial in count(2):
        digits = f"708{serial:09}"
        yield f"{digits}{-sum(int(d) * (1 + 2 * (at % 2)) for at, d in enumerate(digits)) % 10}"
