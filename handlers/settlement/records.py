"""What settlement stores and works with: books, their lines, and the ledger of issued entries."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from handlers.common.events import Book
from handlers.common.prices import ProductCodes
from handlers.core.fields import Model, PartyId, Price
from handlers.core.money import cents, rounded
from handlers.core.operator import Operator
from handlers.core.rules import Edition, Rule
from handlers.core.state import Changes, Span, Table
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.codes import Direction

EntryKind = Literal["line", "reversal", "correction"]
_MILLIONTH = Decimal("0.000001")


class SettlementSettings(Model):
    party: PartyId | None = None
    """Gets the volumes of each basis: eSett."""
    residual_rate: Price = Decimal(0)
    """EUR per MW and hour of residual FCR delivery."""


class Volume(NamedTuple):
    """What the settlement party is told of a line, or of one part of it."""

    kind: str
    """Such as "balancing", "special regulation" or "D-2". Different kinds are never summed."""
    start: datetime
    end: datetime
    """The end of the settlement period."""
    quantity: Decimal
    amount: Decimal
    group: str | None = None
    """The group whose balance responsible party gets the volume. With none, the provider's gets
    it."""
    direction: Direction | None = None
    """None stands for the product's own direction."""


class Line(NamedTuple):
    """The pay for one obligation or activation in one period.

    A positive amount goes to the provider.
    """

    provider: str
    zone: Zone
    product: str
    rule: str
    start: datetime
    end: datetime
    quantity: Decimal
    unit: str
    price: Decimal
    amount: Decimal
    detail: str
    figures: str
    """The calculation in words, so that a reader can check the amount."""
    volumes: tuple[Volume, ...] = ()
    """The line's parts, whose amounts sum to its own. With none, the whole line is one volume."""

    def reported_as(
        self, kind: str, group: str | None = None, direction: Direction | None = None
    ) -> "Line":
        """The line with a single volume, which is all of it."""
        whole = Volume(kind, self.start, self.end, self.quantity, self.amount, group, direction)
        return Line(*self[:-1], (whole,))

    def shared_among(
        self, kind: str, groups: Mapping[str, Decimal], direction: Direction | None = None
    ) -> "Line":
        """The line with a volume for each group, in proportion to MW.

        The last takes the rounding.
        """
        if len(groups) == 1:
            ((group, mw),) = groups.items()
            return self.reported_as(kind, group if group and mw else None, direction)
        total, volumes = sum(groups.values()), []
        quantity, amount = self.quantity, self.amount
        *others, last = sorted(group for group, mw in groups.items() if mw) or [""]
        for group in others:
            share = groups[group] / total
            part = (shown(self.quantity * share), cents(self.amount * share))
            volumes.append(Volume(kind, self.start, self.end, *part, group or None, direction))
            quantity, amount = quantity - part[0], amount - part[1]
        rest = Volume(kind, self.start, self.end, quantity, amount, last or None, direction)
        return self._replace(volumes=(*volumes, rest))


class Missing(NamedTuple):
    """A line that cannot be computed yet."""

    provider: str
    zone: Zone
    product: str
    rule: str
    start: datetime
    end: datetime
    what: str


class Entry(NamedTuple):
    """An issued line. It is never changed."""

    period: date
    book: Book
    provider: str
    number: int
    line: Line
    clause: str
    issued: datetime | None
    """None for a line that is decided, but not issued yet; those are never stored."""
    kind: EntryKind


class Basis(NamedTuple):
    """The state of one book for one day, or for one week in a weekly book."""

    period: date
    book: Book
    issues: int = 0
    entries: int = 0
    is_final: bool = False
    missing: tuple[Missing, ...] = ()


class OpenDispute(NamedTuple):
    period: date
    book: Book
    provider: str
    day: date


class Deviation(NamedTuple):
    """An hour's missing capacity as the operator has set it, whatever the bids say."""

    start: datetime
    provider: str
    zone: Zone
    direction: Direction
    quality: str
    missing_mw: Decimal
    reason: str


class Statement(NamedTuple):
    """A provider's total in one market for one week, as it was first issued."""

    week: date
    provider: str
    market: str
    issued: datetime
    total: Decimal
    payable: date | None


LEDGER = Table("ledger", Entry, "period book provider number")
BASES = Table("basis", Basis, "period book")
DISPUTES = Table("dispute", OpenDispute, "period book provider day")
DEVIATIONS = Table("capacity_deviation", Deviation, "start provider zone direction quality")
STATEMENTS = Table("statement", Statement, "week provider market")


def shown(number: Decimal) -> Decimal:
    """Rounds a quotient for display in a line. The line's amount is computed from exact figures."""
    return rounded(number, _MILLIONTH)


def issued_in(state: Changes, period: date, book: Book) -> Iterator[Entry]:
    """Yields a basis's entries, read a provider at a time, since a national day's take 30 MB."""
    providers: list[str] = []
    while last := state.last(
        LEDGER, period=period, book=book, provider=Span(high=providers[-1] if providers else None)
    ):
        providers.append(last.provider)
    for provider in sorted(providers):
        yield from state.find(LEDGER, period=period, book=book, provider=provider)


class Dates(NamedTuple):
    """When a basis is issued, and when it becomes final."""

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
