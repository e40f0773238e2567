"""What one simulated provider bids and plans. It looks only at public prices and its own awards."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from random import Random

from gateway.simulation import windows
from gateway.simulation.alike import AlikeBids, Copy
from gateway.simulation.drafts import BidDraft, PlanDraft, id_from
from gateway.simulation.frr_drafts import FrrDraft
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.tenders import daily_window
from handlers.common.market_data import DAY_AHEAD, hourly_day_ahead
from handlers.core.money import NOTHING, cents
from handlers.core.register import Group, Provider, Qualification
from handlers.core.setup import MarketSetup
from handlers.core.state import Changes, Span
from handlers.core.times import DAY, HOUR, QUARTER, bounds_of, floor, hours_of, start_of_day, steps
from handlers.core.turn import Turn
from handlers.fcr.caps import object_cap
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.profile import NAMED, PRODUCTS, Product
from handlers.fcr.records import DUTIES
from handlers.fcr.system_data.records import Kind
from handlers.frr.gate import edition_of
from handlers.frr.profile import MarketId
from handlers.mfrr.editions import MfrrEdition
from schemas.codes import DIRECTIONS

_GUESSED_DAY_AHEAD = Decimal(50)
_MOST_CAPACITY_MW = 999
_CAPACITY_CENTS = {"afrr": (800, 3000), "mfrr": (200, 1200)}
_spelled = lru_cache(maxsize=256)(str)
"""`str`, cached, as every group names its bids by the same instants."""


@lru_cache(maxsize=4096)
def _eur(in_cents: int) -> Decimal:
    """Cents as EUR with two decimals, just as reading the document would give them.

    It is cached, since a Decimal is slow to hash the first time.
    """
    return Decimal(in_cents).scaleb(-2)


def _qualified(group: Group, product: Qualification, day: date) -> int:
    return int(sum(item.qualified_mw(product, day) or 0 for item in group.object))


def _third_of_cap(edition: FcrEdition, group: Group, product: Product, day: date) -> int:
    caps = (object_cap(edition, item, product, day, False) for item in group.object)
    return int(sum(min(cap, edition.object_cap_mw) for cap in caps)) // 3


def least_offer(edition: FcrEdition, group: Group, product: str, day: date) -> int:
    """The MW that a simulated group is sure to offer in one auction."""
    if product in PRODUCTS:
        return _third_of_cap(edition, group, product, day) // 2
    if product.startswith("afrr"):
        return min(_qualified(group, "afrr", day) // 2, _MOST_CAPACITY_MW)
    if product == "mfrr-down" and group.uses("wind"):
        return 0
    return min(_qualified(group, "mfrr", day) // 4, _MOST_CAPACITY_MW)


def _energy_id(group: Group, start: datetime, direction: str) -> str:
    return id_from(f"{group.id} {_spelled(start)} {direction}")


def _alike(group: Group, each: Sequence[Copy], **keys: object) -> AlikeBids:
    first = {**each[0].keys_given(), "group": group.id, "zone": group.zone, **keys}
    return AlikeBids(BidDraft.model_validate(first), each[1:])


class Trader:
    def __init__(
        self, setup: MarketSetup, state: Changes, provider: Provider, seed: int, now: datetime
    ) -> None:
        self.setup, self.state, self.provider = setup, state, provider
        self.seed, self.now = seed, now
        self.view = Turn(setup, state.state, now, 0, "view", {})
        """A read-only turn, for looking up each day's edition."""

    def _dice(self, *about: object) -> Random:
        """A generator seeded by what it decides, so that no draw depends on an earlier one."""
        return Random(" ".join(map(str, (self.seed, self.provider.id, *about))))

    def _bid(self, group: Group, name: tuple[object, ...], **keys: object) -> BidDraft:
        return BidDraft.model_validate(
            {"id": id_from(group.id, *name), "group": group.id, "zone": group.zone, **keys}
        )

    def fcr_bids(self, day: date, auction: Auction) -> list[BidDraft]:
        """Its bids for one FCR auction: at most a third of each cap, so that both auctions fit."""
        edition, bids = self.view.terms(FcrEdition, day), list[BidDraft]()
        if self.now > edition.closes(day, auction):
            return []
        for group in self.provider.group:
            for product in PRODUCTS:
                dice = self._dice(group.id, day, auction, product)
                if third := _third_of_cap(edition, group, product, day):
                    level = dice.randint(400, 3000)
                    prices = [_eur(level + dice.randint(0, 300)) for _ in hours_of(day)]
                    keys = {
                        "mw": dice.randint(third // 2 or 1, third),
                        "divisible": dice.random() < 0.7,
                    }
                    bids.append(
                        self._bid(
                            group,
                            (day, auction, product),
                            product=product,
                            start=start_of_day(day),
                            price=prices,
                            **keys,
                        )
                    )
        return bids

    def capacity_bids(self, day: date) -> list[BidDraft]:
        """Its bids for the daily mFRR capacity auction of the editions before Nordic MMS."""
        edition = self.view.terms(CapacityEdition, day)
        if not edition.has_daily_auction or self.now > daily_window(edition, day)[1]:
            return []
        return [
            self._bid(
                group,
                (day, "capacity"),
                start=start_of_day(day),
                end=start_of_day(day + DAY),
                mw=10,
                price=_eur(self._dice(group.id, day).randint(200, 1200)),
                resource="consumption" if group.uses("consumption") else "production",
            )
            for group in self.provider.group
            if _qualified(group, "mfrr", day) >= 10
        ]

    def frr_bids(self, day: date, market: MarketId) -> list[FrrDraft]:
        """Its bids for an auction of Nordic MMS: each group in both directions, all day."""
        window, bids = windows.capacity(self.view, day, market), list[FrrDraft]()
        if edition_of(self.view, day) is None or window is None or window.is_over(self.now):
            return []
        for group, direction in ((g, way) for g in self.provider.group for way in DIRECTIONS):
            name = f"{market}-{direction}"
            if mw := least_offer(self.view.terms(FcrEdition, day), group, name, day):
                price = self._dice(group.id, day, name).randint(*_CAPACITY_CENTS[market])
                bids.append(
                    FrrDraft(
                        id=id_from(group.id, day, name),
                        group=group.id,
                        zone=group.zone,
                        direction=direction,
                        start=start_of_day(day),
                        end=start_of_day(day + DAY),
                        mw=Decimal(mw),
                        price=_eur(price),
                    )
                )
        return bids

    def mfrr_bids(self, day: date) -> list[BidDraft]:
        return [bid for alike in self.alike_mfrr_bids(day) for bid in alike.drafts()]

    def alike_mfrr_bids(self, day: date) -> list[AlikeBids]:
        """Its mFRR energy bids for the day's periods whose gates are open."""
        edition, bids = self.view.terms(MfrrEdition, day), list[AlikeBids]()
        if edition.market_period == QUARTER and edition.bidding.day_ahead_bound:
            return self._quarter_bids(edition, day)
        unit = QUARTER if edition.bidding.one_quarter_per_series else HOUR
        zones = {group.zone for group in self.provider.group}
        day_ahead = hourly_day_ahead(self.state, zones, *bounds_of(day))
        open_starts = {
            hour: [at for at in steps(hour, hour + HOUR, unit) if self.now <= edition.gate(at)]
            for hour in hours_of(day)
        }
        for group in self.provider.group:
            most = _qualified(group, "mfrr", day)
            for direction in DIRECTIONS[: 1 if group.uses("wind") else 2] if most >= 10 else ():
                each: list[Copy] = []
                for hour, starts in open_starts.items():
                    dice = self._dice(group.id, _spelled(hour), direction)
                    margin = _eur(50 * dice.randint(4, 120))
                    mw = Decimal(dice.randint(10, max(10, most // 2)))
                    divisible = dice.random() < 0.7
                    base = round(day_ahead.get((group.zone, hour), _GUESSED_DAY_AHEAD))
                    price = base + margin if direction == "up" else base - margin
                    for at in starts:
                        each.append(
                            Copy(_energy_id(group, at, direction), at, price, mw, divisible)
                        )
                if each:
                    bids.append(_alike(group, each, direction=direction, end=each[0].start + unit))
        return bids

    def _quarter_bids(self, edition: MfrrEdition, day: date) -> list[AlikeBids]:
        """Bids priced by each quarter's day-ahead price, and large enough to cover its capacity."""
        span = Span(*bounds_of(day))
        zones = {group.zone for group in self.provider.group}
        rows = self.state.find(DAY_AHEAD, zone=zones, start=span)
        day_ahead = {(row.zone, row.start): cents(row.price) for row in rows}
        quarters = [
            at for at in steps(span.low, span.high, QUARTER) if self.now <= edition.gate(at)
        ]
        by_hour = groupby(quarters, lambda start: floor(start, HOUR))
        hours = [(hour, list(starts)) for hour, starts in by_hour]
        bids: list[AlikeBids] = []
        for group in self.provider.group:
            most = min(_qualified(group, "mfrr", day), int(edition.bidding.maximum_mw))
            for direction in DIRECTIONS[: 1 if group.uses("wind") else 2] if most else ():
                each: list[Copy] = []
                for hour, starts in hours:
                    dice = self._dice(group.id, _spelled(hour), direction)
                    margin = _eur(dice.randint(200, 6000)) * (1 if direction == "up" else -1)
                    mw = Decimal(dice.randint(most // 4, most // 2) or 1)
                    for at in starts:
                        price = day_ahead.get((group.zone, at), _GUESSED_DAY_AHEAD) + margin
                        each.append(Copy(_energy_id(group, at, direction), at, price, mw))
                if each:
                    bids.append(_alike(group, each, direction=direction))
        return bids

    def plans(self, day: date) -> list[PlanDraft]:
        """The FCR plans that cover its obligations in the rest of the day."""
        hours = [hour for hour in hours_of(day) if hour >= self.now]
        owed: dict[str, dict[Kind, dict[datetime, Decimal]]] = defaultdict(
            lambda: defaultdict(lambda: dict.fromkeys(hours, NOTHING))
        )
        for duty in self.state.find(DUTIES, start=set(hours), holder=self.provider.id):
            owed[duty.group][NAMED[duty.product]][duty.start] += duty.mw
        return [
            PlanDraft(
                group=group.id,
                zone=group.zone,
                start=hours[0],
                values={kind: tuple(by_hour.values()) for kind, by_hour in owed[group.id].items()},
            )
            for group in self.provider.group
            if group.id in owed
        ]
