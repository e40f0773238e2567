"""Figures of a plausible size, from a seed. They are no forecast, and fit no real day.

Each depends only on the seed and on what it is about, never on an earlier draw. So a restart, or
an action by hand, changes none of the others.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random
from typing import NamedTuple

from handlers.core.operator import Operator
from handlers.core.times import (
    CET,
    HOUR,
    MINUTE,
    QUARTER,
    bounds_of,
    floor,
    start_of_day,
    steps,
)
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import Zone
from schemas.codes import DIRECTIONS, Direction

_PERCENT_BY_MONTH = (135, 130, 110, 95, 80, 65, 60, 70, 80, 95, 115, 130)
_PERCENT_BY_HOUR = (
    *(86, 83, 81, 81, 83, 90, 102, 118, 124, 116, 107, 102),
    *(99, 97, 98, 103, 112, 122, 122, 112, 104, 99, 94, 89),
)
_LEAST_NEED_MW = 15


class DirectOrder(NamedTuple):
    at: datetime
    direction: Direction
    zone: Zone
    mw: int
    stopped_at: datetime | None


class Bottleneck(NamedTuple):
    start: datetime
    end: datetime
    behind: tuple[Zone, ...]
    mw: int
    """The MW that each border of the congested zones still carries."""


class MadeUp:
    def __init__(self, seed: int, operator: Operator = DEFAULT_OPERATOR) -> None:
        self._seed, self._sizes, self._zones = seed, operator.examples, operator.control_area.zones

    def _dice(self, *about: object) -> Random:
        return Random(" ".join(map(str, ("autopilot", self._seed, *about))))

    def day_ahead(self, zone: Zone, day: date) -> dict[datetime, Decimal]:
        """EUR/MWh by quarter. Remote zones have their own weather, and weekends are cheaper."""
        weather = self._dice("weather", day, zone in self._sizes.remote_zones).randint(70, 135)
        level = self._sizes.day_ahead_eur[zone] * _PERCENT_BY_MONTH[day.month - 1] * weather
        level = level * (85 if day.weekday() > 4 else 100) // 10**4
        dice, prices = self._dice("price", day, zone), {}
        for start in steps(*bounds_of(day), QUARTER):
            per_mille = 10 * _PERCENT_BY_HOUR[start.astimezone(CET).hour] + dice.randint(-25, 25)
            prices[start] = Decimal(level * per_mille // 1000).scaleb(-2)
        return prices

    def reserve_mw(self, product: str, day: date) -> int:
        return (
            self._sizes.reserve_mw[product]
            * self._dice("reserve", product, day).randint(90, 110)
            // 100
        )

    def needs(self, quarter: datetime) -> dict[Zone, Decimal]:
        """Each zone's need in MW, positive for up. An imbalance lasts for hours."""
        lasting = self._dice("imbalance", floor(quarter, 3 * HOUR))
        dice, country = self._dice("need", quarter), _bell(lasting, 350)
        needs = {
            zone: (country + _bell(lasting, 250)) * self._sizes.percent_of_country[zone] // 100
            + _bell(dice, 40)
            for zone in self._zones
        }
        return {zone: Decimal(mw) for zone, mw in needs.items() if abs(mw) >= _LEAST_NEED_MW}

    def direct_orders(self, day: date) -> Iterator[DirectOrder]:
        """A few direct orders a day, as after a plant or a cable trips. Some are stopped early."""
        dice = self._dice("direct", day)
        hours = list(steps(*bounds_of(day), HOUR))
        for hour in sorted(dice.sample(hours, dice.randint(1, 4))):
            at = hour + dice.randrange(45) * MINUTE + timedelta(seconds=20)
            direction = DIRECTIONS[0] if dice.random() < 0.7 else DIRECTIONS[1]
            stopped_at = at + 12 * MINUTE if dice.random() < 0.4 else None
            yield DirectOrder(
                at, direction, dice.choice(self._zones), dice.randint(40, 250), stopped_at
            )

    def bottleneck(self, day: date) -> Bottleneck | None:
        """On about every other day, some remote zones are congested for hours."""
        dice = self._dice("bottleneck", day)
        if dice.random() < 0.5 or not (remote := self._sizes.remote_zones):
            return None
        start = start_of_day(day) + dice.randint(5, 17) * HOUR
        end = start + dice.randint(2, 5) * HOUR
        return Bottleneck(
            start, end, remote[dice.randrange(len(remote)) :], dice.choice((0, 10, 25))
        )

    def frequency(self, hour: datetime) -> Iterator[tuple[datetime, Decimal]]:
        """Hz in each minute of the hour. It is outside 49.9 to 50.1 about 1% of the time."""
        dice, millihertz = self._dice("frequency", hour), 0
        for at in steps(hour, hour + HOUR, MINUTE):
            millihertz = round(millihertz * 0.7) + _bell(dice, 84)
            yield at, Decimal(50_000 + millihertz).scaleb(-3)


def _bell(dice: Random, most: int) -> int:
    """A draw from -most to most, usually near 0. Whole numbers are the same on every machine."""
    return round(sum(dice.randint(-most, most) for _ in range(3)) / 3)
