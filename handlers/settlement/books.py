"""What a book should hold now, and the entries that would take the ledger there."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from handlers.common.conduct import RECLAIMS
from handlers.common.news import Book
from handlers.core.market import every
from handlers.core.rules import Rule
from handlers.core.state import Span
from handlers.core.times import DAY, day_of, oslo
from handlers.core.turn import Turn
from handlers.settlement import capacity, energy, fcr_capacity, rules
from handlers.settlement.calendar import MARKET_OF_BOOK, period_of
from handlers.settlement.records import BASES, LEDGER, Basis, Entry, EntryKind, Line, Missing
from schemas.codes import Zone

_RULES = {rule.id: rule for rule in every(Rule, rules)}


class Standing(NamedTuple):
    issued: list[Entry]
    pending: list[Entry]
    """Decided since the last issue."""
    missing: tuple[Missing, ...]
    is_final: bool = False


def _reclaimed(turn: Turn, day: date) -> Iterator[Line]:
    for row in turn.find(RECLAIMS, day=day):
        earned: dict[tuple[Zone, str], Decimal] = defaultdict(Decimal)
        for book, market in MARKET_OF_BOOK.items():
            if market == row.market and (basis := turn.get(BASES, period_of(book, day), book)):
                issued, pending, *_ = standing(turn, basis)
                for line in (
                    entry.line for entry in issued + pending if entry.provider == row.provider
                ):
                    if day_of(line.start) == day:
                        earned[line.zone, line.product] += line.amount
        for (zone, product), amount in earned.items():
            if amount > 0:
                figures = f"-1 x {amount} EUR earned on {day}"
                yield Line(
                    row.provider,
                    zone,
                    product,
                    rules.RECLAIM.id,
                    oslo(day),
                    oslo(day + DAY),
                    Decimal(-1),
                    "day",
                    amount,
                    -amount,
                    f"reclaimed: {row.reason}",
                    figures,
                )


_COMPUTE: dict[Book, Callable[[Turn, date], Iterable[Line | Missing]]] = {
    "fcr-capacity": fcr_capacity.lines,
    "fcr-energy": energy.fcr_lines,
    "mfrr-energy": energy.mfrr_lines,
    "mfrr-capacity": capacity.lines,
    "reclaim": _reclaimed,
}


def _reversed(line: Line) -> Line:
    return line._replace(quantity=-line.quantity, amount=-line.amount)


def _sum(line: Line) -> Line:
    """The line without its wording: a new wording is no correction."""
    return line._replace(figures="")


def standing(turn: Turn, basis: Basis) -> Standing:
    """A changed line is reversed and issued anew, so that each entry can be checked on its own."""
    issued = turn.find(LEDGER, period=basis.period, book=basis.book)
    if basis.is_final:
        return Standing(issued, [], basis.missing, is_final=True)
    computed = list(_COMPUTE[basis.book](turn, basis.period))
    wanted = [line for line in computed if isinstance(line, Line)]
    surplus = Counter(_sum(entry.line) for entry in issued if entry.kind != "reversal")
    surplus.subtract(_sum(_reversed(entry.line)) for entry in issued if entry.kind == "reversal")
    surplus.subtract(map(_sum, wanted))
    pending: list[Entry] = []

    def add(line: Line, kind: EntryKind) -> None:
        number, clause = basis.entries + len(pending), turn.cite(_RULES[line.rule])
        pending.append(
            Entry(basis.period, basis.book, line.provider, number, line, clause, None, kind)
        )

    for entry in reversed(issued):
        if entry.kind != "reversal" and surplus[_sum(entry.line)] > 0:
            surplus[_sum(entry.line)] -= 1
            add(_reversed(entry.line)._replace(figures=f"-1 x ({entry.line.figures})"), "reversal")
    for line in wanted:
        if surplus[_sum(line)] < 0:
            surplus[_sum(line)] += 1
            add(line, "correction" if basis.issues else "line")
    return Standing(issued, pending, tuple(item for item in computed if isinstance(item, Missing)))


def decided(turn: Turn, first: date | None = None, until: date | None = None) -> Iterator[Standing]:
    """Every basis whose period starts from `first` up to, but not including, `until`."""
    for basis in turn.find(BASES, period=Span(first, until)):
        yield standing(turn, basis)
