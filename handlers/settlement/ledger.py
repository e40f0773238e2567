"""Compares what a basis should hold now with the ledger, and makes the entries that are lacking."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import chain
from typing import NamedTuple

from handlers.common.breaches import RECLAIMS
from handlers.core.state import Span
from handlers.core.times import DAY, monday_of
from handlers.core.turn import Turn
from handlers.settlement import rules
from handlers.settlement.corrections.reclaims import Earnings, reclaim_lines
from handlers.settlement.records import (
    BASES,
    LEDGER,
    Basis,
    Entry,
    EntryKind,
    Line,
    Missing,
    issued_in,
)
from handlers.settlement.registry import BOOK_KINDS, RECLAIM

_WORDING = Line._fields.index("figures")

_Facts = tuple[Hashable, ...]
"""A line's fields and those of its volumes, without `figures`: new wording is no correction."""


def reversed_line(line: Line) -> Line:
    """The line with its quantities and amounts negated."""
    volumes = (one._replace(quantity=-one.quantity, amount=-one.amount) for one in line.volumes)
    return line._replace(quantity=-line.quantity, amount=-line.amount, volumes=tuple(volumes))


def _facts(line: Line) -> _Facts:
    return (*line[:_WORDING], *chain.from_iterable(line.volumes))


class InForce:
    """The issued lines of a basis that have not been reversed, held in little memory.

    Lines are ticked off as they are computed again. Those left over are to be reversed.
    """

    def __init__(self, issued: Iterable[Entry]) -> None:
        self.totals: dict[str, Decimal] = defaultdict(Decimal)
        """The sum of all issued entries in EUR, by provider."""
        self._left: dict[_Facts, int] = {}
        # Lines have most values in common, but each row from the store has its own copies.
        shared: dict[Hashable, Hashable] = {}
        for entry in issued:
            is_reversal = entry.kind == "reversal"
            facts = _facts(reversed_line(entry.line) if is_reversal else entry.line)
            facts = tuple(map(shared.setdefault, facts, facts))
            self._left[facts] = self._left.get(facts, 0) + (-1 if is_reversal else 1)
            self.totals[entry.provider] += entry.line.amount

    def tick_off(self, line: Line) -> bool:
        """Ticks off a line that is equal to this one. Returns False if none was left."""
        return self._take(_facts(line))

    def tick_off_computed(self, line: Line) -> bool:
        """Like `tick_off`, but also matches a line that was issued with no volumes."""
        return bool(self._left) and (self._take(_facts(line)) or self._take(line[:_WORDING]))

    def providers_left(self) -> set[str]:
        return {str(provider) for (provider, *_), count in self._left.items() if count > 0}

    def _take(self, facts: _Facts) -> bool:
        count = self._left.get(facts, 0)
        if count > 0:
            self._left[facts] = count - 1
        return count > 0


class Standing(NamedTuple):
    """The state of one basis: what is issued, what is still to be, and what cannot be computed."""

    issued: list[Entry]
    pending: list[Entry]
    """The entries that have been decided since the last issue."""
    missing: tuple[Missing, ...]
    is_final: bool = False


def _reclaimed(turn: Turn, first_day: date) -> Iterator[tuple[Line, str]]:
    """Yields each reclaim's lines, with the clause of the market that the pay came from."""
    for row in turn.find(RECLAIMS, first_day=first_day):
        earned = []
        for basis in turn.find(BASES, period=Span(monday_of(first_day), row.last_day + DAY)):
            if basis.book != RECLAIM and BOOK_KINDS[basis.book].market == row.market:
                own = _lines_of(turn, basis, row.provider)
                earned.append(Earnings(BOOK_KINDS[basis.book], basis.period, own))
        for book, line in reclaim_lines(turn, row, earned):
            yield line, turn.terms(book.terms, first_day).cite(rules.RECLAIM)


def _lines_of(turn: Turn, basis: Basis, provider: str) -> list[Line]:
    """A provider's lines in a basis: the issued ones, then those that are only decided."""
    entries = turn.find(LEDGER, period=basis.period, book=basis.book, provider=provider)
    if not basis.is_final:
        pending, _ = outstanding(turn, basis, InForce(issued_in(turn, basis.period, basis.book)))
        entries += [entry for entry in pending if entry.provider == provider]
    return [entry.line for entry in entries]


def _computed(turn: Turn, basis: Basis) -> Iterator[tuple[Line, str] | Missing]:
    """Yields what the basis should hold, each line with its clause. Most are not kept in memory."""
    if basis.book == RECLAIM:
        yield from _reclaimed(turn, basis.period)
        return
    book = BOOK_KINDS[basis.book]

    @cache
    def clause(rule_id: str, start: datetime) -> str:
        rule = next(rule for rule in book.rules if rule.id == rule_id)
        return turn.terms(book.terms, start).cite(rule)

    for item in book.lines(turn, basis.period):
        yield item if isinstance(item, Missing) else (item, clause(item.rule, item.start))


def _reversals(turn: Turn, basis: Basis, in_force: InForce) -> Iterator[tuple[Line, str]]:
    """Yields a reversal of each issued line that was not computed again, the latest first."""
    for provider in sorted(in_force.providers_left(), reverse=True):
        issued = turn.find(LEDGER, period=basis.period, book=basis.book, provider=provider)
        for entry in reversed(issued):
            if entry.kind != "reversal" and in_force.tick_off(entry.line):
                figures = f"-1 x ({entry.line.figures})"
                yield reversed_line(entry.line)._replace(figures=figures), entry.clause


def outstanding(
    turn: Turn, basis: Basis, in_force: InForce, issued_at: datetime | None = None
) -> tuple[list[Entry], tuple[Missing, ...]]:
    """Returns the entries that the ledger lacks, and what cannot be computed yet.

    A changed line is reversed and issued anew, so that each entry can be checked on its own. The
    call uses up `in_force`.
    """
    if basis.is_final:
        return [], basis.missing
    new, missing = [], []
    for item in _computed(turn, basis):
        if isinstance(item, Missing):
            missing.append(item)
        elif not in_force.tick_off_computed(item[0]):
            new.append(item)
    period, book, entries = basis.period, basis.book, list[Entry]()

    def add(lines: Iterable[tuple[Line, str]], kind: EntryKind) -> None:
        for number, (line, clause) in enumerate(lines, basis.entries + len(entries)):
            entries.append(
                Entry(period, book, line.provider, number, line, clause, issued_at, kind)
            )

    add(_reversals(turn, basis, in_force), "reversal")
    add(new, "correction" if basis.issues else "line")
    return entries, tuple(missing)


def standing(turn: Turn, basis: Basis) -> Standing:
    """The state of a basis. Unlike `outstanding`, it holds all of the issued entries in memory."""
    issued = turn.find(LEDGER, period=basis.period, book=basis.book)
    if basis.is_final:
        return Standing(issued, [], basis.missing, is_final=True)
    return Standing(issued, *outstanding(turn, basis, InForce(issued)))


def decided(turn: Turn, first: date | None = None, until: date | None = None) -> Iterator[Standing]:
    """Yields the state of each basis whose period starts from `first` on, and before `until`."""
    for basis in turn.find(BASES, period=Span(first, until)):
        yield standing(turn, basis)
