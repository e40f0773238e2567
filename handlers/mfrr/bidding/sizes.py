"""How small a bid may be: by its edition and product, and by the operator's measures."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.core.rules import Rule
from handlers.mfrr import measures, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Terms
from schemas.codes import Zone


class Floor(NamedTuple):
    mw: Decimal
    small: tuple[Decimal, Decimal] | None
    """The range below it in which a group may have one bid, if it may."""
    rule: Rule
    small_rule: Rule

    def is_small(self, mw: Decimal) -> bool:
        return mw < self.mw and self.small is not None and self.small[0] <= mw <= self.small[1]


def floor_of(
    edition: MfrrEdition,
    in_force: list[measures.Measure],
    terms: Terms,
    zone: Zone | None,
    start: datetime,
) -> Floor:
    if edition.disturbance_minimum_mw and terms.is_disturbance_reserve:
        rule = rules.DISTURBANCE
        floor = Floor(edition.disturbance_minimum_mw, edition.small_bid_mw, rule, rule)
    else:
        small = edition.small_bid_mw if zone in edition.small_bid_zones else None
        floor = Floor(edition.minimum_mw, small, rules.QUANTITY, rules.SMALL_BID)
    if in_force and zone:
        return floor._replace(mw=measures.minimum_mw(in_force, zone, start, floor.mw))
    return floor
