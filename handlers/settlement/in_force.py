"""The issued lines of a basis that have not been reversed, in little memory."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from decimal import Decimal
from itertools import chain

from handlers.settlement.records import Entry, Line

_WORDING = Line._fields.index("figures")

_Facts = tuple[Hashable, ...]
"""A line's fields and those of its volumes, without `figures`: new wording is no correction."""


def reversed_line(line: Line) -> Line:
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
