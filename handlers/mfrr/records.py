"""What the activation market stores."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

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


class Terms(NamedTuple):
    """What a series says beside its points."""

    status: str = AVAILABLE
    product: str | None = None
    link: str | None = None
    complex: tuple[GroupKind, str] | None = None
    conditions: tuple[tuple[str, str], ...] = ()
    """The linked bid's id, and the condition's code."""
    maximum_duration: timedelta | None = None
    resting_time: timedelta | None = None
    activation_time: timedelta | None = None
    offers: tuple[str, ...] = ()
    """The reason codes of period shift and disturbance reserve."""
    nok_per_eur: Decimal | None = None

    @property
    def is_disturbance_reserve(self) -> bool:
        """mFRR-D, which shares the documents of mFRR but has chapters of its own in the terms."""
        return DISTURBANCE_RESERVE in self.offers

    @property
    def is_conditional(self) -> bool:
        """Whether it takes a look at other bids to tell if it is available."""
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
    """None if it is indivisible."""
    price: Decimal | None
    """EUR/MWh."""
    nok_price: Decimal | None
    terms: Terms
    received: datetime
    created: datetime
    document: str
    revision: int
    unavailable: Cause | None = None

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
    day: date
    provider: str


class Tie(NamedTuple):
    """A bid's place in a link or group, by which the other members are found."""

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
    """None until it is ordered."""


class Request(NamedTuple):
    """What the operator asked for."""

    direction: Direction
    mw: Decimal
    start: datetime
    """Under mfrr-2025 the middle of the ramp, which may fall between whole minutes."""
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
        """In the automated market, the quarter whose bids serve it."""
        return floor(self.start, QUARTER)

    @property
    def is_named(self) -> bool:
        """The operator chose the bid or the provider, and so left the price order."""
        return self.bid is not None or self.provider is not None


class Activation(NamedTuple):
    id: str
    provider: str
    end: datetime
    chain: str
    group: str | None
    zone: Zone
    request: Request
    mw: Decimal | None
    """None if the bid was taken whole, and is followed."""
    legs: tuple[Leg, ...]
    ordered: datetime
    area: tuple[str, ...]
    """The zones that were not congested from its own when it was ordered."""
    side: tuple[Zone, ...]
    """The zones that no full border parted from its own."""
    next_side: tuple[Zone, ...]
    """The same, in the quarter after its first."""
    stopped: bool = False
    corrected: bool = False
    """Its quantity is what was really delivered, which the bid's minimum has no say in."""
    declined_from: datetime | None = None
    """From when the provider does not deliver it, where a declined order stands."""
    markup: Decimal | None = None
    """EUR/MWh in the provider's favour, on its bid's price."""

    @property
    def is_bidless(self) -> bool:
        """Requisitioned power, which was never bid or ordered electronically."""
        return self.chain == self.id

    def with_legs(self, legs: tuple[Leg, ...]) -> "Activation":
        return self._replace(legs=legs, end=legs[-1].end if legs else self.request.start)


class Run(NamedTuple):
    start: datetime
    end: datetime
    mw: Decimal


class OrderLine(NamedTuple):
    bid: str
    group: str | None
    zone: Zone
    direction: Direction
    purpose: Purpose
    runs: tuple[Run, ...]


class Order(NamedTuple):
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
    """Not answered, and its time has not run out."""
    confirmed: tuple[str, ...] = ()
    declined: tuple[str, ...] = ()


class Waiting(NamedTuple):
    """A request in the automated market whose time for selection has not come."""

    id: str
    request: Request


class Delivery(NamedTuple):
    """An activation within one price period, at what it is paid."""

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
    found = state.find(ACTIVATIONS, end=Span(start + TICK, end + LONGEST_ACTIVATION))
    return [row for row in found if row.legs and row.legs[0].start < end]
