"""Quickly builds the thousands of nearly equal mFRR bids that a simulated provider has each day."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from gateway.simulation.drafts import BidDraft, bid_series
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import ControlArea
from schemas.documents import BidSeries, Interval, Period, Point

_ID, _PERIODS = map(BidSeries._fields.index, ("id", "periods"))


class Copy(NamedTuple):
    """The keys in which a bid differs from the first. None means the same as the first."""

    id: str
    start: datetime
    price: Decimal
    mw: Decimal | None = None
    divisible: bool | None = None

    def keys_given(self) -> dict[str, object]:
        return {key: value for key, value in self._asdict().items() if value is not None}


@lru_cache(maxsize=256)
def _interval(start: datetime, length: timedelta) -> Interval:
    """One shared object for each interval, which is faster to hash and compare."""
    return Interval(start, start + length)


class AlikeBids(NamedTuple):
    """A first bid and its variations. If there are any, `first` has one quantity and one price."""

    first: BidDraft
    copies: Sequence[Copy]

    def drafts(self) -> Iterator[BidDraft]:
        yield self.first
        yield from map(self._draft_of, self.copies)

    def _draft_of(self, copy: Copy) -> BidDraft:
        end = self.first.end and copy.start + (self.first.end - self.first.start)
        return self.first.model_copy(update={**copy.keys_given(), "end": end})

    def series(self, area: ControlArea = DEFAULT_OPERATOR.control_area) -> Iterator[BidSeries]:
        """The series of all the bids, several times faster than by `bid_series` on each draft."""
        yield (first := bid_series("mfrr", self.first, area))
        if not self.copies:
            return
        ((interval, resolution, first_points, _),) = first.periods
        length = interval.end - interval.start
        # Being divisible shows in more than one field, so each kind has a pattern of its own.
        patterns: dict[bool | None, tuple[list[Any], Decimal | None]] = {}
        terms = None
        for copy in self.copies:
            if terms != copy[2:]:
                terms = price, mw, divisible = copy[2:]
                if divisible not in patterns:
                    pattern = bid_series("mfrr", self._draft_of(copy), area)
                    patterns[divisible] = (list(pattern), pattern.periods[0].points[0].minimum)
                fields, minimum = patterns[divisible]
                mw = first_points[0].quantity if mw is None else mw
                points = tuple(
                    [Point(one.position, mw, minimum, None, price) for one in first_points]
                )
            fields[_ID] = copy.id
            fields[_PERIODS] = (Period(_interval(copy.start, length), resolution, points),)
            yield BidSeries._make(fields)
