"""When each market takes bids for a delivery day."""

from datetime import date, datetime
from typing import NamedTuple

from handlers.capacity.editions import CapacityEdition
from handlers.capacity.tenders import daily_window
from handlers.core.times import DAY, EPOCH, ceil, day_of
from handlers.core.turn import Turn
from handlers.fcr.editions import Auction, FcrEdition
from handlers.frr import gate
from handlers.frr.profile import MARKETS, MarketId
from handlers.mfrr.editions import MfrrEdition


class Window(NamedTuple):
    name: str
    day: date
    opens: datetime
    closes: datetime

    def is_over(self, now: datetime) -> bool:
        return now > self.closes


def fcr(view: Turn, day: date, auction: Auction) -> Window:
    """When an FCR auction takes bids for the day."""
    edition = view.terms(FcrEdition, day)
    return Window(f"FCR {auction}", day, edition.opens(day, auction), edition.closes(day, auction))


def capacity(view: Turn, day: date, market: MarketId = "mfrr") -> Window | None:
    """When a daily capacity auction takes bids for the day. None if its edition has no such one."""
    if frr := gate.edition_of(view, day):
        auction = gate.auction_of(view, day, market)
        closes = gate.closes(frr, auction) if auction.status == "open" else EPOCH
        return Window(f"{MARKETS[market].title} capacity", day, gate.opens(frr, day), closes)
    edition = view.terms(CapacityEdition, day)
    if edition.has_daily_auction and market == "mfrr":
        return Window("mFRR capacity", day, *daily_window(edition, day))
    return None


def next_fcr(view: Turn, auction: Auction) -> Window:
    """The FCR auction that is open now, or else the one that opens next."""
    coming = (fcr(view, day_of(view.now) + ahead * DAY, auction) for ahead in (1, 2, 3))
    return next(window for window in coming if not window.is_over(view.now))


def next_capacity(view: Turn, market: MarketId) -> Window | None:
    coming = (capacity(view, day_of(view.now) + ahead * DAY, market) for ahead in (1, 2))
    return next((window for window in coming if window and not window.is_over(view.now)), None)


def first_open_period(view: Turn) -> datetime:
    """The first mFRR period whose gate is open."""
    edition = view.terms(MfrrEdition, view.now)
    return ceil(view.now + edition.bidding.gate_before, edition.market_period)
