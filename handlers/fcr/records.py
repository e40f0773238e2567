"""What the FCR market stores."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.common.operator_actions.records import Bottleneck as Bottleneck
from handlers.common.operator_actions.records import Duty as Duty
from handlers.common.operator_actions.records import Invitation as Invitation
from handlers.common.operator_actions.records import Obligation as Obligation
from handlers.core.money import NOTHING
from handlers.core.state import Table
from handlers.fcr.editions import Auction
from handlers.fcr.profile import Product
from schemas.areas import Zone

Round = Literal["D-2", "D-1", "invited"]
Source = Literal["D-2", "D-1", "special"]


class Bid(NamedTuple):
    """One hour of one series."""

    id: str
    provider: str
    start: datetime
    auction: Round
    product: Product
    zone: Zone
    group: str | None
    mw: Decimal
    minimum: Decimal | None
    """None if the bid is indivisible."""
    price: Decimal
    """EUR/MW."""
    quoted: Decimal
    """The price in the bid's own currency."""
    received: datetime
    created: datetime
    document: str
    revision: int
    limit: Decimal | None = None
    """The MW that the operator leaves available, if it has limited the bid."""
    why_limited: str | None = None
    stands: bool = True
    """False once the auction has cleared, or a complete set has left the bid out."""
    awarded: Decimal = NOTHING

    @property
    def available(self) -> Decimal:
        return self.mw if self.limit is None else min(self.mw, self.limit)

    def cleared(self, awarded: Decimal) -> "Bid":
        """The bid after its auction.

        It avoids `_replace`, which takes twice as long for each bid.
        """
        return Bid(*self[:-2], False, awarded)


class Need(NamedTuple):
    """The MW that an auction is to buy of a product, for each hour of a day."""

    day: date
    auction: Auction
    product: Product
    mw: tuple[Decimal, ...]
    zone_minimum: tuple[tuple[Zone, tuple[Decimal, ...]], ...]


class Cleared(NamedTuple):
    """An auction that has been cleared."""

    day: date
    auction: Auction
    at: datetime


class Objection(NamedTuple):
    day: date
    auction: Auction
    provider: str


class Required(NamedTuple):
    """A product for which basic delivery is not enough."""

    product: Product


BIDS = Table("fcr_bid", Bid, "id provider start auction", "start provider")
NEEDS = Table("fcr_need", Need, "day auction product")
CLEARED = Table("fcr_cleared", Cleared, "day auction")
OBJECTIONS = Table("fcr_objection", Objection, "day auction provider")
INVITATIONS = Table("fcr_invitation", Invitation, "start product zone")
OBLIGATIONS = Table("fcr_obligation", Obligation, "start provider id")
DUTIES = Table("fcr_duty", Duty, "start holder provider obligation group")
BOTTLENECKS = Table("fcr_bottleneck", Bottleneck, "start group")
REQUIRED = Table("fcr_required", Required, "product")
