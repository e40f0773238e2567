"""Asks `Usability` about thousands of bids, once for each station group and direction."""

from collections.abc import Sequence
from datetime import datetime

from handlers.common.usability.check import Unavailability, Usability, Use
from handlers.core.turn import Turn
from handlers.mfrr.records import Bid
from schemas.codes import DIRECTIONS

USES = {direction: Use("mfrr", direction) for direction in DIRECTIONS}
_EITHER_WAY = Use("mfrr")


class BidUsability:
    """A cache of `Usability`'s answers for bids. Make a new one after anything has changed."""

    def __init__(self, turn: Turn) -> None:
        self._usability = Usability(turn, "mfrr")
        self._answers: dict[object, Unavailability | None] = {}

    def in_doubt(
        self, bids: Sequence[Bid], start: datetime, end: datetime | None = None
    ) -> Sequence[Bid]:
        """The bids for which `first` may find something. On most days there are none."""
        return self._usability.in_doubt(bids, _EITHER_WAY, start, end)

    def first(
        self, bid: Bid, start: datetime, end: datetime | None = None
    ) -> Unavailability | None:
        """The first cause that makes the bid unusable in that period, if there is one."""
        key = (bid.provider, bid.zone, bid.group, bid.direction, not bid.mw, start, end)
        if key not in self._answers:
            self._answers[key] = self._usability.first_cause(bid, USES[bid.direction], start, end)
        return self._answers[key]
