"""What a book should hold now, and the entries that would take the ledger there."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from handlers.common.breaches import RECLAIMS
from handlers.core.state import Span
from handlers.core.times import DAY, monday_of
from handlers.core.turn import Turn
from handlers.settlement import rules
from handlers.settlement.book import BookKind
from handlers.settlement.corrections.reclaims import Earnings, reclaim_lines
from handlers.settlement.records import BASES, LEDGER, Basis, Entry, EntryKind, Line, Missing
from handlers.settlement.shelf import BOOKS, RECLAIM


class Standing(NamedTuple):
    issued: list[Entry]
    pending: list[Entry]
    """Decided since the last issue."""
    missing: tuple[Missing, ...]
    is_final: bool = False


def _reclaimed(turn: Turn, first_day: date) -> Iterator[tuple[Line, str]]:
    """Each line with its clause, which is of the market that the pay came from."""
    for row in turn.find(RECLAIMS, first_day=first_day):
        earned = []
        for basis in turn.find(BASES, period=Span(monday_of(first_day), row.last_day + DAY)):
            if basis.book != RECLAIM and BOOKS[basis.book].market == row.market:
                issued, pending, *_ = standing(turn, basis)
                own = [entry.line for entry in issued + pending if entry.provider == row.provider]
                earned.append(Earnings(BOOKS[basis.book], basis.period, own))
        for book, line in reclaim_lines(turn, row, earned):
            yield line, turn.terms(book.terms, first_day).cite(rules.RECLAIM)


def _computed(turn: Turn, basis: Basis) -> Iterator[tuple[Line, str] | Missing]:
    """Each line with its clause. One at a time, as most have been issued and are not kept."""
    if basis.book == RECLAIM:
        yield from _reclaimed(turn, basis.period)
        return
    book = BOOKS[basis.book]
    for item in book.lines(turn, basis.period):
        yield item if isinstance(item, Missing) else (item, _clause(turn, book, item))


def _clause(turn: Turn, book: BookKind, line: Line) -> str:
    rule = next(rule for rule in book.rules if rule.id == line.rule)
    return turn.terms(book.terms, line.start).cite(rule)


def _reversed(line: Line) -> Line:
    volumes = (one._replace(quantity=-one.quantity, amount=-one.amount) for one in line.volumes)
    return line._replace(quantity=-line.quantity, amount=-line.amount, volumes=tuple(volumes))


def _sum(line: Line) -> Line:
    """The line without its wording: a new wording is no correction."""
    return line._replace(figures="")


def _in_force(issued: Iterable[Entry]) -> Counter[Line]:
    count: Counter[Line] = Counter()
    for entry in issued:
        is_reversal = entry.kind == "reversal"
        count[_sum(_reversed(entry.line) if is_reversal else entry.line)] += 1 - 2 * is_reversal
    return count


def standing(turn: Turn, basis: Basis) -> Standing:
    """A changed line is reversed and issued anew, so that each entry can be checked on its own."""
    issued = turn.find(LEDGER, period=basis.period, book=basis.book)
    if basis.is_final:
        return Standing(issued, [], basis.missing, is_final=True)
    surplus, new, missing = _in_force(issued), [], []
    for item in _computed(turn, basis):
        if isinstance(item, Missing):
            missing.append(item)
            continue
        line, clause = item
        # A line that was issued with no volumes is no other line for having them now.
        alike = (_sum(line), _sum(line)._replace(volumes=())) if issued else ()
        if same := next((one for one in alike if surplus[one] > 0), None):
            surplus[same] -= 1
        else:
            new.append((line, clause))
    pending: list[Entry] = []

    def add(line: Line, clause: str, kind: EntryKind) -> None:
        number = basis.entries + len(pending)
        pending.append(
            Entry(basis.period, basis.book, line.provider, number, line, clause, None, kind)
        )

    for entry in reversed(issued):
        if entry.kind != "reversal" and surplus[_sum(entry.line)] > 0:
            surplus[_sum(entry.line)] -= 1
            undone = _reversed(entry.line)._replace(figures=f"-1 x ({entry.line.figures})")
            add(undone, entry.clause, "reversal")
    for line, clause in new:
        add(line, clause, "correction" if basis.issues else "line")
    return Standing(issued, pending, tuple(missing))


def decided(turn: Turn, first: date | None = None, until: date | None = None) -> Iterator[Standing]:
    """Every basis whose period starts from `first` up to, but not including, `until`."""
    for basis in turn.find(BASES, period=Span(first, until)):
        yield standing(turn, basis)
