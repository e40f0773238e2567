"""One simulated provider's bids and plans. It looks at public prices and its own awards only."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from random import Random

from gateway.simulation.drafts import BidDraft, PlanDraft, id_from
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.tenders import daily_window
from handlers.common.market_data import hourly_day_ahead
from handlers.core.money import NOTHING
from handlers.core.register import Group, Provider
from handlers.core.setup import Setup
from handlers.core.state import Changes
from handlers.core.times import DAY, HOUR, QUARTER, hours_of, oslo, steps
from handlers.fcr.caps import object_cap
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.profile import NAMED, PRODUCTS
from handlers.fcr.records import DUTIES
from handlers.fcr.system_data.records import Kind
from handlers.mfrr.editions import MfrrEdition
from schemas.codes import DIRECTIONS

_GUESSED_DAY_AHEAD = Decimal(50)


class Trader:
    def __init__(
        self, setup: Setup, state: Changes, provider: Provider, seed: int, now: datetime
    ) -> None:
        self.setup, self.state, self.provider, self.seed, self.now = (
            setup,
            state,
            provider,
            seed,
            now,
        )

    def _dice(self, *about: object) -> Random:
        """Seeded by what is decided, so that no draw depends on an earlier one."""
        return Random(" ".join(map(str, (self.seed, self.provider.id, *about))))

    def _bid(self, group: Group, name: tuple[object, ...], **keys: object) -> BidDraft:
        return BidDraft.model_validate(
            {"id": id_from(group.id, *name), "group": group.id, "zone": group.zone, **keys}
        )

    def _mfrr_mw(self, group: Group, day: date) -> int:
        return int(sum(item.qualified_mw("mfrr", day) or 0 for item in group.object))

    def fcr_bids(self, day: date, auction: Auction) -> list[BidDraft]:
        """At most a third of each cap in each auction, so that the two never pass it."""
        edition, bids = self.setup[FcrEdition], list[BidDraft]()
        if self.now > edition.closes(day, auction):
            return []
        for group in self.provider.group:
            for product in PRODUCTS:
                dice = self._dice(group.id, day, auction, product)
                caps = (
                    min(object_cap(edition, item, product, day, False), Decimal(70))
                    for item in group.object
                )
                if third := int(sum(caps) / 3):
                    level = dice.randint(400, 3000)
                    prices = [Decimal(level + dice.randint(0, 300)) / 100 for _ in hours_of(day)]
                    keys = {
                        "mw": dice.randint(third // 2 or 1, third),
                        "divisible": dice.random() < 0.7,
                    }
                    bids.append(
                        self._bid(
                            group,
                            (day, auction, product),
                            product=product,
                            start=oslo(day),
                            price=prices,
                            **keys,
                        )
                    )
        return bids

    def capacity_bids(self, day: date) -> list[BidDraft]:
        edition = self.setup[CapacityEdition]
        if not edition.has_daily_auction or self.now > daily_window(edition, day)[1]:
            return []
        return [
            self._bid(
                group,
                (day, "capacity"),
                start=oslo(day),
                end=oslo(day + DAY),
                mw=10,
                price=Decimal(self._dice(group.id, day).randint(200, 1200)) / 100,
                resource="consumption" if group.uses("consumption") else "production",
            )
            for group in self.provider.group
            if self._mfrr_mw(group, day) >= 10
        ]

    def mfrr_bids(self, day: date) -> list[BidDraft]:
        edition, bids = self.setup[MfrrEdition], []
        unit = QUARTER if edition.automated else HOUR
        zones = {group.zone for group in self.provider.group}
        day_ahead = hourly_day_ahead(self.state, zones, oslo(day), oslo(day + DAY))
        for group in self.provider.group:
            most = self._mfrr_mw(group, day)
            for direction in DIRECTIONS[: 1 if group.uses("wind") else 2] if most >= 10 else ():
                for hour in hours_of(day):
                    dice = self._dice(group.id, hour, direction)
                    margin = Decimal(dice.randint(4, 120)) / 2
                    base = round(day_ahead.get((group.zone, hour), _GUESSED_DAY_AHEAD))
                    keys = {
                        "direction": direction,
                        "mw": dice.randint(10, max(10, most // 2)),
                        "price": base + margin if direction == "up" else base - margin,
                        "divisible": dice.random() < 0.7,
                    }
                    bids += [
                        self._bid(group, (start, direction), start=start, end=start + unit, **keys)
                        for start in steps(hour, hour + HOUR, unit)
                        if self.now <= edition.gate(start)
                    ]
        return bids

    def plans(self, day: date) -> list[PlanDraft]:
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
