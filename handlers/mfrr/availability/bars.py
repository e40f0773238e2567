"""`Usability` for thousands of bids: those of one group and direction all get the same answer."""

from datetime import datetime
from functools import cache

from handlers.common.usability.answer import Bar, Resource, Usability, Use
from handlers.core.turn import Turn
from handlers.mfrr.records import Bid


class Bars:
    """Make a new one after a change, as with `Usability`."""

    def __init__(self, turn: Turn) -> None:
        self._bar = cache(Usability(turn, "mfrr").bar)

    def first(self, bid: Bid, start: datetime, end: datetime | None = None) -> Bar | None:
        resource = Resource(bid.provider, bid.zone, bid.group)
        return self._bar(resource if bid.mw else bid, Use("mfrr", bid.direction), start, end)
