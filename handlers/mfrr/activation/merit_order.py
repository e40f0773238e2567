"""`mfrr.merit-order`: the selection of the editions before the automated market."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from handlers.core.times import MINUTE
from handlers.mfrr.activation.legs import Planner, merit
from handlers.mfrr.records import Bid, Leg, Request
from schemas.areas import Zone


class Choice(NamedTuple):
    """A bid that a selection has taken, with the legs that it will run."""

    bid: Bid
    mw: Decimal | None
    """None if the bid is taken whole."""
    legs: tuple[Leg, ...]
    side: tuple[Zone, ...] = ()
    """The zones that no full border parts from the bid. Empty where no border was considered."""
    next_side: tuple[Zone, ...] = ()
    """The same for the quarter after the first."""


def in_merit_order(planner: Planner, request: Request, bids: list[Bid]) -> Iterator[Choice]:
    """Chooses bids in price order.

    The caller adds each to the planner before it asks for the next.
    """
    wanted = request.mw
    for bid in sorted(bids, key=merit):
        free = planner.free(bid, request.start + MINUTE)
        mw = None if free == bid.mw <= wanted else min(free, wanted)
        # A part that the bid cannot deliver, being indivisible or under its minimum, gets no legs.
        if free > 0 and (legs := planner.lay(bid, mw, request.end)):
            yield Choice(bid, mw, legs)
            wanted -= legs[0].mw
            if not wanted:
                return
