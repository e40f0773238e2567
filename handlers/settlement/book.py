"""What a market tells settlement about one of its books. `shelf` lists them all."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from handlers.common.prices import ProductCodes
from handlers.core.operator import Operator
from handlers.core.rules import Edition, Rule
from handlers.core.turn import Turn
from handlers.settlement.records import Line, Missing


class Dates(NamedTuple):
    issued: date
    """The day on which the basis goes out."""
    last_change: date | None
    """The basis is final when this day ends. None if it never becomes final."""


@dataclass(frozen=True, kw_only=True)
class BookKind:
    """A book: one kind of settlement, with its own lines and calendar.

    Its market announces `ToSettle(name, days)` whenever the lines of those days may change.
    """

    name: str
    market: str
    """The market's name in the action `reclaim`."""
    terms: type[Edition]
    process: str
    products: Mapping[str, ProductCodes]
    rules: tuple[Rule, ...]
    """The rules that its lines name. Each line cites the edition of its own day."""
    lines: Callable[[Turn, date], Iterable[Line | Missing]]
    """Computes all that a period should hold now. Settlement finds the difference from the
    ledger."""
    dates: Callable[[Any, date, Operator], Dates]
    """Gets the period's edition, its first day, and the operator, whose working days count."""
    is_weekly: bool = False
    dispute_hold_days: int = 0
    """How much longer an open dispute keeps a basis from becoming final."""
    takes_mfrr_prices: bool = False
    """A day of this book is settled anew when that day's mFRR prices change."""
    own_statement: str | None = None
    """The name of its weekly statement, if that is not the market's."""

    @property
    def statement(self) -> str:
        return self.own_statement or self.market
