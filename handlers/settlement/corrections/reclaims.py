"""`conduct.reclaim`: how much of what a provider earned is taken back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from handlers.common.breaches import RECLAIMS, Reclaimed
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, start_of_day
from handlers.core.turn import Turn
from handlers.settlement import rules
from handlers.settlement.records import BookKind, Line
from schemas.areas import Zone


class Earnings(NamedTuple):
    """One provider's lines in one basis."""

    book: BookKind
    period: date
    lines: list[Line]


def reclaim_lines(
    turn: Turn, row: Reclaimed, earnings: Sequence[Earnings]
) -> Iterator[tuple[BookKind, Line]]:
    """Yields a line for each zone that takes back what was earned there, net of deductions.

    A reclaim never pays anything out.
    """
    earned: dict[Zone, Decimal] = defaultdict(Decimal)
    first: dict[Zone, tuple[BookKind, str]] = {}
    for book, period, lines in earnings:
        for zone in dict.fromkeys(line.zone for line in lines):
            here = [line for line in lines if line.zone == zone]
            earned[zone] += (
                _share_of_week(turn, row, period, here) if book.is_weekly else _within(row, here)
            )
            first.setdefault(zone, (book, here[0].product))
    # A net charge in one zone lowers what can be reclaimed in the others.
    paid_in = -sum((amount for amount in earned.values() if amount < 0), NOTHING)
    for zone, amount in earned.items():
        offset = min(paid_in, max(amount, NOTHING))
        paid_in -= offset
        if amount > offset:
            book, product = first[zone]
            yield book, _line(row, zone, product, amount - offset)


def _line(row: Reclaimed, zone: Zone, product: str, amount: Decimal) -> Line:
    start, end = start_of_day(row.first_day), start_of_day(row.last_day + DAY)
    figures = f"-1 x {amount} EUR, earned from {row.first_day} to {row.last_day}"
    head = (row.provider, zone, product, rules.RECLAIM.id, start, end)
    return Line(*head, Decimal(-1), "period", amount, -amount, f"reclaimed: {row.reason}", figures)


def _within(row: Reclaimed, lines: Iterable[Line]) -> Decimal:
    start, end = start_of_day(row.first_day), start_of_day(row.last_day + DAY)
    return sum((line.amount for line in lines if start <= line.start and line.end <= end), NOTHING)


def _share_of_week(turn: Turn, row: Reclaimed, monday: date, lines: Sequence[Line]) -> Decimal:
    """The reclaim's part of a week's net pay. Reclaims share that pay in the order they came."""
    left = sum((line.amount for line in lines), NOTHING)
    rows = turn.find(RECLAIMS, last_day=Span(monday), provider=row.provider, market=row.market)
    for earlier in rows:
        if (earlier.entry, earlier.first_day) < (row.entry, row.first_day):
            left -= max(NOTHING, min(_within(earlier, lines), left))
    return max(NOTHING, min(_within(row, lines), left))
