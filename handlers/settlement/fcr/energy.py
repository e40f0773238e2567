"""The book of FCR energy (`fcr.energy`): a day's lines, from plans and frequency samples."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from handlers.common.prices import PRICES
from handlers.core.money import NOTHING, cents
from handlers.core.state import Span
from handlers.core.times import HOUR, hours_of
from handlers.core.turn import Turn
from handlers.fcr.system_data.counted import CountedPlans
from handlers.mfrr.editions import MfrrEdition
from handlers.settlement import frequency, rules
from handlers.settlement.records import Line, Missing, shown
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import plain, price_text

_SIGNS = {"up": 1, "down": -1}


def fcr_lines(turn: Turn, day: date) -> Iterator[Line | Missing]:
    """Yields the energy lines of each hour that has ended, or what is missing for them."""
    counted = CountedPlans(turn)
    for hour in (hour for hour in hours_of(day) if hour + HOUR <= turn.now):
        planned: dict[tuple[str, Zone, str], dict[str, Decimal]] = defaultdict(dict)
        for plan in counted.of({hour}):
            if plan.value:
                planned[plan.provider, plan.zone, plan.kind][plan.group] = plan.value
        if planned:
            yield from _fcr_hour(turn, hour, planned)


class _Activation(NamedTuple):
    """The response of every MW of one product and zone, in one price period and direction."""

    start: datetime
    end: datetime
    way: Direction
    seconds: Decimal
    price: Decimal | None
    detail: str


def _activations(
    responses: list[frequency.Response],
    length: timedelta,
    prices: Mapping[tuple[datetime, Zone, str], Decimal],
    zone: Zone,
    product: str,
) -> Iterator[_Activation]:
    for start, seconds, is_complete in responses:
        own = {way: time for (kind, way), time in seconds.items() if kind == product}
        # An hour with no response has no line, unless that rests on incomplete samples.
        shown_ways = [way for way in own if own[way]] or ([] if is_complete else list(own)[:1])
        for way in shown_ways:
            price = prices.get((start, zone, f"mfrr-{way}")) if product == "fcr-n" else NOTHING
            detail = f"{way} energy" + ("" if is_complete else ", incomplete frequency samples")
            yield _Activation(start, start + length, way, own[way], price, detail)


def _fcr_hour(
    turn: Turn, hour: datetime, planned: dict[tuple[str, Zone, str], dict[str, Decimal]]
) -> Iterator[Line | Missing]:
    length, rule = turn.terms(MfrrEdition, hour).market_period, rules.FCR_ENERGY.id
    responses = list(frequency.responses(turn, hour, length))
    rows = turn.find(PRICES, start=Span(hour, hour + HOUR), market="mfrr")
    prices = {(row.start, row.zone, row.product): row.price for row in rows}
    activations = {
        (zone, product): list(_activations(responses, length, prices, zone, product))
        for zone, product in {place[1:] for place in planned}
    }
    for place, groups in planned.items():
        mw = sum(groups.values(), NOTHING)
        if not responses:
            yield Missing(*place, rule, hour, hour + HOUR, "frequency samples")
        for start, end, way, seconds, price, detail in activations[place[1:]]:
            head, signed_mw = (*place, rule, start, end), _SIGNS[way] * mw
            if price is None:
                yield Missing(*head, f"the mFRR {way} price, which needs the day-ahead price")
                continue
            energy = signed_mw * seconds
            response = f"{plain(signed_mw)} MW x {plain(seconds)} s of full response"
            figures = f"{response} / 3600 x {price_text(price)} EUR/MWh"
            quantity, amount = shown(energy / 3600), cents(energy * price / 3600)
            line = Line(*head, quantity, "MWh", price, amount, detail, figures)
            yield line.shared_among("activated energy", groups, way)
