"""The register: providers, their station groups and their regulating objects.

See fcr-nmms Art. 5-7 and 10, and mfrr-2023 §4.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from pydantic import Field

from handlers.core.fields import Day, Id, Model, OwnZone, PartyId, SomeMw, Text
from schemas.areas import Zone

Technology = Literal["hydro", "wind", "solar", "thermal", "consumption", "storage"]
Qualification = Literal["fcr-n", "fcr-d-up", "fcr-d-down", "mfrr", "afrr"]
Place = tuple[str | int, ...]
"""The path to a key in the configuration, for an error message."""

QUALIFICATION_YEARS = 5


class RegulatingObject(Model):
    id: Id
    technology: Technology
    prequalified: dict[Qualification, SomeMw] = Field(default_factory=dict)
    prequalified_on: Day | None = None
    ends_on: Day | None = None
    """The last day of a prequalification that ends early: changed equipment, or notice."""
    dispensation_until: Day | None = None
    basic_delivery: bool = False
    """Ordered to give basic FCR delivery."""
    zone: OwnZone | None = None
    balance_responsible: PartyId | None = None

    def last_day(self) -> date | None:
        """When its prequalification ends: after five years, unless shortened or extended."""
        start = self.prequalified_on
        return start and _last_day(start, self.ends_on, self.dispensation_until)

    def qualified_mw(self, product: Qualification, day: date) -> Decimal | None:
        """The MW for which it is prequalified on that day, or None if it is not."""
        first, last = self.prequalified_on, self.last_day()
        return self.prequalified.get(product) if first and last and first <= day <= last else None


@lru_cache(maxsize=1024)
def _last_day(start: date, ends_on: date | None, dispensation_until: date | None) -> date:
    leap_day = (start.month, start.day) == (2, 29)
    last = date(start.year + QUALIFICATION_YEARS, start.month, start.day - leap_day)
    last = min(last, ends_on or last)
    return max(last, dispensation_until or last)


class Group(Model):
    id: Id
    zone: OwnZone
    object: tuple[RegulatingObject, ...] = ()
    storage_exemption: bool = False
    """Storage may share this group with one other technology (Art. 7.2)."""
    bids_in_parts: bool = False
    """A wind group whose down bids cover only some of its objects."""

    def uses(self, technology: Technology) -> bool:
        return any(item.technology == technology for item in self.object)

    def qualified_mw(self, product: Qualification, day: date) -> Decimal:
        return sum(
            filter(None, (one.qualified_mw(product, day) for one in self.object)), Decimal(0)
        )

    def why_unqualified(self, product: Qualification, day: date) -> str | None:
        """Why none of its objects is prequalified for the product that day, or None if one is."""
        for item in self.object:
            if item.qualified_mw(product, day):
                return None
        known = [item for item in self.object if product in item.prequalified]
        if not known:
            return f"no object of group {self.id} is prequalified for {product}"
        item = known[0]
        lasts = f"runs from {item.prequalified_on} to {item.last_day()}"
        return f"the prequalification of group {self.id} for {product} {lasts}, not on {day}"


class Provider(Model):
    id: PartyId
    name: Text | None = None
    group: tuple[Group, ...] = ()
    balance_responsible: PartyId | None = None
    """The provider itself, unless given."""
    agents: tuple[PartyId, ...] = ()
    """Parties that may send documents for it."""
    activation_agent: PartyId | None = None
    """The agent that receives its activation orders."""


class Register:
    """The providers, by id. A register with none is open: any sender and any group passes."""

    def __init__(self, providers: Sequence[Provider] = ()) -> None:
        self.providers = {provider.id: provider for provider in providers}
        self.is_open = not providers
        self._groups = {(p.id, group.id): group for p in providers for group in p.group}
        agents = [agent for provider in providers for agent in provider.agents]
        self.parties = tuple(dict.fromkeys([*self.providers, *agents]))

    def group(self, provider: str, group: str | None) -> Group | None:
        return self._groups.get((provider, group or ""))

    def groups_in(self, provider: str, zone: Zone) -> list[Group]:
        known = self.providers.get(provider)
        return [group for group in known.group if group.zone == zone] if known else []

    def speaks_for(self, party: str, provider: str) -> bool:
        """Whether the party is that provider, or one of its agents."""
        known = self.providers.get(provider)
        return self.is_open or (known is not None and party in (known.id, *known.agents))

    def takes_orders_for(self, provider: str) -> str:
        """The party that receives the provider's activation orders."""
        known = self.providers.get(provider)
        return (known.activation_agent if known else None) or provider


def register_faults(
    providers: Sequence[Provider], own_balance: bool
) -> Iterator[tuple[Place, str]]:
    """Each fault in the configuration's providers, with its place.

    With `own_balance`, a provider of FCR must be its own balance responsible party.
    """
    seen: dict[tuple[str, str], str] = {}

    def once(kind: str, name: str, owner: str, place: Place) -> Iterator[tuple[Place, str]]:
        if (kind, name) in seen:
            message = f"{kind} {name} already stands in {seen[kind, name]}"
            yield (*place, "id"), f"{message}; list it once, also if it is jointly owned"
        seen.setdefault((kind, name), owner)

    for p, provider in enumerate(providers):
        yield from once("provider", provider.id, "this file", ("provider", p))
        if provider.activation_agent not in (None, *provider.agents):
            yield ("provider", p, "activation_agent"), "it is not in agents; add it there"
        for g, group in enumerate(provider.group):
            place: Place = ("provider", p, "group", g)
            yield from once("group", group.id, f"provider {provider.id}", place)
            for o, item in enumerate(group.object):
                yield from once("object", item.id, f"group {group.id}", (*place, "object", o))
                for key, message in _object_faults(provider, group, item, own_balance):
                    yield (*place, "object", o, key), message


def _object_faults(
    provider: Provider, group: Group, item: RegulatingObject, own_balance: bool
) -> Iterator[tuple[str, str]]:
    def responsible(of: RegulatingObject) -> str:
        return of.balance_responsible or provider.balance_responsible or provider.id

    move = f"move {item.id} to a group of its own"
    if item.zone not in (None, group.zone):
        yield "zone", f"{item.id} is in {item.zone} but its group in {group.zone}; {move}"
    if responsible(item) != responsible(group.object[0]):
        yield "balance_responsible", f"a group has one balance responsible party; {move}"
    mixing = [o for o in group.object if o.technology != "storage" or not group.storage_exemption]
    if item in mixing and item.technology != mixing[0].technology:
        pair = (item.technology, mixing[0].technology)
        fix = f"{move}, or record storage_exemption = true" if "storage" in pair else move
        yield "technology", f"{pair[0]} cannot share a group with {pair[1]}; {fix}"
    if item.prequalified and item.prequalified_on is None:
        yield "prequalified_on", "it is missing; give the date of the prequalification"
    gives_fcr = item.basic_delivery or set(item.prequalified) - {"mfrr", "afrr"}
    if own_balance and gives_fcr and responsible(item) != provider.id:
        yield "balance_responsible", "in this FCR edition it must be the provider itself; remove it"
