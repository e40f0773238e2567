"""Works out the geometry of the console's SVG charts. Its floats only place pixels."""

from collections.abc import Collection, Sequence
from datetime import datetime
from decimal import Decimal
from math import ceil, floor, log10
from typing import NamedTuple

from gateway.web.words import local_time
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import ControlArea

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 560, 280, 52, 14, 30, 38

Tick = tuple[float, str]
"""A mark on an axis: its position and its label."""


class Scale(NamedTuple):
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def at(self, value: float | Decimal) -> float:
        share = (float(value) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)


def _axis(values: Sequence[Decimal], start: float, end: float) -> tuple[Scale, list[Tick]]:
    """Make an axis that covers zero and all the values, with ticks at round numbers."""
    low, high = min(0.0, *map(float, values)), max(1.0, *map(float, values))
    size = 10.0 ** floor(log10((high - low) / 5))
    step = next(size * factor for factor in (1, 2, 5, 10) if (high - low) / (size * factor) <= 6)
    first, last = floor(low / step), ceil(high / step)
    scale = Scale(first * step, last * step, start, end)
    return scale, [(scale.at(n * step), f"{n * step:g}") for n in range(first, last + 1)]


class Bar(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    style: str
    label: str


class Chart(NamedTuple):
    title: str
    x_name: str
    y_name: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    bars: list[Bar]
    lines: list[tuple[str, str]]
    """Each line's CSS class and SVG path."""


class Step(NamedTuple):
    """One bid on a merit-order curve."""

    mw: Decimal
    taken: Decimal
    price: Decimal
    is_available: bool
    label: str


def merit_order(
    title: str, unit: str, steps: Sequence[Step], prices: Collection[Decimal] = ()
) -> Chart:
    """Draw the bids as bars in merit order, with a line at each of the clearing `prices`."""
    x, x_ticks = _axis([sum((step.mw for step in steps), Decimal(0))], LEFT, WIDTH - RIGHT)
    y, y_ticks = _axis([*(step.price for step in steps), *prices], HEIGHT - BOTTOM, TOP)
    bars, before = [], Decimal(0)
    for step in steps:
        top, height = min(y.at(step.price), y.at(0)), max(1.0, abs(y.at(step.price) - y.at(0)))
        style = "offered" if step.is_available else "unavailable"
        for mw, kind in ((step.mw, style), (step.taken, "taken")):
            if mw:
                bars.append(
                    Bar(
                        x.at(before),
                        top,
                        round(x.at(before + mw) - x.at(before), 1),
                        height,
                        kind,
                        step.label,
                    )
                )
        before += step.mw
    lines = [("price", f"M{LEFT} {y.at(price)}H{WIDTH - RIGHT}") for price in sorted(prices)]
    return Chart(title, "MW, in merit order", unit, x_ticks, y_ticks, bars, lines)


Stretch = tuple[datetime, datetime, Decimal]
"""A price that holds from one time until another."""


def over_time(
    title: str,
    unit: str,
    hours: Sequence[datetime],
    end: datetime,
    lines: dict[str, list[Stretch]],
    prices: Sequence[Decimal],
    area: ControlArea = DEFAULT_OPERATOR.control_area,
) -> Chart:
    """Draw prices over a day as step lines.

    `prices` sets the scale, so that charts can share one.
    """
    x = Scale(hours[0].timestamp(), end.timestamp(), LEFT, WIDTH - RIGHT)
    y, y_ticks = _axis(prices, HEIGHT - BOTTOM, TOP)
    paths = []
    for style, stretches in lines.items():
        path, reached = "", None
        for start, until, price in stretches:
            pen = "L" if start == reached else "M"
            path += f"{pen}{x.at(start.timestamp())} {y.at(price)}H{x.at(until.timestamp())}"
            reached = until
        paths.append((style, path))
    x_ticks = [(x.at(hour.timestamp()), local_time(hour, "%H", area.clock)) for hour in hours[::3]]
    return Chart(title, f"hour, {area.city} time", unit, x_ticks, y_ticks, [], paths)
