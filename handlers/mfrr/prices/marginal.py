"""`mfrr.marginal`: one period's prices, and what each activation is paid. Arithmetic only."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.money import NOTHING
from handlers.core.times import MINUTE
from handlers.mfrr.editions import PricingTerms
from handlers.mfrr.records import Leg, Request
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import price_text


class Balancing(NamedTuple):
    """One activation as it bears on a period's prices. Special regulation has no energy here."""

    zone: str
    direction: Direction
    mw_minutes: Decimal
    price: Decimal | None
    """None if the activation sets no price."""
    counts_for: Collection[str]
    """The zones whose price it can set."""


def mw_minutes(legs: Sequence[Leg]) -> Decimal:
    """The energy of the legs, in MW × minutes, which is exact where MWh would not be."""
    return sum((leg.mw * ((leg.end - leg.start) // MINUTE) for leg in legs), NOTHING)


def within(legs: Sequence[Leg], start: datetime, end: datetime) -> list[Leg]:
    """The ordered legs of a period. A leg never crosses a quarter, so none needs cutting."""
    return [leg for leg in legs if leg.order is not None and start <= leg.start < end]


def marginal_price(
    zone: Zone, direction: Direction, day_ahead: Decimal, used: Sequence[Balancing]
) -> Decimal:
    """A zone's price in one direction: that of its marginal activation, or else day-ahead."""
    counting = [
        one.price
        for one in used
        if one.direction == direction and zone in one.counts_for and one.price is not None
    ]
    return better(direction, day_ahead, *counting)


def better(direction: Direction, *prices: Decimal) -> Decimal:
    """The price that a provider prefers: it is paid for up, and pays for down."""
    return max(prices) if direction == "up" else min(prices)


def dominating_direction(together: Collection[str], used: Sequence[Balancing]) -> Direction | None:
    """The direction of the net energy in these zones; None if up and down cancel out."""
    signs: Mapping[Direction, int] = {"up": 1, "down": -1}
    net = sum(one.mw_minutes * signs[one.direction] for one in used if one.zone in together)
    return None if net == 0 else "up" if net > 0 else "down"


def paid(
    direction: Direction,
    bid_price: Decimal | None,
    period_price: Decimal | None,
    suspended_at: Decimal | None,
    is_suspended: bool,
    is_special: bool,
) -> tuple[Decimal | None, str]:
    """The price that an activation is paid, and the reason.

    `suspended_at` is the day-ahead price.
    """
    if is_suspended:
        return suspended_at, "the day-ahead price, as the zone's bids were suspended"
    if period_price is not None and is_special and bid_price is not None:
        if better(direction, bid_price, period_price) != period_price:
            return bid_price, "the bid's price, for special regulation"
        return period_price, f"the {direction} price, for special regulation at no better a bid"
    return period_price, f"the {direction} price"


def paid_better_of(
    request: Request, bid_price: Decimal | None, markup: Decimal, period_price: Decimal | None
) -> tuple[Decimal | None, str]:
    """The price paid and the reason, where every activation gets at least its bid.

    The terms give this in Art. 72.3 to 72.5.
    """
    direction = request.direction
    purpose = ", for special regulation" if request.purpose == "special" else ""
    if request.kind == "disturbance":  # Art. 79.2.
        return bid_price, f"the bid's price, as disturbance reserve{purpose}"
    if bid_price is not None and period_price is not None:
        # Down, the provider pays the price, so what is in its favour lowers it.
        own = bid_price + markup if direction == "up" else bid_price - markup
        if better(direction, own, period_price) != period_price:
            marked_up = f" with a markup of {price_text(markup)}" if markup else ""
            return own, f"the bid's price{marked_up}{purpose}"
    return period_price, f"the {direction} price{purpose}"


def can_set_price(request: Request, terms: PricingTerms) -> bool:
    """Tells if the bids activated for this request count towards the marginal price."""
    if not terms.special_sets_price:
        return request.purpose == "balancing"
    is_ordinary = request.kind in ("scheduled", "direct")  # Art. 67.5.
    return is_ordinary and (request.purpose == "balancing" or not request.is_named)
