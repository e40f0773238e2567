"""`fcr.capacity` and `fcr.combined`: how much a group may offer and deliver."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

from handlers.common.usability.check import Use
from handlers.core.money import NOTHING
from handlers.core.register import Group, RegulatingObject
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import day_of, show
from handlers.core.turn import Turn
from handlers.fcr import rules
from handlers.fcr.combined import Limits, most_normal
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import NAMED, PRODUCTS, Product
from handlers.fcr.records import BIDS, DUTIES, OBLIGATIONS, REQUIRED, Bid, Duty
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain

_DISTURBANCE: tuple[Product, ...] = ("fcr-d-up", "fcr-d-down")
_DIRECTIONS: dict[str, Direction] = {"fcr-d-up": "up", "fcr-d-down": "down"}
# By auction, the products for which the operator may rule out basic delivery (Art. 10.1b).
_MAY_REQUIRE = {"D-2": {"fcr-n"}, "D-1": {"fcr-d-up", "fcr-d-down"}}


def required_in(turn: Turn) -> dict[str, set[Product]]:
    """For each auction, the products for which basic delivery does not replace prequalification."""
    products = {row.product for row in turn.find(REQUIRED)}
    return {auction: products & allowed for auction, allowed in _MAY_REQUIRE.items()}


def use_of(edition: FcrEdition, product: str, required: Collection[str] = ()) -> Use:
    """The `Use` for a product. Basic delivery qualifies, unless the product is in `required`."""
    until = None if product in required else edition.basic_delivery_until
    return Use(NAMED[product], _DIRECTIONS.get(product), until)


class Excess(NamedTuple):
    """A total that is above its cap."""

    rule: Rule
    products: tuple[Product, ...]
    total: Decimal
    cap: Decimal

    def text(self, what: str, place: str) -> str:
        found = f"{what} for {' and '.join(self.products)} total {plain(self.total)} MW"
        return f"{found}; {place} may deliver {plain(self.cap)} MW"


def object_cap(
    edition: FcrEdition, item: RegulatingObject, product: Product, day: date, exempt: bool = True
) -> Decimal:
    """The most of a product that one object may give. If `exempt`, basic delivery qualifies it."""
    cap = edition.object_cap_mw if product in edition.capped_products else None
    qualified = item.qualified_mw(product, day)
    if qualified is not None:
        return min(qualified, cap or qualified)
    if exempt and item.basic_delivery and day <= edition.basic_delivery_until:
        return cap or edition.combined_cap_mw
    return NOTHING


class Caps:
    """The most that some station groups may deliver together on one day."""

    def __init__(
        self,
        edition: FcrEdition,
        groups: Sequence[Group],
        day: date,
        required: Collection[Product] = (),
    ) -> None:
        items = [item for group in groups for item in group.object]
        self._combined = edition.combined_cap_mw
        self._each = [
            [object_cap(edition, item, product, day, product not in required) for item in items]
            for product in PRODUCTS
        ]
        self.of = {p: sum(caps, NOTHING) for p, caps in zip(PRODUCTS, self._each, strict=True)}
        """The cap of each product."""

    def excesses(self, mw: Mapping[str, Decimal]) -> list[Excess]:
        """The caps that these MW by product would pass, alone or combined."""
        found, given = [], []
        for product, cap in self.of.items():
            total = mw.get(product, NOTHING)
            if total > cap:
                found.append(Excess(rules.CAPACITY, (product,), total, cap))
                total = cap
            given.append(total)
        normal, up, down = given
        if normal + (up if up > down else down) <= self._combined or not (up or down):
            return found
        objects = tuple(map(Limits, *self._each))
        if normal > (most := most_normal(objects, up, down, self._combined)):
            products: tuple[Product, ...] = ("fcr-n", *compress(_DISTURBANCE, (up, down)))
            found.append(Excess(rules.COMBINED, products, normal + up + down, most + up + down))
        return found


def excesses(
    edition: FcrEdition,
    groups: Sequence[Group],
    day: date,
    mw: Mapping[str, Decimal],
    required: Collection[Product] = (),
) -> Iterator[Excess]:
    return iter(Caps(edition, groups, day, required).excesses(mw))


class Load:
    """A provider's standing bids plus its obligations in some hours, to hold against its caps."""

    def __init__(
        self, turn: Turn, provider: str, hours: set[datetime], standing: Iterable[Bid] | None = None
    ) -> None:
        """A caller that has already read the standing bids of those hours may pass them."""
        self.turn, self.provider = turn, provider
        self._mw: dict[tuple[datetime, Zone], dict[str, dict[str, Decimal]]] = defaultdict(dict)
        """MW by hour and zone, then group, then product. What names no group is under the key
        ""."""
        self._caps: dict[object, Caps | None] = {}
        self._found: dict[object, list[tuple[Excess, str]]] = {}
        if standing is None:
            standing = turn.find(BIDS, start=hours, provider=provider, stands=True)
        for bid in standing:
            if (left := bid.available - bid.awarded) > NOTHING:
                self._add(bid, left)
        for duty in turn.find(DUTIES, start=hours, holder=provider):
            self._add(duty, duty.mw)

    def _add(self, row: Bid | Duty, mw: Decimal) -> None:
        given = self._mw[row.start, row.zone].setdefault(row.group or "", {})
        product = row.product
        given[product] = given.get(product, NOTHING) + mw

    def take_off(self, bid: Bid, mw: Decimal) -> None:
        self._add(bid, -mw)
        self._found.clear()

    def has_excess(self, bids: Iterable[Bid], required: Collection[Product] = ()) -> bool:
        """Tells if any cap is passed in the places of these bids. It is a quick first check."""
        places = set(map(attrgetter("start", "zone", "group"), bids))
        return any(self._of_any_product(*place, required) for place in places)

    def excesses(
        self,
        start: datetime,
        zone: Zone,
        group: str | None,
        product: str,
        required: Collection[Product] = (),
    ) -> Iterator[tuple[Excess, str]]:
        """Yields each cap that this product passes, with the name of its place.

        That is the station group, and also the whole zone if some MW there name no group.
        """
        if (key := (start, zone, group, *required)) not in self._found:
            self._found[key] = self._of_any_product(start, zone, group, required)
        return (one for one in self._found[key] if product in one[0].products)

    def _of_any_product(
        self, start: datetime, zone: Zone, group: str | None, required: Collection[Product]
    ) -> list[tuple[Excess, str]]:
        day, by_group, found = day_of(start), self._mw[start, zone], []
        if group and (caps := self._caps_of(day, zone, group, required)):
            for excess in caps.excesses(by_group.get(group, {})):
                found.append((excess, f"group {group}"))
        has_ungrouped = "" in by_group and any(by_group[""].values())
        if has_ungrouped and (caps := self._caps_of(day, zone, None, required)):
            totals: dict[str, Decimal] = defaultdict(Decimal)
            for given in by_group.values():
                for product, mw in given.items():
                    totals[product] += mw
            found += [(excess, f"the groups in {zone}") for excess in caps.excesses(totals)]
        return found

    def _caps_of(
        self, day: date, zone: Zone, group: str | None, required: Collection[Product]
    ) -> Caps | None:
        """The caps of a group, or with no group of the whole zone.

        None if the register sets none.
        """
        if (key := (day, zone, group, *required)) not in self._caps:
            register = self.turn.register
            if group:
                groups = [known] if (known := register.group(self.provider, group)) else None
            else:
                groups = None if register.is_open else register.groups_in(self.provider, zone)
            self._caps[key] = (
                None
                if groups is None
                else Caps(self.turn.terms(FcrEdition, day), groups, day, required)
            )
        return self._caps[key]

    def faults(
        self,
        start: datetime,
        zone: Zone,
        group: str | None,
        product: str,
        required: Collection[Product] = (),
    ) -> Iterator[tuple[Rule, str]]:
        """Yields the rule and the message for each of `excesses`."""
        for excess, place in self.excesses(start, zone, group, product, required):
            yield excess.rule, excess.text("standing bids and obligations", place)


def check_duties(turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
    """Refuses the action if these duties, which are already stored, pass their holder's caps."""
    load = Load(turn, duties[0].holder, {duty.start for duty in duties})
    required = required_in(turn)
    for duty in duties:
        obligation = turn.get(OBLIGATIONS, duty.start, duty.provider, duty.obligation)
        place = (duty.start, duty.zone, duty.group, duty.product)
        for _, message in load.faults(
            *place, required.get(obligation.source, ()) if obligation else ()
        ):
            raise RefusalError(f"{show(duty.start)}: {message}", rule)
