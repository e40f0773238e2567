"""`frr.cover`: works out how far energy bids cover mFRR capacity obligations, by the quarter."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.capacity import coverage as seasonal
from handlers.common import conduct
from handlers.common.operator_actions.records import Duty
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, QUARTER, bounds_of, show, start_of_day, steps
from handlers.core.turn import Timer, Turn
from handlers.frr import caps, gate, rules
from handlers.frr.profile import PARTS, products_of
from handlers.frr.records import DUTIES
from handlers.mfrr import bid_book
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import SCHEDULED_AND_DIRECT
from handlers.mfrr.records import Bid
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.values import counted, plain


class Cover(NamedTuple):
    """What one provider owes and has covered, in one zone, direction and quarter."""

    start: datetime
    holder: str
    zone: Zone
    direction: Direction
    duties: list[Duty]
    owed: Decimal
    covered: Decimal


def covers(turn: Turn, day: date, until: datetime | None = None) -> Iterator[Cover]:
    """Yields the cover of each obliged quarter of the day that ends by `until`."""
    start, end = start_of_day(day), start_of_day(day + DAY)
    held: dict[tuple[datetime, str, Zone, Direction], list[Duty]] = defaultdict(list)
    for duty in turn.find(DUTIES, start=Span(start, end + HOUR), product=products_of("mfrr")):
        held[duty.start, duty.holder, duty.zone, PARTS[duty.product][1]].append(duty)
    offers = _Offers(turn, day)
    for (hour, holder, zone, direction), duties in held.items():
        owed, goes_on = _total(duties), _total(held.get((hour + HOUR, holder, zone, direction), ()))
        for quarter in steps(hour, min(hour + HOUR, end), QUARTER):
            if until is None or quarter + QUARTER <= until:
                # The MW whose obligation ends with this quarter need not be open to direct orders.
                ending = max(NOTHING, owed - goes_on) if quarter == hour + 3 * QUARTER else NOTHING
                free, direct = offers.standing(holder, zone, direction, quarter)
                covered = min(owed, free, direct + ending)
                yield Cover(quarter, holder, zone, direction, duties, owed, covered)


def _total(duties: Sequence[Duty]) -> Decimal:
    return sum((duty.mw for duty in duties), NOTHING)


class _Offers:
    """The energy bids of a day. The seasonal market decides which of them count as cover."""

    def __init__(self, turn: Turn, day: date) -> None:
        edition = turn.terms(MfrrEdition, day)
        self.turn, self.day, self.has_product_types = turn, day, edition.bidding.has_products
        # A declined order that stands costs `mfrr.undelivered` instead (Art. 44.2).
        self.counting = seasonal.Cover(turn, edition.selection.declined_order_stands)
        self.excuses = conduct.suspended(turn, *bounds_of(day))
        self._bids: dict[str, dict[tuple[datetime, Zone, Direction], list[Bid]]] = {}

    def standing(
        self, provider: str, zone: Zone, direction: Direction, quarter: datetime
    ) -> tuple[Decimal, Decimal]:
        """The MW that seasonal obligations leave, and the MW open to direct activation."""
        bids = self._of(provider)[quarter, zone, direction]
        direct = self.counting.groups(filter(self._is_direct, bids))
        return (
            self.counting.spare(provider, zone, direction, quarter, bids),
            sum((max(bid.mw for bid in group) for group in direct), NOTHING),
        )

    def _of(self, provider: str) -> dict[tuple[datetime, Zone, Direction], list[Bid]]:
        if provider not in self._bids:
            by_place = self._bids[provider] = defaultdict(list)
            for bid in bid_book.between(self.turn, *bounds_of(self.day), provider):
                if not self._is_declined_free_of_charge(bid):
                    by_place[bid.start, bid.zone, bid.direction].append(bid)
        return self._bids[provider]

    def _is_declined_free_of_charge(self, bid: Bid) -> bool:
        """Tells if the bid was declined under force majeure.

        That lifts `mfrr.undelivered`, so the bid must not count as cover, or its pay would stay.
        """
        place = (bid.provider, bid.start, bid.zone, bid.group)
        return bid.unavailable == "response" and conduct.is_excused(self.excuses, *place)

    def _is_direct(self, bid: Bid) -> bool:
        return not self.has_product_types or bid.terms.product == SCHEDULED_AND_DIRECT


def check_the_evening_before(turn: Turn, timer: Timer) -> None:
    """Raises alarms for tomorrow's uncovered obligations, and for groups that owe too much.

    By now the energy bids are due, and the last FCR auction has cleared.
    """
    day = date.fromisoformat(timer.key)
    gate.apply_edition(turn, day)
    start, end = start_of_day(day), start_of_day(day + DAY)
    excused = conduct.suspended(turn, start, end)
    lacking: dict[tuple[str, Zone, Direction], list[str]] = defaultdict(list)
    for one in covers(turn, day):
        due = [
            duty
            for duty in one.duties
            if not conduct.is_excused(excused, one.holder, one.start, one.zone, duty.group)
        ]
        if (mw := _total(due) - one.covered) > 0:
            lacking[one.holder, one.zone, one.direction].append(
                f"{show(one.start)} and lacks {plain(mw)} MW"
            )
    for (holder, zone, direction), quarters in lacking.items():
        found = f"{direction} bids in {zone} leave the mFRR capacity obligation uncovered"
        when = f"{counted(len(quarters), 'quarter')}; the first begins at {quarters[0]}"
        turn.alarm(rules.COVER, f"{found} in {when}", holder)
    caps.warn_of_excess(turn, day, (d.holder for d in turn.find(DUTIES, start=Span(start, end))))
