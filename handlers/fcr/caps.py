"""`fcr.capacity` and `fcr.combined`: how much a group may offer and deliver."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.money import NOTHING
from handlers.core.register import Group, RegulatingObject
from handlers.core.rules import Rule
from handlers.core.times import day_of
from handlers.core.turn import Turn
from handlers.fcr import rules
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import Product
from handlers.fcr.records import BIDS, DUTIES, REQUIRED
from schemas.codes import Zone
from schemas.values import plain

_DISTURBANCE: tuple[Product, ...] = ("fcr-d-up", "fcr-d-down")
# Where the operator may ask for prequalification in spite of basic delivery (Art. 10.1b).
_MAY_REQUIRE = {"D-2": {"fcr-n"}, "D-1": {"fcr-d-up", "fcr-d-down"}}


def required_in(turn: Turn) -> dict[str, set[Product]]:
    """By auction: the products for which basic delivery is not enough."""
    products = {row.product for row in turn.find(REQUIRED)}
    return {auction: products & allowed for auction, allowed in _MAY_REQUIRE.items()}


class Excess(NamedTuple):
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
    """`exempt`: basic delivery may stand in for prequalification."""
    cap = edition.object_cap_mw if product in edition.capped_products else None
    qualified = item.qualified_mw(product, day)
    if qualified is not None:
        return min(qualified, cap or qualified)
    if exempt and item.basic_delivery and day <= edition.basic_delivery_until:
        return cap or edition.combined_cap_mw
    return NOTHING


def excesses(
    edition: FcrEdition,
    groups: Sequence[Group],
    day: date,
    mw: Mapping[Product, Decimal],
    required: Collection[Product] = (),
) -> Iterator[Excess]:
    items = [item for group in groups for item in group.object]

    def caps(product: Product) -> list[Decimal]:
        return [object_cap(edition, item, product, day, product not in required) for item in items]

    for product, total in mw.items():
        if total > (cap := sum(caps(product), NOTHING)):
            yield Excess(rules.CAPACITY, (product,), total, cap)
    for product in _DISTURBANCE:
        total = mw.get("fcr-n", NOTHING) + mw.get(product, NOTHING)
        if total <= edition.combined_cap_mw:
            continue
        both = [normal + other for normal, other in zip(caps("fcr-n"), caps(product), strict=True)]
        cap = sum((min(one, edition.combined_cap_mw) for one in both), NOTHING)
        if cap < total and cap < sum(both):
            yield Excess(rules.COMBINED, ("fcr-n", product), total, cap)


class Load:
    """A provider's standing bids plus its obligations, in some hours."""

    def __init__(self, turn: Turn, provider: str, hours: set[datetime]) -> None:
        self.turn, self.provider = turn, provider
        self._mw: dict[tuple[datetime, Zone, str | None], dict[Product, Decimal]] = defaultdict(
            lambda: defaultdict(Decimal)
        )
        self._add(
            (bid.start, bid.zone, bid.group, bid.product, max(NOTHING, bid.available - bid.awarded))
            for bid in turn.find(BIDS, start=hours, provider=provider)
            if bid.stands
        )
        self._add(
            (duty.start, duty.zone, duty.group, duty.product, duty.mw)
            for duty in turn.find(DUTIES, start=hours, holder=provider)
        )

    def _add(self, parts: Iterable[tuple[datetime, Zone, str | None, Product, Decimal]]) -> None:
        for start, zone, group, product, mw in parts:
            self._mw[start, zone, None][product] += mw
            self._mw[start, zone, group or ""][product] += mw

    def faults(
        self,
        start: datetime,
        zone: Zone,
        group: str | None,
        product: Product,
        required: Collection[Product] = (),
    ) -> Iterator[tuple[Rule, str]]:
        """Where this product passes a cap: in its group, and in the zone if some have no group."""
        register, edition = self.turn.register, self.turn.setup[FcrEdition]
        places: list[tuple[str | None, list[Group], str]] = []
        if known := register.group(self.provider, group):
            places.append((group, [known], f"group {known.id}"))
        if not register.is_open and any(self._mw[start, zone, ""].values()):
            places.append((None, register.groups_in(self.provider, zone), f"the groups in {zone}"))
        for key, groups, place in places:
            for excess in excesses(
                edition, groups, day_of(start), self._mw[start, zone, key], required
            ):
                if product in excess.products:
                    yield excess.rule, excess.text("standing bids and obligations", place)
