"""Sets how much FCR to buy: for one auction by an action, or for all in the configuration."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from handlers.common.auctions import HourlyMw, by_hour
from handlers.common.events import Started
from handlers.core.fields import Action, Day, Model, Mw, OwnZone
from handlers.core.rules import RefusalError
from handlers.core.times import CET, DAY, day_of, hours_of, show
from handlers.core.turn import Turn
from handlers.fcr import rules
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.profile import Product
from handlers.fcr.records import CLEARED, NEEDS, Need


def _one_or_24(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 24:
        raise ValueError(f"it has {len(value)} values; give one number, or 24 of them")
    return value


ByClock = Annotated[Mw | tuple[Mw, ...], BeforeValidator(_one_or_24)]


class StandingNeed(Model):
    auction: Auction
    product: Product
    mw: ByClock
    """A number, or 24 of them by the hour in CET."""
    zone_minimum: dict[OwnZone, ByClock] = Field(default_factory=dict)


class FcrSettings(Model):
    need: tuple[StandingNeed, ...] = ()
    """Used for every day that has no `fcr-need` of its own."""
    solver_seconds: Decimal = Field(Decimal(5), gt=0, le=300)
    """For the whole auction. When they are spent, the best award found stands, with an alarm."""

    @model_validator(mode="after")
    def _each_need_once(self) -> Self:
        named = [f"{need.product} in {need.auction}" for need in self.need]
        if twice := [name for name in named if named.count(name) > 1]:
            raise ValueError(f"need: {twice[0]} stands twice; keep one")
        return self


class FcrNeed(Action):
    """Say how much of a product an FCR auction is to buy."""

    auction: Auction
    day: Day
    """The day of delivery."""
    product: Product
    mw: HourlyMw
    """A number, or a list with one for each of the day's hours."""
    zone_minimum: dict[OwnZone, HourlyMw] = Field(default_factory=dict)


def schedule_clearing(turn: Turn, day: date, auction: Auction) -> None:
    closes = turn.terms(FcrEdition, day).closes(day, auction)
    turn.set_timer("fcr.clear", f"{day} {auction}", closes)


def set_need(turn: Turn, action: FcrNeed) -> str:
    day, auction = action.day, action.auction
    edition = turn.apply_terms(FcrEdition, day)
    if cleared := turn.get(CLEARED, day, auction):
        raise RefusalError(f"{auction} for {day} cleared at {show(cleared.at)}", rules.GATE)
    if hours_of(day)[-1] < turn.now:
        raise RefusalError(f"the day {day} has passed", rules.GATE)
    minima = tuple(
        (zone, by_hour(f"zone_minimum.{zone}", mw, day))
        for zone, mw in sorted(action.zone_minimum.items())
    )
    turn.put(NEEDS, Need(day, auction, action.product, by_hour("mw", action.mw, day), minima))
    turn.record_terms(FcrEdition, [day])
    schedule_clearing(turn, day, auction)
    closes = show(edition.closes(day, auction))
    return f"the need for {action.product} on {day} is set; {auction} closes {closes}"


def needs_of(turn: Turn, day: date, auction: Auction) -> dict[Product, Need]:
    """An auction's need for each product: the one set by action, or else the configuration's."""

    def by_clock(mw: ByClock) -> tuple[Decimal, ...]:
        hours = (start.astimezone(CET).hour for start in hours_of(day))
        return tuple(mw[hour] if isinstance(mw, tuple) else mw for hour in hours)

    standing = {
        need.product: Need(
            day,
            auction,
            need.product,
            by_clock(need.mw),
            tuple((zone, by_clock(mw)) for zone, mw in sorted(need.zone_minimum.items())),
        )
        for need in turn.setup[FcrSettings].need
        if need.auction == auction
    }
    return standing | {need.product: need for need in turn.find(NEEDS, day=day, auction=auction)}


def schedule_standing(turn: Turn, _: Started | None = None) -> None:
    """Sets the timer of the next auction of each kind that has a standing need."""
    for auction in sorted({need.auction for need in turn.setup[FcrSettings].need}):
        day = (
            day_of(turn.now) + turn.terms(FcrEdition, turn.now).auctions[auction].days_before * DAY
        )
        edition = turn.terms(FcrEdition, day)
        is_past = edition.closes(day, auction) < turn.now or turn.get(CLEARED, day, auction)
        schedule_clearing(turn, day + DAY if is_past else day, auction)
