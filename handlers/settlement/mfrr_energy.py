"""The book of mFRR energy: a day's pay for activations (`mfrr.energy`), and its deductions."""

from collections.abc import Iterator
from datetime import date

from handlers.core.money import cents
from handlers.core.state import Span
from handlers.core.times import DAY, MINUTE, bounds_of
from handlers.core.turn import Turn
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.marginal import mw_minutes
from handlers.mfrr.prices.periods import period_at
from handlers.mfrr.records import ACTIVATIONS, DELIVERIES
from handlers.settlement import rules
from handlers.settlement.mfrr_undelivered import undelivered_lines
from handlers.settlement.records import Dates, Line, Missing, Volume, shown
from schemas.values import plain, price_text

_SIGNS = {"up": 1, "down": -1}
_KINDS = {"balancing": "balancing", "special": "special regulation"}


def mfrr_lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    """Yields a line for each of the day's deliveries, or the price that is missing for it."""
    for delivery in turn.find(DELIVERIES, period=Span(*bounds_of(day))):
        legs, price, sign = delivery.legs, delivery.price, _SIGNS[delivery.direction]
        head = (
            delivery.provider,
            delivery.zone,
            f"mfrr-{delivery.direction}",
            rules.MFRR_ENERGY.id,
            legs[0].start,
            legs[-1].end,
        )
        bids = ", ".join(dict.fromkeys(leg.bid for leg in legs))
        activation = turn.get(ACTIVATIONS, delivery.activation)
        assert activation is not None
        detail = "requisitioned power" if activation.is_bidless else f"bid {bids}"
        if price is None:
            yield Missing(*head, f"the day-ahead price, for {detail}")
            continue
        energy = sign * mw_minutes(legs)
        parts = " + ".join(
            f"{plain(run.mw)} MW x {(run.end - run.start) // MINUTE} min" for run in runs_of(legs)
        )
        figures = (
            f"{'-' if sign < 0 else ''}({parts}) / 60 x {price_text(price)} EUR/MWh, "
            f"{delivery.basis}"
        )
        quantity, amount = shown(energy / 60), cents(energy * price / 60)
        period, kind = period_at(turn, delivery.period), _KINDS[activation.request.purpose]
        volume = Volume(kind, *period, quantity, amount, activation.group)
        yield Line(*head, quantity, "MWh", price, amount, detail, figures, (volume,))


def lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    yield from mfrr_lines(turn, day)
    yield from undelivered_lines(turn, day)


def dates(edition: MfrrEdition, day: date) -> Dates:
    return Dates(day + DAY, edition.pricing.last_change(day))
