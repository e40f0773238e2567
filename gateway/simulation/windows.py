"""When each market takes bids for a delivery day."""

from datetime import date, datetime
from typing import NamedTuple

from handlers.capacity.editions import CapacityEdition
from handlers.capacity.tenders import daily_window
from handlers.core.times import DAY, MINUTE, ceil, day_of
from handlers.core.turn import Turn
from handlers.fcr.editions import Auction, FcrEdition
from handlers.mfrr.editions import MfrrEdition


class Window(NamedTuple):
    name: str
    day: date
    opens: datetime
    closes: datetime

    def is_over(self, now: datetime) -> bool:
        return now > self.closes


def fcr(view: Turn, day: date, auction: Auction) -> Window:
    edition = view.terms(FcrEdition, day)
    return Window(f"FCR {auction}", day, edition.opens(day, auction), edition.closes(day, auction))


def capacity(view: Turn, day: date) -> Window | None:
    """None under terms that have only tenders."""
    edition = view.terms(CapacityEdition, day)
    if edition.has_daily_auction:
        return Window("mFRR capacity", day, *daily_window(edition, day))
    return None


def next_fcr(view: Turn, auction: Auction) -> Window:
    """The one that is open, or else the one that opens next."""
    coming = (fcr(view, day_of(view.now) + ahead * DAY, auction) for ahead in (1, 2, 3))
    return next(window for window in coming if not window.is_over(view.now))


def next_capacity(view: Turn) -> Window | None:
    coming = (capacity(view, day_of(view.now) + ahead * DAY) for ahead in (1, 2))
    return next((window for window in coming if window and not window.is_over(view.now)), None)


def first_open_period(view: Turn, margin: int = 0) -> datetime:
    """The first mFRR period whose gate stays open for `margin` more minutes."""
    edition = view.terms(MfrrEdition, view.now)
    return ceil(view.now + margin * MINUTE + edition.gate_before, edition.market_period)
