"""The ledger."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.common.news import Book
from handlers.core.fields import Model, PartyId, Price
from handlers.core.money import rounded
from handlers.core.state import Table
from schemas.codes import Zone

EntryKind = Literal["line", "reversal", "correction"]


class SettlementSettings(Model):
    party: PartyId | None = None
    """Gets the basis, aggregated: eSett."""
    residual_rate: Price = Decimal(0)
    """EUR per MW and hour of residual FCR delivery."""


class Line(NamedTuple):
    """One obligation or activation in one price period. The provider gets a positive amount."""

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
    """What was multiplied, for a calculator."""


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
    """One book for one day, or for capacity one week."""

    period: date
    book: Book
    issues: int = 0
    entries: int = 0
    is_final: bool = False
    missing: tuple[Missing, ...] = ()


class Statement(NamedTuple):
    week: date
    provider: str
    market: str
    issued: datetime
    total: Decimal
    payable: date | None


LEDGER = Table("ledger", Entry, "period book provider number")
BASES = Table("basis", Basis, "period book")
STATEMENTS = Table("statement", Statement, "week provider market")


def shown(number: Decimal) -> Decimal:
    """A quotient as a line shows it. Its amount is computed from the exact figures."""
    return rounded(number, Decimal("0.000001"))
