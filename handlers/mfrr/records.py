"""What the activation market stores, and its table in the configuration."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from handlers.core.fields import Model, Price
from handlers.core.state import Changes, Span, Table
from handlers.core.times import DAY, QUARTER, TICK, floor
from handlers.mfrr.profile import (
    AVAILABLE,
    CONDITIONALLY_UNAVAILABLE,
    DISTURBANCE_RESERVE,
    UNAVAILABLE,
    Kind,
    Purpose,
)
from schemas.areas import Zone
from schemas.codes import Direction

LONGEST_ACTIVATION = 2 * DAY

GroupKind = Literal["exclusive", "multipart", "inclusive"]
Cause = Literal["skipped", "day-ahead", "response", "heartbeat", "link", "cancelled-link", "fault"]
"""Why a bid is marked as unavailable."""


class Terms(NamedTuple):
    """A bid's conditions other than quantity and price. Not an edition's terms."""

    status: str = AVAILABLE
    product: str | None = None
    link: str | None = None
    complex: tuple[GroupKind, str] | None = None
    """The kind and id of the group that the bid belongs to."""
    conditions: tuple[tuple[str, str], ...] = ()
    """The conditional links, each as the linked bid's id and the condition's code."""
    maximum_duration: timedelta | None = None
    resting_time: timedelta | None = None
    activation_time: timedelta | None = None
    offers: tuple[str, ...] = ()
    """The reason codes that offer period shift, disturbance or other non-standard reserve."""
    nok_per_eur: Decimal | None = None
    """Units of the national currency per EUR at receipt; None for a bid in EUR."""

    @property
    def is_disturbance_reserve(self) -> bool:
        """Tells if the bid is mFRR-D, which shares mFRR's documents but has terms of its own."""
        return DISTURBANCE_RESERVE in self.offers

    @property
    def is_conditional(self) -> bool:
        """Tells if the bid's availability depends on what becomes of other bids."""
        return bool(self.conditions) or self.status == CONDITIONALLY_UNAVAILABLE

    @property
    def has_time_limits(self) -> bool:
        return bool(self.maximum_duration or self.resting_time)


class Bid(NamedTuple):
    """One quarter of one series. `bid_book` finds them."""

    day: date
    id: str
    provider: str
    start: datetime
    group: str
    zone: Zone
    direction: Direction
    mw: Decimal
    minimum: Decimal | None
    """None if the bid is indivisible."""
    price: Decimal | None
    """EUR/MWh."""
    nok_price: Decimal | None
    """The price as bid in the national currency; None for a bid in EUR."""
    terms: Terms
    received: datetime
    created: datetime
    document: str
    revision: int
    unavailable: Cause | None = None

    @property
    def quoted(self) -> Decimal | None:
        """The price in the currency in which it was bid."""
        return self.price if self.nok_price is None else self.nok_price

    @property
    def is_offered(self) -> bool:
        return self.mw > 0 and self.terms.status != UNAVAILABLE

    @property
    def link_chain(self) -> str:
        """The key shared by the bids of one technical link; the bid's own if it has no link."""
        return f"bid {self.id}" if self.terms.link is None else f"link {self.terms.link}"

    @property
    def series_chain(self) -> str:
        """The key shared by linked series that are one bid: of one station group and direction."""
        link = self.terms.link
        return f"bid {self.id}" if link is None else f"link {link} {self.group} {self.direction}"


class BidDay(NamedTuple):
    """A day on which a provider has bids. Searches for bids start from these."""

    day: date
    provider: str


class Tie(NamedTuple):
    """An index row, by which the other bids of a technical link or a group are found."""

    provider: str
    name: str
    start: datetime
    bid: str


class Leg(NamedTuple):
    """Part of an activation: one quantity of one bid, within one quarter."""

    bid: str
    start: datetime
    end: datetime
    mw: Decimal
    price: Decimal | None
    order: str | None = None
    """The id of the order that holds the leg; None until it is ordered."""


class Request(NamedTuple):
    """The operator's demand for mFRR, before any bid is selected for it."""

    direction: Direction
    mw: Decimal
    start: datetime
    """Where orders have a ramp, this is its middle, which may fall between whole minutes."""
    end: datetime
    kind: Kind
    purpose: Purpose
    zones: tuple[Zone, ...]
    need_zone: Zone | None = None
    bid: str | None = None
    provider: str | None = None
    at_once: bool = False
    """No start was given, so each bid starts as soon as its activation time allows."""

    @property
    def quarter(self) -> datetime:
        """The quarter in which the request starts, and whose bids can serve it."""
        return floor(self.start, QUARTER)

    @property
    def is_named(self) -> bool:
        """Tells if the operator chose the bid or the provider, and so left the price order."""
        return self.bid is not None or self.provider is not None


class Activation(NamedTuple):
    """One bid as it was taken for one request, over all the time that it runs."""

    id: str
    provider: str
    end: datetime
    chain: str
    """The key along which its duration and rest are counted: see `BiddingTerms.chain_of`."""
    group: str | None
    zone: Zone
    request: Request
    mw: Decimal | None
    """None if the bid was taken whole, so that the activation follows the bid's quantity."""
    legs: tuple[Leg, ...]
    ordered: datetime
    area: tuple[str, ...]
    """The price area of its zone when it was ordered."""
    side: tuple[Zone, ...]
    """The zones that no full border separated from its own when it was selected."""
    next_side: tuple[Zone, ...]
    """The same zones for the quarter after its first."""
    stopped: bool = False
    corrected: bool = False
    """The operator has set its quantity to what was delivered, so the bid's minimum does not
    apply."""
    declined_from: datetime | None = None
    """The time from which the provider does not deliver, where a declined order stands."""
    markup: Decimal | None = None
    """EUR/MWh by which the bid's price is moved in the provider's favour."""

    @property
    def is_bidless(self) -> bool:
        """Tells if this is requisitioned power, which was never bid or ordered electronically."""
        return self.chain == self.id

    def with_legs(self, legs: tuple[Leg, ...]) -> "Activation":
        return self._replace(legs=legs, end=legs[-1].end if legs else self.request.start)


class Run(NamedTuple):
    """A stretch of time with a constant quantity."""

    start: datetime
    end: datetime
    mw: Decimal


class OrderLine(NamedTuple):
    """What an order asks of one bid."""

    bid: str
    group: str | None
    zone: Zone
    direction: Direction
    purpose: Purpose
    runs: tuple[Run, ...]


class Order(NamedTuple):
    """The latest revision of an activation order or a heartbeat, and how it has been answered."""

    id: str
    revision: int
    provider: str
    kind: Kind
    activations: tuple[str, ...]
    lines: tuple[OrderLine, ...]
    document: str
    sent: datetime
    state: Literal["sent", "acknowledged", "refused", "answered"] = "sent"
    is_open: bool = True
    """The order is not answered, and its period has not ended."""
    confirmed: tuple[str, ...] = ()
    declined: tuple[str, ...] = ()


class Waiting(NamedTuple):
    """A request whose time for selection has not come."""

    id: str
    request: Request


class Delivery(NamedTuple):
    """The part of an activation that lies in one price period, with the price that it is paid."""

    period: datetime
    activation: str
    number: int
    provider: str
    zone: Zone
    direction: Direction
    legs: tuple[Leg, ...]
    price: Decimal | None
    """None while the day-ahead price is missing."""
    basis: str
    """Why it is paid that price, in words."""


BIDS = Table("mfrr_bid", Bid, "day provider id start", "day provider start")
BID_DAYS = Table("mfrr_bid_day", BidDay, "day provider")
TIES = Table("mfrr_tie", Tie, "provider name start bid")
ACTIVATIONS = Table("mfrr_activation", Activation, "id", "end", "provider end")
ORDERS = Table("mfrr_order", Order, "id", "is_open sent")
WAITING = Table("mfrr_waiting", Waiting, "id")
DELIVERIES = Table("mfrr_delivery", Delivery, "period activation number")


def running_after(
    state: Changes, instant: datetime, provider: str | None = None
) -> list[Activation]:
    """The activations that have not ended by `instant`, oldest first."""
    whose = {} if provider is None else {"provider": provider}
    found = state.find(ACTIVATIONS, end=Span(instant + TICK, None), **whose)
    return sorted(
        (row for row in found if row.legs), key=lambda row: (row.legs[0].start, row.ordered)
    )


def overlapping(state: Changes, start: datetime, end: datetime) -> list[Activation]:
    """The activations that run at some time from `start` to `end`."""
    found = state.find(ACTIVATIONS, end=Span(start + TICK, end + LONGEST_ACTIVATION))
    return [row for row in found if row.legs and row.legs[0].start < end]


class DocumentCount(NamedTuple):
    """A provider's count of accepted bid documents, in the last quarter that it sent any."""

    provider: str
    quarter: datetime
    accepted: int


DOCUMENT_COUNTS = Table("mfrr_document_count", DocumentCount, "provider")


class MfrrSettings(Model):
    heartbeat: bool | None = None
    """Automated market only. If given, it is switched so at each start; else the action decides."""
    period_shift_markup: Annotated[Price, Field(ge=0)] = Decimal(0)
    """EUR/MWh on the price of a bid that is used for period shift, under mfrr-2025."""
