"""`fcr.gate`: which auction or invitation takes a bid for an hour, right now."""

from datetime import date, datetime

from handlers.core.state import Span
from handlers.core.times import day_of, show
from handlers.core.turn import Turn
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.profile import Product
from handlers.fcr.records import CLEARED, INVITATIONS, Round
from schemas.areas import Zone
from schemas.documents import Interval


class Gate:
    """Decides which auction or invitation takes a bid for an hour, at this moment."""

    def __init__(self, turn: Turn, within: Interval) -> None:
        self.turn = turn
        self.invited = set(turn.find(INVITATIONS, start=Span(*within)))
        self._open: dict[date, Auction | None] = {}

    def auction(self, day: date) -> Auction | None:
        """The auction that is open for this delivery day, if any."""
        if day not in self._open:
            edition, now = self.turn.terms(FcrEdition, day), self.turn.now
            self._open[day] = next(
                (
                    auction
                    for auction in edition.auctions
                    if edition.opens(day, auction) <= now <= edition.closes(day, auction)
                    and self.turn.get(CLEARED, day, auction) is None
                ),
                None,
            )
        return self._open[day]

    def is_invited(self, start: datetime, product: Product, zone: Zone) -> bool:
        if (start, product, zone) not in self.invited:
            return False
        return self.turn.now <= start - self.turn.terms(FcrEdition, start).last_minute

    def round(self, start: datetime, product: Product, zone: Zone) -> Round | None:
        """The round that takes a new bid for this hour.

        An open auction comes before an invitation.
        """
        if auction := self.auction(day_of(start)):
            return auction
        return "invited" if self.is_invited(start, product, zone) else None

    def why_closed(self, day: date) -> str:
        edition = self.turn.terms(FcrEdition, day)
        times = [
            f"{name} is open {show(edition.opens(day, name))} to {show(edition.closes(day, name))}"
            for name in edition.auctions
        ]
        closed = f"received {show(self.turn.now)}, when no auction or invitation for {day} is open"
        return f"{closed}; {' and '.join(times)}"
