"""`mfrr.energy`, for one day."""

from collections.abc import Iterator
from datetime import date

from handlers.core.money import cents
from handlers.core.state import Span
from handlers.core.times import DAY, MINUTE, oslo
from handlers.core.turn import Turn
from handlers.mfrr.activation.legs import runs_of
from handlers.mfrr.prices.marginal import mw_minutes
from handlers.mfrr.records import DELIVERIES
from handlers.settlement import rules
from handlers.settlement.records import Line, Missing, shown
from schemas.values import plain, price_text

_SIGNS = {"up": 1, "down": -1}


def mfrr_lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    for delivery in turn.find(DELIVERIES, period=Span(oslo(day), oslo(day + DAY))):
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
        detail = (
            "requisitioned power"
            if bids == "requisition" and legs[0].price is None
            else f"bid {bids}"
        )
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
        yield Line(
            *head, shown(energy / 60), "MWh", price, cents(energy * price / 60), detail, figures
        )
