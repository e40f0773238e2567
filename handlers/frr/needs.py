"""`frr.need` and `frr.border`: what each zone needs, and what the borders can carry."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from math import ceil, floor
from typing import Annotated, Self

from pydantic import Field, model_validator

from handlers.common.auctions import HourlyMw, by_hour
from handlers.core.fields import Action, Day, Model, OwnZone
from handlers.core.rules import RefusalError
from handlers.core.times import CET, hours_of, show, start_of_day
from handlers.core.turn import Turn
from handlers.fcr.needs import ByClock
from handlers.frr import gate, requirements, rules
from handlers.frr.profile import MARKETS, PRODUCT_OF, MarketId
from handlers.frr.records import BORDERS, Border, ByZone, Need
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain

Cost = Annotated[Decimal, Field(ge=0, le=9999, decimal_places=2)]


class StandingNeed(Model):
    market: MarketId
    direction: Direction
    mw: dict[OwnZone, ByClock]
    """By zone: a number, or 24 of them by the hour in CET."""
    minimum: dict[OwnZone, ByClock] = Field(default_factory=dict)
    maximum: dict[OwnZone, ByClock] = Field(default_factory=dict)

    def on(self, day: date) -> Need:
        clock = [start.astimezone(CET).hour for start in hours_of(day)]

        def hourly(_: str, mw: HourlyMw) -> tuple[Decimal, ...]:
            return tuple(mw[hour] if isinstance(mw, tuple) else mw for hour in clock)

        return _need(self, day, hourly)._replace(is_standing=True)

    @model_validator(mode="after")
    def _minimum_fits(self) -> Self:
        any_day_of_24_hours = date(2026, 1, 1)
        if fault := _minimum_above_maximum(self.on(any_day_of_24_hours)):
            raise ValueError(fault)
        return self


class FrrSettings(Model):
    need: tuple[StandingNeed, ...] = ()
    """Used for every day that has no `frr-need` of its own."""
    solver_seconds: Decimal = Field(Decimal(120), gt=0, le=2400)
    """For each market's auction. At the most, both are still out by 09:00."""

    @model_validator(mode="after")
    def _each_need_once(self) -> Self:
        named = [PRODUCT_OF[need.market, need.direction] for need in self.need]
        if twice := [name for name in named if named.count(name) > 1]:
            raise ValueError(f"need: {twice[0]} stands twice; keep one")
        return self


class FrrNeed(Action):
    """Say how much aFRR or mFRR capacity each zone needs on a day."""

    market: MarketId
    day: Day
    """The day of delivery."""
    direction: Direction
    mw: dict[OwnZone, HourlyMw]
    """By zone: a number, or a list with one for each of the day's hours."""
    minimum: dict[OwnZone, HourlyMw] = Field(default_factory=dict)
    """The least to buy inside a zone."""
    maximum: dict[OwnZone, HourlyMw] = Field(default_factory=dict)
    """The most to buy inside a zone."""


class BorderCapacity(Action):
    """Give a border's transfer capacity, one way, of which aFRR and mFRR may reserve a share."""

    day: Day
    from_zone: OwnZone
    to_zone: OwnZone
    mw: HourlyMw
    """The whole capacity: a number, or a list with one for each of the day's hours."""
    cost: Cost | tuple[Cost, ...] = Decimal(0)
    """EUR per reserved MW and hour."""


def _need(
    given: StandingNeed | FrrNeed,
    day: date,
    hourly: Callable[[str, HourlyMw], tuple[Decimal, ...]],
) -> Need:
    def table(key: str, values: Mapping[Zone, HourlyMw]) -> ByZone:
        return tuple((zone, hourly(f"{key}.{zone}", mw)) for zone, mw in sorted(values.items()))

    return Need(
        day,
        given.market,
        given.direction,
        table("mw", given.mw),
        table("minimum", given.minimum),
        table("maximum", given.maximum),
    )


def _minimum_above_maximum(need: Need) -> str | None:
    """Describes the first minimum that lies above its maximum in whole MW, if there is one."""
    maxima = dict(need.maximum)
    for zone, minima in need.minimum:
        for hour, (least, most) in enumerate(zip(minima, maxima.get(zone, ()), strict=False), 1):
            if ceil(least) > floor(most):
                found = f"minimum.{zone} is {plain(least)} MW in hour {hour}"
                return f"{found}, which in whole MW is above its maximum of {plain(most)}"
    return None


def set_need(turn: Turn, action: FrrNeed) -> str:
    day = action.day
    edition = gate.apply_edition(turn, day)
    auction = gate.auction_of(turn, day, action.market)
    if auction.status == "published":
        message = f"{gate.name_of(auction)} has a result; frr-withdraw takes it back"
        raise RefusalError(message, rules.NEED)
    _refuse_begun(turn, day)
    need = _need(action, day, lambda key, mw: by_hour(key, mw, day))
    if fault := _minimum_above_maximum(need):
        raise RefusalError(fault, rules.NEED)
    requirements.update(turn, edition, auction, [need])
    product, closes = PRODUCT_OF[need.market, need.direction], gate.closes(edition, auction)
    return f"the need for {product} on {day} is set; the auction closes {show(closes)}"


def set_border(turn: Turn, action: BorderCapacity) -> str:
    day, ends = action.day, (action.from_zone, action.to_zone)
    gate.apply_edition(turn, day)
    if fault := turn.control_area.why_no_border(*ends):
        raise RefusalError(fault, rules.BORDER)
    _refuse_begun(turn, day)
    if all(gate.auction_of(turn, day, market).status == "published" for market in MARKETS):
        raise RefusalError(f"both auctions for {day} have their result", rules.BORDER)
    mw, cost = by_hour("mw", action.mw, day), by_hour("cost", action.cost, day)
    turn.put(BORDERS, Border(day, *ends, mw, cost))
    return f"the capacity from {ends[0]} to {ends[1]} on {day} is set"


def _refuse_begun(turn: Turn, day: date) -> None:
    if turn.now >= start_of_day(day):
        raise RefusalError(f"the day {day} began at {show(start_of_day(day))}", rules.GATE)
