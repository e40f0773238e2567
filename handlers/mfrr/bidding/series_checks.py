"""The checks on one mFRR series that need no other bid: its terms, quantities and prices."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from handlers.common import rules as common
from handlers.common.series import check_minimum
from handlers.core.money import NOTHING, cents
from handlers.core.rules import Rule
from handlers.core.times import MINUTE, ZERO
from handlers.core.turn import Turn
from handlers.mfrr import profile, rules
from handlers.mfrr.bidding.fields import OFFER_REASONS
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import GroupKind, Terms
from schemas.areas import Zone
from schemas.codes import DIRECTION_OF_CODE, YES, Direction
from schemas.documents import BidSeries, Point
from schemas.values import Duration, plain, price_text, quote

STANDARD_TERMS = Terms()


class Floor(NamedTuple):
    """The minimum quantity of a bid, and the rules to cite when it is broken."""

    mw: Decimal
    """The ordinary minimum, which a pilot or a requisition may change."""
    allows_small: bool
    """A station group may have one small bid below the minimum."""
    rule: Rule
    small_rule: Rule


def floor_of(edition: MfrrEdition, terms: Terms, zone: Zone | None) -> Floor:
    """The minimum for a bid with these terms in this zone."""
    if edition.bidding.disturbance_minimum_mw and terms.is_disturbance_reserve:
        return Floor(
            edition.bidding.disturbance_minimum_mw, True, rules.DISTURBANCE, rules.DISTURBANCE
        )
    allows_small = zone in edition.bidding.small_bid_zones
    return Floor(edition.bidding.minimum_mw, allows_small, rules.QUANTITY, rules.SMALL_BID)


def check_direction(turn: Turn, series: BidSeries) -> Direction | None:
    direction = DIRECTION_OF_CODE.get(series.direction)
    if direction is None:
        message = (
            f"flowDirection.direction is {series.direction}; A01 (up) or A02 (down) is allowed"
        )
        turn.reject(rules.PRODUCT, message, series.id, series.line)
    return direction


def check_terms(turn: Turn, edition: MfrrEdition, series: BidSeries, rate: Decimal | None) -> Terms:
    """Checks what a series says beside its points, and returns that as `Terms`."""
    status = series.status.value if series.status else profile.AVAILABLE
    if status not in profile.BID_STATUSES:
        message = f"status is {status}; {', '.join(profile.BID_STATUSES)} are allowed"
        turn.reject(rules.PRODUCT, message, series.id, series.line)
    terms = Terms(
        status,
        series.product_type,
        series.link,
        _complex(turn, edition, series),
        tuple((c.id, c.status.value if c.status else "") for c in series.conditions),
        _whole_units(turn, edition, series, series.maximum_duration, "maximum duration"),
        _whole_units(turn, edition, series, series.resting_time, "resting time"),
        _activation_time(turn, edition, series),
        tuple(reason.code for reason in series.reasons if reason.code in OFFER_REASONS),
        rate if series.currency == turn.operator.currency != "EUR" else None,
    )
    if terms.maximum_duration and series.resting_time is None:
        return terms._replace(resting_time=edition.bidding.implied_rest)
    return terms


def _complex(turn: Turn, edition: MfrrEdition, series: BidSeries) -> tuple[GroupKind, str] | None:
    """The kind and id of the group that the series belongs to, if any."""
    if series.exclusive is series.multipart is series.inclusive is None:
        return None
    named: tuple[tuple[GroupKind, str | None], ...] = (
        ("exclusive", series.exclusive),
        ("multipart", series.multipart),
        ("inclusive", series.inclusive),
    )
    groups = [(kind, name) for kind, name in named if name is not None]
    if len(groups) > 1 and edition.bidding.has_groups:
        message = (
            f"the bid is both {' and '.join(kind for kind, _ in groups)}; one group is allowed"
        )
        turn.reject(rules.GROUP, message, series.id, series.line)
    return groups[0]


def _whole_units(
    turn: Turn, edition: MfrrEdition, series: BidSeries, duration: Duration | None, name: str
) -> timedelta | None:
    if duration is None:
        return None
    span, least = duration.span, ZERO if name == "resting time" else edition.bidding.bid_unit
    if span is None or span < least or span % edition.bidding.bid_unit:
        allowed = f"a whole number of {edition.bidding.bid_unit // MINUTE} minutes"
        message = f"the {name} is {quote(duration.text)}; it must be {allowed}"
        turn.reject(rules.DURATION, message, series.id, series.line)
    return span or None


def _activation_time(turn: Turn, edition: MfrrEdition, series: BidSeries) -> timedelta | None:
    if series.activation_time is None:
        return None
    span, longest = series.activation_time.span, edition.bidding.longest_activation_time
    faster_than = None if series.product_type == profile.SPECIFIC else edition.bidding.faster_than
    if faster_than and span == faster_than and edition.bidding.may_state_standard_time:
        return None  # The standard time, which the guide lets a bid state or leave out.
    if span is None or not ZERO <= span <= longest:
        allowed = f"0 to {longest // MINUTE} minutes are allowed"
    elif faster_than and (
        span >= faster_than or series.product_type != profile.SCHEDULED_AND_DIRECT
    ):
        allowed = f"faster activation needs under {faster_than / MINUTE} minutes, and product A07"
    else:
        return span
    message = f"the activation time is {quote(series.activation_time.text)}; {allowed}"
    turn.reject(rules.DURATION, message, series.id, series.line)
    return span


def is_small(
    edition: MfrrEdition,
    zone: Zone | None,
    mw: Decimal,
    minimum: Decimal,
    terms: Terms = STANDARD_TERMS,
) -> bool:
    """Tells if a quantity below the minimum passes as a station group's one small bid."""
    low, high = edition.bidding.small_bid_mw
    return mw < minimum and low <= mw <= high and floor_of(edition, terms, zone).allows_small


def check_quantity(
    turn: Turn,
    edition: MfrrEdition,
    series: BidSeries,
    zone: Zone | None,
    start: datetime,
    point: Point,
    minimum: Decimal,
    terms: Terms = STANDARD_TERMS,
) -> None:
    mw, rule, allowed = point.quantity or NOTHING, rules.QUANTITY, None
    if mw < minimum and not is_small(edition, zone, mw, minimum, terms):
        floor, (low, high) = floor_of(edition, terms, zone), edition.bidding.small_bid_mw
        small = f", or one bid of {low} to {high} MW" if floor.allows_small else ""
        rule, allowed = floor.rule, f"0 or at least {plain(minimum)} MW is allowed{small}"
    elif mw > edition.bidding.maximum_mw:
        allowed = f"at most {edition.bidding.maximum_mw} MW is allowed"
    elif edition.bidding.whole_mw and (mw % 1 or (point.minimum or 0) % 1):
        allowed = "it and its minimum must be whole MW"
    if allowed:
        message = f"the quantity is {plain(mw)} MW; {allowed}"
        turn.reject(rule, message, series.id, point.line, start)
    if point.minimum is not None:
        check_minimum(turn, series, point, start)
    elif series.divisible == YES:
        message = "a divisible bid has no minimum_Quantity.quantity; it needs one, which may be 0"
        turn.reject(common.MINIMUM, message, series.id, point.line, start)


def check_price(
    turn: Turn,
    edition: MfrrEdition,
    series: BidSeries,
    start: datetime,
    point: Point,
    rate: Decimal,
    day_ahead: Decimal | None,
) -> None:
    """Checks one point's price.

    `rate` is its currency per EUR, and `day_ahead` the bound in EUR.
    """
    price, currency = point.energy_price, series.currency or ""
    if price is None:
        if not (edition.bidding.has_products and series.product_type == profile.PERIOD_SHIFT_ONLY):
            message = "energy_Price.amount is missing; a bid needs one"
            turn.reject(rules.PRICE_LIMIT, message, series.id, point.line, start)
        return
    faults = []
    if abs(price) > edition.bidding.price_limit_eur * rate:
        limit = plain(edition.bidding.price_limit_eur * rate)
        faults.append((rules.PRICE_LIMIT, f"-{limit} to {limit} is allowed"))
    if price % edition.bidding.price_steps[currency]:
        faults.append(
            (rules.PRICE_STEP, f"it must be a multiple of {edition.bidding.price_steps[currency]}")
        )
    direction = DIRECTION_OF_CODE.get(series.direction)
    if day_ahead is not None and direction and breaks_bound(direction, price, day_ahead * rate):
        faults.append((rules.DAY_AHEAD, bound_text(direction, cents(day_ahead * rate))))
    for rule, allowed in faults:
        message = f"the price is {price_text(price)} {currency}/MWh; {allowed}"
        turn.reject(rule, message, series.id, point.line, start)


def breaks_bound(direction: Direction, price: Decimal, day_ahead: Decimal) -> bool:
    """Tells if a price is on the wrong side of the day-ahead price, or equal to it."""
    return price <= day_ahead if direction == "up" else price >= day_ahead


def bound_text(direction: Direction, day_ahead: Decimal) -> str:
    """States the day-ahead bound, for the message about a bid that breaks it."""
    side = "an up bid must be above" if direction == "up" else "a down bid must be below"
    return f"{side} the day-ahead price, {price_text(day_ahead)}"
