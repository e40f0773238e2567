"""Builds a provider's documents from a few keys, for scenarios, samples and simulated providers."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple
from uuid import NAMESPACE_URL

from pydantic import Field

from gateway.simulation.names import uuid_of
from handlers.capacity import profile as capacity
from handlers.common.auctions import BID_BY_BID, COMPLETE_SET
from handlers.common.conduct import MarketName
from handlers.common.series import OFFER
from handlers.core.fields import Id, Instant, Model, OwnZone
from handlers.core.times import HOUR, MINUTE, QUARTER
from handlers.fcr import profile as fcr
from handlers.fcr.system_data import profile as plans
from handlers.fcr.system_data.records import Kind
from handlers.mfrr import profile as mfrr
from handlers.operators import DEFAULT_OPERATOR
from schemas import codes
from schemas import documents as d
from schemas.areas import ControlArea
from schemas.values import Duration, read_duration, uuid5_text

Values = Decimal | tuple[Decimal, ...]
_MOST_POINTS = 10_000
_RESOURCE_CODES = {name: code for code, name in capacity.RESOURCES.items()}
_AUCTIONS = {"mfrr": mfrr.AUCTION, "fcr": "FCR", "capacity": capacity.DAILY}
_ID_SPACE = NAMESPACE_URL.bytes


class Envelope(NamedTuple):
    """The values for a drafted document's header. `gateway` is the receiver."""

    sender: str
    provider: str
    created: datetime
    id: str
    revision: int = 1
    gateway: str = DEFAULT_OPERATOR.party
    control_area: ControlArea = DEFAULT_OPERATOR.control_area

    def header(self, kind: str, process: str, interval: d.Interval, to_role: str) -> d.Header:
        role = codes.PROVIDER if self.sender == self.provider else codes.AGENT
        addresses = (self.sender, role, self.gateway, to_role)
        return d.Header(
            self.id,
            self.revision,
            kind,
            process,
            *addresses,
            self.created,
            interval,
            self.control_area.eic,
            self.provider,
            codes.PROVIDER,
        )


def id_from(*parts: object) -> str:
    """A UUID that follows from the parts, and so is the same on every run."""
    return uuid5_text(_ID_SPACE, " ".join(map(str, parts)))


class _Series(Model):
    group: Id | None = None
    zone: OwnZone | None = None
    """The group's, unless given."""
    start: Instant
    end: Instant | None = None
    """A single value is repeated up to here. Unless given, each value lasts one step."""
    minutes: int | None = Field(default=None, gt=0, le=10**6)
    """The step: 15 for mFRR energy, else 60, unless given."""

    def period(
        self, step: timedelta, *columns: Values | None
    ) -> tuple[d.Interval, Duration, list[list[Decimal | None]]]:
        """The interval, the resolution, and a row of the columns' values for each point."""
        step = self.minutes * MINUTE if self.minutes else step
        lists = [len(column) for column in columns if isinstance(column, tuple)]
        count = max(lists) if lists else max(1, (self.end - self.start) // step) if self.end else 1
        if count > _MOST_POINTS or any(length != count for length in lists):
            raise ValueError(f"the lists must be equally long, with at most {_MOST_POINTS} values")
        filled = [column if isinstance(column, tuple) else (column,) * count for column in columns]
        return (
            d.Interval(self.start, self.end or self.start + count * step),
            Duration.of(step),
            list(map(list, zip(*filled, strict=True))),
        )

    def area(self, control_area: ControlArea = DEFAULT_OPERATOR.control_area) -> str:
        if self.zone is None:
            raise ValueError("zone is missing; give it, or a group of the register")
        return control_area.eic_of[self.zone]


class BidDraft(_Series):
    id: Id
    direction: codes.Direction = "up"
    product: fcr.Product = "fcr-n"
    mw: Values
    price: Values | None = None
    divisible: bool = True
    minimum: Decimal | Literal["none"] | None = None
    """A divisible mFRR energy bid gets 0, unless given."""
    currency: str = "EUR"
    auction: Id | None = None
    """A capacity tender's id; the daily auction, unless given."""
    resource: Literal["production", "consumption", "none"] = "production"
    product_type: str | None = None
    """A07 for mFRR energy, unless given."""
    status: str | None = None
    duration: str | None = None
    rest: str | None = None
    activation_time: str | None = None
    link: Id | None = None
    exclusive: Id | None = None
    multipart: Id | None = None
    inclusive: Id | None = None
    conditions: dict[Id, str] = Field(default_factory=dict)
    reasons: dict[str, str] = Field(default_factory=dict)
    """A text, which may be empty, by code."""

    def with_uuids(self) -> "BidDraft":
        """The bid with UUIDs for the short names of itself, its link, group and conditions."""
        keys = ("id", "link", "exclusive", "multipart", "inclusive")
        names = {key: uuid_of(name) for key in keys if (name := getattr(self, key))}
        conditions = {uuid_of(name): code for name, code in self.conditions.items()}
        return self.model_copy(update={**names, "conditions": conditions})


class PlanDraft(_Series):
    values: dict[Kind, Values] = Field(min_length=1)


def _spanning(series: Sequence[d.BidSeries | d.PlanSeries]) -> d.Interval:
    intervals = {period.interval for one in series for period in one.periods}
    edges = [edge for interval in intervals for edge in interval]
    return d.Interval(min(edges), max(edges))


def bid_document(
    envelope: Envelope,
    market: MarketName,
    bids: Sequence[BidDraft],
    complete_set: bool = False,
    interval: d.Interval | None = None,
) -> d.ReserveBid:
    series = tuple(bid_series(market, bid, envelope.control_area) for bid in bids)
    return document_of(envelope, market, series, complete_set, interval)


def document_of(
    envelope: Envelope,
    market: MarketName,
    series: tuple[d.BidSeries, ...],
    complete_set: bool = False,
    interval: d.Interval | None = None,
) -> d.ReserveBid:
    """A bid document from finished series."""
    kind = mfrr.BIDS if market == "mfrr" else COMPLETE_SET if complete_set else BID_BY_BID
    process = fcr.PROCESS if market == "fcr" else mfrr.PROCESS
    return d.ReserveBid(
        envelope.header(kind, process, interval or _spanning(series), codes.RESERVE_ALLOCATOR),
        series,
    )


def bid_series(
    market: MarketName, bid: BidDraft, area: ControlArea = DEFAULT_OPERATOR.control_area
) -> d.BidSeries:
    is_energy = market == "mfrr"
    step = QUARTER if is_energy else HOUR
    if market == "capacity" and bid.auction and bid.end:
        step = bid.end - bid.start
    interval, resolution, rows = bid.period(step, bid.mw, bid.price)
    minimum = Decimal(0) if bid.minimum is None and is_energy and bid.divisible else bid.minimum
    least = None if isinstance(minimum, str) else minimum
    points = [
        d.Point(n, mw, least, None, price) if is_energy else d.Point(n, mw, least, price)
        for n, (mw, price) in enumerate(rows, 1)
    ]
    business_type, direction = OFFER, codes.CODE_OF_DIRECTION[bid.direction]
    if market == "fcr":
        business_type, direction, _ = fcr.PRODUCTS[bid.product]
    return d.BidSeries(
        bid.id,
        business_type,
        codes.NORDIC_MARKET_AREA if is_energy else area.eic,
        bid.area(area),
        codes.MW,
        codes.YES if bid.divisible else codes.NO,
        direction,
        (d.Period(interval, resolution, tuple(points)),),
        auction=bid.auction or _AUCTIONS[market],
        currency=bid.currency,
        price_unit=None if is_energy else codes.MW,
        energy_price_unit=codes.MWH if is_energy else None,
        group=bid.group,
        status=d.Status(bid.status or mfrr.AVAILABLE) if is_energy else None,
        link=bid.link,
        multipart=bid.multipart,
        exclusive=bid.exclusive,
        inclusive=bid.inclusive,
        activation_time=read_duration(bid.activation_time) if bid.activation_time else None,
        resting_time=read_duration(bid.rest) if bid.rest else None,
        maximum_duration=read_duration(bid.duration) if bid.duration else None,
        product_type=bid.product_type or (mfrr.SCHEDULED_AND_DIRECT if is_energy else None),
        resource_type=_RESOURCE_CODES[bid.resource]
        if market == "capacity" and bid.resource != "none"
        else None,
        reasons=tuple(d.Reason(code, text or None) for code, text in bid.reasons.items()),
        conditions=tuple(d.Link(name, d.Status(code)) for name, code in bid.conditions.items()),
    )


def plan_document(envelope: Envelope, drafts: Sequence[PlanDraft]) -> d.Schedule:
    codes_of_kind = {kind: pair for pair, kind in reversed(plans.KIND_OF_CODES.items())}
    series: list[d.PlanSeries] = []
    for draft in drafts:
        for kind, values in draft.values.items():
            interval, resolution, rows = draft.period(60 * MINUTE, values)
            points = tuple(d.Point(n, value) for n, (value,) in enumerate(rows, 1))
            series.append(
                d.PlanSeries(
                    str(len(series) + 1),
                    codes_of_kind[kind][0],
                    plans.ACTIVE_POWER,
                    draft.area(envelope.control_area),
                    envelope.provider,
                    plans.MW_PER_HZ if kind == "strength" else codes.MW,
                    (d.Period(interval, resolution, points),),
                    codes_of_kind[kind][1],
                    draft.group,
                )
            )
    header = envelope.header(
        plans.TYPES[0], plans.PROCESSES[0], _spanning(series), codes.SYSTEM_OPERATOR
    )
    return d.Schedule(header, tuple(series))


def response_to(
    envelope: Envelope, order: d.Activation, unavailable: Collection[str] = ()
) -> d.Activation:
    """The response to an order. It confirms every bid but those in `unavailable`."""
    series = tuple(
        one._replace(
            provider=envelope.provider,
            status=mfrr.UNAVAILABLE if one.id in unavailable else mfrr.ACTIVATED,
            reasons=(),
        )
        for one in order.series
    )
    header = envelope.header(
        mfrr.RESPONSE, mfrr.PROCESS, order.header.interval, codes.SYSTEM_OPERATOR
    )
    return order._replace(header=header, series=series)


def acknowledgement_of(
    envelope: Envelope, about: d.Header, accepted: bool = True
) -> d.Acknowledgement:
    return d.Acknowledgement(
        envelope.id,
        envelope.created,
        envelope.sender,
        about.receiver_role or codes.PROVIDER,
        envelope.gateway,
        about.sender_role,
        about.id,
        about.revision,
        about.type,
        about.process,
        about.created,
        reasons=(d.Reason(codes.DOCUMENT_ACCEPTED if accepted else codes.DOCUMENT_REJECTED),),
    )
