"""The checks on one capacity series that need nothing stored."""

from datetime import datetime
from decimal import Decimal

from handlers.capacity import profile, rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.records import Nature
from handlers.common import series as shared
from handlers.core.money import CENT
from handlers.core.times import HOUR, ZERO
from handlers.core.turn import Turn
from schemas.documents import BidSeries, Point
from schemas.values import Duration, plain, price_text, quote

MAX_PRICE = 1_000_000


def nature_of(turn: Turn, edition: CapacityEdition, series: BidSeries) -> Nature | None:
    """Checks and returns the series' quality, resource and limits; None if it has no resource."""

    def hours(duration: Duration | None, name: str, least: int, most: int) -> int | None:
        if duration is None:
            return None
        span = duration.span
        if span is None or span % HOUR != ZERO or not least <= span // HOUR <= most:
            allowed = f"whole hours from {least} to {most} are allowed"
            turn.reject(
                rules.RESTRICTION,
                f"the {name} is {quote(duration.text)}; {allowed}",
                series.id,
                series.line,
            )
            return None
        return span // HOUR or None

    duration = hours(series.maximum_duration, "maximum duration", 1, shared.MAX_SPAN // HOUR)
    rest = hours(series.resting_time, "resting time", 0, edition.longest_rest_hours)
    resource = profile.RESOURCES.get(series.resource_type)
    if resource is None:
        found = f"mktPSRType.psrType is {series.resource_type or 'missing'}"
        message = f"{found}; it must be A04 (production) or A05 (consumption), in ReserveBid 7.4"
        turn.reject(rules.RESOURCE, message, series.id, series.line)
        return None
    is_limited = duration or rest or series.product_type == profile.LIMITED
    return Nature("limited" if is_limited else "high-quality", resource, duration, rest)


def check_point(
    turn: Turn, edition: CapacityEdition, series: BidSeries, when: datetime | None, point: Point
) -> None:
    mw, price, place = point.quantity or Decimal(0), point.price, (series.id, point.line, when)
    if not edition.minimum_mw <= mw <= shared.MAX_MW:
        allowed = f"0, or {edition.minimum_mw} to {shared.MAX_MW} MW, is allowed"
        turn.reject(rules.QUANTITY, f"the quantity is {plain(mw)} MW; {allowed}", *place)
    shared.check_minimum(turn, series, point, when)
    if price is None or not 0 <= price <= MAX_PRICE or price % CENT:
        found = f"price.amount is {'missing' if price is None else price_text(price)}"
        turn.reject(
            rules.PRICE, f"{found}; 0 to {MAX_PRICE}, with two decimals, is allowed", *place
        )
