"""What a book should hold now, and the entries that would take the ledger there."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from handlers.common.conduct import RECLAIMS
from handlers.common.news import Book
from handlers.core.market import every
from handlers.core.money import NOTHING
from handlers.core.rules import Rule
from handlers.core.state import Span
from handlers.core.times import DAY, monday_of, oslo
from handlers.core.turn import Turn
from handlers.settlement import capacity, energy, fcr_capacity, rules
from handlers.settlement.calendar import MARKET_OF_BOOK
from handlers.settlement.records import BASES, LEDGER, Basis, Entry, EntryKind, Line, Missing
from schemas.codes import Zone

_RULES = {rule.id: rule for rule in every(Rule, rules)}


class Standing(NamedTuple):
    issued: list[Entry]
    pending: list[Entry]
    """Decided since the last issue."""
    missing: tuple[Missing, ...]
    is_final: bool = False


def _reclaimed(turn: Turn, first_day: date) -> Iterator[Line]:
    """What was earned in each zone, net of deductions. Nothing is paid out by reclaiming."""
    for row in turn.find(RECLAIMS, first_day=first_day):
        start, end = oslo(first_day), oslo(row.last_day + DAY)
        earned: dict[Zone, Decimal] = defaultdict(Decimal)
        products: dict[Zone, str] = {}
        for basis in turn.find(BASES, period=Span(monday_of(first_day), row.last_day + DAY)):
            if MARKET_OF_BOOK.get(basis.book) != row.market:
                continue
            issued, pending, *_ = standing(turn, basis)
            by_zone: dict[Zone, list[Line]] = defaultdict(list)
            for entry in issued + pending:
                if entry.provider == row.provider:
                    by_zone[entry.line.zone].append(entry.line)
            for zone, lines in by_zone.items():
                whole = sum((line.amount for line in lines), NOTHING)
                part = sum(
                    (one.amount for one in lines if start <= one.start and one.end <= end), NOTHING
                )
                # Of a week that lies only partly in the period, no more than the week paid.
                is_split = basis.book == "mfrr-capacity" and part != whole
                earned[zone] += max(NOTHING, min(part, whole)) if is_split else part
                products.setdefault(zone, lines[0].product)
        for zone, amount in earned.items():
            if amount > 0:
                figures = f"-1 x {amount} EUR, earned from {first_day} to {row.last_day}"
                head = (row.provider, zone, products[zone], rules.RECLAIM.id, start, end)
                yield Line(
                    *head,
                    Decimal(-1),
                    "period",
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
