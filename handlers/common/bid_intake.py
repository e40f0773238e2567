"""Receives a bid document for the FCR, capacity or Nordic MMS auctions.

Each market subclasses `BidIntake` to say how a series becomes its own kind of bid, and what is
open. FCR and capacity also share the checks of updates and closed hours. Nordic MMS takes only
complete sets, and has its own.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Generic, TypeVar

from handlers.common import series as shared
from handlers.common.auctions import COMPLETE_SET, Offer
from handlers.common.market_data import Converter
from handlers.core.money import NOTHING
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.times import HOUR, day_of
from handlers.core.turn import Turn
from schemas.codes import YES
from schemas.documents import BidSeries, Point, ReserveBid

B = TypeVar("B", bound=Offer)
Units = Sequence[tuple[datetime, Point]]
BOUGHT = "this hour has been bought, and is binding"


def quantities(series: BidSeries, point: Point) -> tuple[Decimal, Decimal | None]:
    """A point's MW and its minimum, which is None if the bid is indivisible."""
    return point.quantity or NOTHING, point.minimum or NOTHING if series.divisible == YES else None


def by_id(bids: Iterable[B]) -> defaultdict[str, list[B]]:
    found = defaultdict(list)
    for bid in bids:
        found[bid.id].append(bid)
    return found


class BidIntake(ABC, Generic[B]):
    """Judges and stores one document.

    It writes as it goes, since a rejection discards all changes.
    """

    table: Table[Any]
    gate_rule: Rule
    fixed: Sequence[tuple[str, Callable[[B], object]]]
    """The fields that an update may not change, each as (name in the message, getter)."""
    offer_of: Callable[[B], object]
    """The fields that must be equal for a bid to count as sent again unchanged."""

    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        self.turn, self.header, self.provider = turn, document.header, provider
        self.series, self.ids = document.series, {series.id for series in document.series}
        self.is_complete_set = self.header.type == COMPLETE_SET
        self.source = (turn.now, self.header.created, self.header.id, self.header.revision)
        """The `received`, `created`, `document` and `revision` of an FCR or capacity bid."""
        self.spreader, self.converter = shared.Spreader(turn, self.header.interval), Converter(turn)
        self.replaced: set[B] = set()
        self.unqualified: set[str] = set()
        """The series that are rejected as not prequalified, and so need no finding about caps."""

    def receive(self) -> None:
        """Withdraws what a complete set replaces, reads each series, and stores the bids."""
        shared.check_ids(self.turn, self.series)
        if self.is_complete_set:
            self.replaced = set(gone := self.replaced_by_set())
            self.withdraw(gone)
        read = [(series, self.read(series)) for series in self.series]
        bids = self.admit([bid for _, rows in read for bid in rows])
        self.turn.put_all(self.table, bids)
        self.finish(read, bids)

    @abstractmethod
    def replaced_by_set(self) -> list[B]:
        """The stored bids that a complete set replaces: those in its scope that are still open."""

    def withdraw(self, gone: list[B]) -> None:
        shared.replace_set(self.turn, self.table, gone, self.ids, self.header.created)

    @abstractmethod
    def read(self, series: BidSeries) -> list[B]:
        """Judges one series, and returns its bids; none if it is too faulty to have any."""

    def admit(self, bids: list[B]) -> list[B]:
        """The bids to store, for a market that judges its gate after all series are read."""
        return bids

    @abstractmethod
    def finish(self, read: list[tuple[BidSeries, list[B]]], bids: list[B]) -> None:
        """Applies the rules that span the stored bids, and schedules the clearing."""

    def hours(self, series: BidSeries) -> Units:
        return self.spreader.units(series, HOUR, (HOUR,))

    def check_currency(
        self, series: BidSeries, offered: Units, currencies: Collection[str]
    ) -> tuple[bool, Decimal | None]:
        """Returns whether the currency is allowed, and its rate per EUR if there are prices."""
        is_known = shared.check_codes(self.turn, series, currencies if offered else None)
        return is_known, self.converter.rate_for(series) if offered and is_known else None

    def check_update(self, series: BidSeries, new: B, before: Iterable[Any], units: Units) -> None:
        """Rejects an update that changes a `fixed` field or the period, or is out of date."""
        if not (kept := [bid for bid in before if bid not in self.replaced]):
            return
        if any(bid.stands for bid in kept):
            live, days = shared.not_left_out(kept), {day_of(bid.start) for bid in kept}
            changes = {word: any(of(b) != of(new) for b in live) for word, of in self.fixed}
            starts = {start for start, _ in units if day_of(start) in days}
            changes["period"] = shared.changes_period(kept, starts)
            shared.check_update(self.turn, series, changes)
        shared.check_fresh(self.turn, series, self.header.created, max(b.created for b in kept))

    def pass_gate(
        self, series: BidSeries, rows: list[B], why_closed: list[str | None], before: list[B]
    ) -> list[B]:
        """Returns the open hours. Rejects closed ones, unless unchanged beside an open hour."""
        if not any(why_closed):
            return rows
        repeatable = () if all(why_closed) else set(map(self.offer_of, before))
        for bid, why in zip(rows, why_closed, strict=True):
            if why and self.offer_of(bid) not in repeatable:
                self.turn.reject(self.gate_rule, why, series.id, series.line, bid.start)
        return [bid for bid, why in zip(rows, why_closed, strict=True) if not why]
