"""What the joint clearing stores: each quarter's needs, and how it came out."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.core.state import Table
from schemas.areas import Zone
from schemas.codes import Direction

Why = Literal[
    "taken",
    "cut",
    "shared",
    "not needed",
    "price",
    "tie",
    "size",
    "displaced",
    "border",
    "exclusive",
    "multipart",
    "inclusive",
    "unavailable",
    "product",
    "link",
    "rest",
    "ordered",
    "budget",
]


class Need(NamedTuple):
    """A zone's need for balancing power in one quarter."""

    start: datetime
    zone: Zone
    mw: Decimal
    """Positive up, negative down."""


class Balance(NamedTuple):
    """One zone and direction of a cleared quarter, in MW."""

    zone: Zone
    direction: Direction
    need: Decimal
    netted: Decimal
    covered: Decimal
    """The part of the need that bids cover, wherever they lie."""
    taken: Decimal
    """What is taken of this zone's bids, whichever need they serve."""

    @property
    def export(self) -> Decimal:
        surplus = self.taken - self.netted - self.covered
        return surplus if self.direction == "up" else -surplus


class Clearing(NamedTuple):
    """The outcome of one quarter's joint clearing."""

    start: datetime
    balances: tuple[Balance, ...]
    reasons: tuple[tuple[str, str, Why], ...]
    """Provider, bid and reason. Most bids are too dear or not needed, and those are left out."""
    is_proven: bool
    """False if the solver ran out of time before it proved the selection best."""


NEEDS = Table("mfrr_need", Need, "start zone")
CLEARINGS = Table("mfrr_clearing", Clearing, "start")
