"""`mfrr.undelivered`: a day's deductions for energy that was ordered and not delivered."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.common import conduct
from handlers.common.prices import PRICES
from handlers.core.money import NOTHING, cents
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, floor, start_of_day, steps
from handlers.core.turn import Turn
from handlers.frr.obligations import held_mw
from handlers.frr.profile import MARKETS
from handlers.frr.records import GRID_CAUSES
from handlers.mfrr import rules
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.answers.undelivered import UNDELIVERED, declined_legs, undeclined_mw_minutes
from handlers.mfrr.editions import MfrrEdition, PricingTerms
from handlers.mfrr.records import Activation, Run, overlapping
from handlers.settlement.records import Line, shown
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain, price_text

GRID_FACTOR = 1
"""The factor where the grid kept the provider from delivering its capacity (Art. 44.3)."""


class _Place(NamedTuple):
    start: datetime
    provider: str
    zone: Zone
    direction: Direction


class _Tier(NamedTuple):
    """The missing MW between two levels, and what they cost."""

    low: Decimal
    high: Decimal | None
    factor: int
    name: str


def undelivered_lines(turn: Turn, day: date) -> Iterator[Line]:
    terms = turn.terms(MfrrEdition, day).pricing
    if not terms.undelivered_factor:
        return
    start, end = start_of_day(day), start_of_day(day + DAY)
    ordered: dict[_Place, list[Activation]] = defaultdict(list)
    for one in overlapping(turn, start, end):
        for at in steps(max(start, one.legs[0].start), min(end, one.end), QUARTER):
            if at + QUARTER <= turn.now and not one.is_bidless:
                ordered[_Place(at, one.provider, one.zone, one.request.direction)].append(one)
    entered = {_Place(*row[:4]): row.mwh for row in turn.find(UNDELIVERED, start=Span(start, end))}
    excuses = conduct.suspended(turn, start, end)
    for place, activations in sorted(ordered.items()):
        answerable = [
            one
            for one in activations
            if not any(e.covers(one.provider, place.start, one.zone, one.group) for e in excuses)
        ]
        reserve = [one for one in answerable if one.request.kind == "disturbance"]
        ordinary = [one for one in answerable if one not in reserve]
        if missing := _missing(place.start, ordinary, entered.get(place, NOTHING)):
            yield from _lines(place, missing, _tiers(turn, terms, place), _price(turn, place))
        if missing := _missing(place.start, reserve, NOTHING):
            tier = _Tier(NOTHING, None, terms.undelivered_factor, "as disturbance reserve")
            yield from _lines(place, missing, (tier,), None, "mFRR-D")  # Art. 86.3.


def _missing(quarter: datetime, activations: list[Activation], mwh: Decimal) -> tuple[Run, ...]:
    """The MW missing over a quarter: what was declined, plus the `mwh` that the operator entered.

    Those are spread evenly over the quarter, and never count as more than was ordered.
    """
    declined = [leg for one in activations for leg in declined_legs(one, quarter)]
    energy = min(mwh * 60, undeclined_mw_minutes(activations, quarter)) if mwh else NOTHING
    return runs_of([*declined, Run(quarter, quarter + QUARTER, shown(energy / 15))])


def _tiers(turn: Turn, terms: PricingTerms, place: _Place) -> tuple[_Tier, ...]:
    hour, product = floor(place.start, HOUR), f"mfrr-{place.direction}"
    held = held_mw(turn, place.provider, hour, place.zone, product)
    cause = turn.get(GRID_CAUSES, *place)
    by_grid = NOTHING if cause is None else held if cause.mw is None else min(held, cause.mw)
    return (
        _Tier(NOTHING, by_grid, GRID_FACTOR, "within the capacity obligation, caused by the grid"),
        _Tier(by_grid, held, terms.obliged_undelivered_factor, "within the capacity obligation"),
        _Tier(held, None, terms.undelivered_factor, "beyond any capacity obligation"),
    )


def _price(turn: Turn, place: _Place) -> Decimal | None:
    product, market = f"mfrr-{place.direction}", MARKETS["mfrr"].prices
    rows = turn.find(PRICES, start=floor(place.start, HOUR), market=market, product=product)
    return next((row.price for row in rows if row.zone == place.zone), None)


def _lines(
    place: _Place,
    missing: tuple[Run, ...],
    tiers: tuple[_Tier, ...],
    known: Decimal | None,
    market: str = "mFRR",
) -> Iterator[Line]:
    """Yields a deduction for each tier. `known` is the hour's price in that capacity market."""
    product = f"mfrr-{place.direction}"
    for low, high, factor, name in tiers:
        parts = [
            (mw, (run.end - run.start) // MINUTE)
            for run in missing
            if (mw := (run.mw if high is None else min(run.mw, high)) - low) > 0
        ]
        if not parts:
            continue
        energy = -sum((mw * minutes for mw, minutes in parts), NOTHING)
        price = factor * (known or NOTHING)
        detail = f"not delivered, {name}"
        if known is None:
            detail += f"; 0, as the hour has no {market} capacity price"
        runs = " + ".join(f"{plain(mw)} MW x {minutes} min" for mw, minutes in parts)
        figures = (
            f"-({runs}) / 60 x {factor} x {price_text(known or NOTHING)} EUR/MW, the capacity price"
        )
        head = (place.provider, place.zone, product, rules.UNDELIVERED.id)
        money = (shown(energy / 60), "MWh", price, cents(energy * price / 60))
        yield Line(*head, place.start, place.start + QUARTER, *money, detail, figures)
