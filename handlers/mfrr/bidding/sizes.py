"""How small a bid may be, by its edition, product and zone."""

from decimal import Decimal
from typing import NamedTuple

from handlers.core.rules import Rule
from handlers.mfrr import rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Terms
from schemas.areas import Zone

STANDARD_TERMS = Terms()


class Floor(NamedTuple):
    mw: Decimal
    """Unless a measure of the operator's moves it."""
    allows_small: bool
    """A group may have one small bid below it."""
    rule: Rule
    small_rule: Rule


def floor_of(edition: MfrrEdition, terms: Terms, zone: Zone | None) -> Floor:
    if edition.bidding.disturbance_minimum_mw and terms.is_disturbance_reserve:
        return Floor(
            edition.bidding.disturbance_minimum_mw, True, rules.DISTURBANCE, rules.DISTURBANCE
        )
    allows_small = zone in edition.bidding.small_bid_zones
    return Floor(edition.bidding.minimum_mw, allows_small, rules.QUANTITY, rules.SMALL_BID)
