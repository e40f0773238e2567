"""What the aFRR and mFRR capacity auctions store."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from handlers.common.operator_actions.records import Bottleneck, Duty, Invitation, Obligation
from handlers.core.money import NOTHING
from handlers.core.state import Table
from handlers.frr.profile import PARTS, MarketId
from schemas.areas import Zone
from schemas.codes import Direction

Round = Literal["daily", "invited"]
Status = Literal["open", "published", "withdrawn", "no-purchase"]
ByZone = tuple[tuple[Zone, tuple[Decimal, ...]], ...]
"""MW for each hour of a day."""


class Terms(NamedTuple):
    """A bid's conditions other than quantity and price. Not an edition's terms."""

    is_block: bool = False
    exclusive: str | None = None
    link: str | None = None
    duration_hours: int | None = None
    rest_hours: int | None = None


class Bid(NamedTuple):
    """One hour of one series."""

    id: str
    provider: str
    start: datetime
    auction: Round
    market: MarketId
    product: str
    zone: Zone
    group: str
    mw: Decimal
    minimum: Decimal | None
    """None if the bid is indivisible."""
    price: Decimal
    """EUR per MW and hour."""
    terms: Terms
    sender: str
    received: datetime
    document: str
    revision: int = 1
    limit: Decimal | None = None
    """The MW that the operator leaves available, if it has limited the bid."""
    why_limited: str | None = None
    stands: bool = True
    awarded: Decimal = NOTHING
    """The MW bought in the auction and by special purchase together."""
    in_auction: Decimal = NOTHING
    withheld: Decimal = NOTHING
    """The MW that a bottleneck kept out of the auction."""
    is_rejected: bool = False
    """The operator rejected the bid, or its provider may not take part."""
    why: str | None = None
    """Why the auction took it, cut it or left it."""
    why_withheld: str | None = None
    """Why it was rejected or withheld."""

    @property
    def is_rejected_by_operator(self) -> bool:
        return (self.why_limited or "").startswith("rejected")

    @property
    def direction(self) -> Direction:
        return PARTS[self.product][1]

    @property
    def available(self) -> Decimal:
        return self.mw if self.limit is None else min(self.mw, self.limit)


class Scope(NamedTuple):
    """When the document was created that last set a provider's bids in a market, day and zone."""

    day: date
    market: MarketId
    provider: str
    zone: Zone
    created: datetime


class Need(NamedTuple):
    """What each zone needs of one market and direction on a day."""

    day: date
    market: MarketId
    direction: Direction
    mw: ByZone
    minimum: ByZone = ()
    maximum: ByZone = ()
    is_standing: bool = False
    """The need comes from the configuration, and follows that until the auction clears."""


class Border(NamedTuple):
    """A border's transfer capacity in one direction, for each hour of a day."""

    day: date
    from_zone: Zone
    to_zone: Zone
    mw: tuple[Decimal, ...]
    cost: tuple[Decimal, ...]
    """EUR per reserved MW, for each hour."""


class Reservation(NamedTuple):
    """Transfer capacity that an auction has taken."""

    start: datetime
    product: str
    from_zone: Zone
    to_zone: Zone
    mw: int


class Auction(NamedTuple):
    """The state of one market's auction for one delivery day."""

    day: date
    market: MarketId
    status: Status = "open"
    closes: datetime | None = None
    """The closing time, if the operator has moved it."""
    is_announced: bool = False
    """The auction's requirements have been sent to the providers."""


class GridCause(NamedTuple):
    """A quarter in which the grid kept a provider from offering its mFRR capacity."""

    start: datetime
    provider: str
    zone: Zone
    direction: Direction
    mw: Decimal | None
    """None stands for all the MW that the provider holds."""
    reason: str


class MissingAfrr(NamedTuple):
    """The aFRR capacity that a provider did not keep available in one hour."""

    start: datetime
    provider: str
    zone: Zone
    direction: Direction
    mwh: Decimal


class Energy(NamedTuple):
    """The aFRR energy that a station group delivered in one quarter."""

    start: datetime
    provider: str
    group: str
    direction: Direction
    zone: Zone
    mwh: Decimal


BIDS = Table("frr_bid", Bid, "id provider start auction market", "start provider")
SCOPES = Table("frr_scope", Scope, "day market provider zone")
NEEDS = Table("frr_need", Need, "day market direction")
BORDERS = Table("frr_border", Border, "day from_zone to_zone")
RESERVATIONS = Table("frr_reservation", Reservation, "start product from_zone to_zone")
AUCTIONS = Table("frr_auction", Auction, "day market")
INVITATIONS = Table("frr_invitation", Invitation, "start product zone")
BOTTLENECKS = Table("frr_bottleneck", Bottleneck, "start group")
OBLIGATIONS = Table("frr_obligation", Obligation, "start provider id")
DUTIES = Table("frr_duty", Duty, "start holder provider obligation group")
GRID_CAUSES = Table("frr_grid_cause", GridCause, "start provider zone direction")
AFRR_MISSING = Table("afrr_missing", MissingAfrr, "start provider zone direction")
AFRR_ENERGY = Table("afrr_energy", Energy, "start provider group direction")
