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
