"""`fcr.energy`, for one day."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from handlers.common.prices import PRICES
from handlers.core.money import NOTHING, cents
from handlers.core.state import Span
from handlers.core.times import HOUR, hours_of
from handlers.core.turn import Turn
from handlers.fcr.system_data.counted import CountedPlans
from handlers.mfrr.editions import MfrrEdition
from handlers.settlement import frequency, rules
from handlers.settlement.records import Line, Missing, shown
from schemas.codes import Zone
from schemas.values import plain, price_text

_SIGNS = {"up": 1, "down": -1}


def fcr_lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    counted = CountedPlans(turn)
    for hour in (hour for hour in hours_of(day) if hour + HOUR <= turn.now):
        planned: dict[tuple[str, Zone, str], dict[str, Decimal]] = defaultdict(dict)
        for plan in counted.of({hour}):
            if plan.value:
                planned[plan.provider, plan.zone, plan.kind][plan.group] = plan.value
        if planned:
            yield from _fcr_hour(turn, hour, planned)


def _fcr_hour(
    turn: Turn, hour: datetime, planned: dict[tuple[str, Zone, str], dict[str, Decimal]]
) -> Iterator[Line | Missing]:
    length, rule = turn.terms(MfrrEdition, hour).market_period, rules.FCR_ENERGY.id
    responses = list(frequency.responses(turn, hour, length))
    rows = turn.find(PRICES, start=Span(hour, hour + HOUR), market="mfrr")
    prices = {(row.start, row.zone, row.product): row.price for row in rows}
    for place, groups in planned.items():
        (_, zone, product), mw = place, sum(groups.values(), NOTHING)
        if not responses:
            yield Missing(*place, rule, hour, hour + HOUR, "frequency samples")
        for start, seconds, is_complete in responses:
            own = {way: time for (kind, way), time in seconds.items() if kind == product}
            # An hour with no response has no line, unless that rests on incomplete samples.
            shown_ways = [way for way in own if own[way]] or ([] if is_complete else list(own)[:1])
            for way in shown_ways:
                head, energy = (*place, rule, start, start + length), _SIGNS[way] * mw * own[way]
                price = prices.get((start, zone, f"mfrr-{way}")) if product == "fcr-n" else NOTHING
                if price is None:
                    yield Missing(*head, f"the mFRR {way} price, which needs the day-ahead price")
                    continue
                detail = f"{way} energy" + ("" if is_complete else ", incomplete frequency samples")
                response = f"{plain(_SIGNS[way] * mw)} MW x {plain(own[way])} s of full response"
                figures = f"{response} / 3600 x {price_text(price)} EUR/MWh"
                yield Line(
                    *head,
                    shown(energy / 3600),
                    "MWh",
                    price,
                    cents(energy * price / 3600),
                    detail,
                    figures,
                ).shared_among("activated energy", groups, way)
