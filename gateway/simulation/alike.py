"""Energy bids that differ only by id, start and price. A simulated provider has thousands a day."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.simulation.drafts import BidDraft, bid_series
from schemas.documents import BidSeries, Interval, Period, Point


class Copy(NamedTuple):
    id: str
    start: datetime
    price: Decimal


class AlikeBids(NamedTuple):
    """If there are copies, `first` has one point."""

    first: BidDraft
    copies: Sequence[Copy]

    def drafts(self) -> Iterator[BidDraft]:
        yield self.first
        for copy in self.copies:
            end = self.first.end and copy.start + (self.first.end - self.first.start)
            yield self.first.model_copy(update={**copy._asdict(), "end": end})

    def series(self) -> Iterator[BidSeries]:
        """Those of `drafts`, in a third of the time that making each from its draft takes."""
        yield (first := bid_series("mfrr", self.first))
        if not self.copies:
            return
        ((interval, resolution, (point,), _),) = first.periods
        length, slot = interval.end - interval.start, BidSeries._fields.index("periods")
        before, after = first[1:slot], first[slot + 1 :]
        for name, start, price in self.copies:
            if price != point.energy_price:
                point = Point(1, point.quantity, point.minimum, None, price)
            period = Period(Interval(start, start + length), resolution, (point,))
            yield BidSeries._make((name, *before, (period,), *after))
