"""The autopilot's need for each auction: the country's, or less if the rivals cannot cover that."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial

from gateway.simulation import windows
from gateway.simulation.autopilot.task import PilotContext, Task
from gateway.simulation.trader import least_offer
from handlers.capacity.records import DAILY_NEEDS
from handlers.capacity.tenders import CapacityNeed
from handlers.core.fields import Action
from handlers.core.times import DAY, start_of_day
from handlers.core.turn import Turn
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.needs import FcrNeed, needs_of
from handlers.fcr.profile import PRODUCTS
from handlers.frr.gate import edition_of
from handlers.frr.needs import FrrNeed
from handlers.frr.profile import MARKETS, PRODUCT_OF, MarketId
from handlers.frr.records import NEEDS
from schemas.codes import DIRECTIONS

_AUCTIONS: dict[Auction, int] = {"D-2": 2, "D-1": 1}


def tasks(briefing: PilotContext, day: date) -> Iterator[Task]:
    if "fcr" in briefing.operator.markets:
        for auction, days_before in _AUCTIONS.items():
            yield Task(
                start_of_day(day - days_before * DAY),
                partial(_fcr, briefing, day, auction),
                start_of_day(day),
            )
    if "capacity" in briefing.operator.markets:
        for market in MARKETS:
            yield Task(
                start_of_day(day - 2 * DAY),
                partial(_capacity, briefing, day, market),
                start_of_day(day),
            )


def _within_reach(
    briefing: PilotContext, view: Turn, product: str, day: date, wanted: int
) -> Decimal:
    """The need, cut to four fifths of what the rivals offer, so that some bids lose."""
    edition = view.terms(FcrEdition, day)
    groups = [group for rival in briefing.rivals for group in rival.group]
    offered = sum(least_offer(edition, group, product, day) for group in groups)
    return Decimal(min(wanted, offered * 4 // 5 or wanted))


def _fcr(briefing: PilotContext, day: date, auction: Auction, view: Turn) -> Iterator[Action]:
    if windows.fcr(view, day, auction).is_over(view.now):
        return
    there = needs_of(view, day, auction)
    for product in (product for product in PRODUCTS if product not in there):
        half = briefing.made_up.reserve_mw(product, day) // len(_AUCTIONS)
        mw = _within_reach(briefing, view, product, day, half)
        yield FcrNeed(auction=auction, day=day, product=product, mw=mw)


def _capacity(briefing: PilotContext, day: date, market: MarketId, view: Turn) -> Iterator[Action]:
    window = windows.capacity(view, day, market)
    if window is None or window.is_over(view.now):
        return
    if edition_of(view, day):
        for direction in (way for way in DIRECTIONS if not view.get(NEEDS, day, market, way)):
            product = PRODUCT_OF[market, direction]
            wanted = briefing.made_up.reserve_mw(product, day)
            total = _within_reach(briefing, view, product, day, wanted)
            mw = {
                zone: total * percent // 100
                for zone, percent in view.operator.examples.percent_of_country.items()
            }
            yield FrrNeed(market=market, day=day, direction=direction, mw={**mw})
    elif view.get(DAILY_NEEDS, start_of_day(day), "up") is None:
        # Under these terms each simulated group offers 10 MW, and only up.
        groups = sum(len(rival.group) for rival in briefing.rivals)
        wanted = briefing.made_up.reserve_mw("mfrr-up", day)
        yield CapacityNeed(day=day, direction="up", mw=Decimal(min(wanted, 8 * groups or wanted)))
