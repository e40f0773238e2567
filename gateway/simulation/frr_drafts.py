"""Builds a bid document for Nordic MMS from a few keys."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from gateway.simulation.drafts import Envelope
from handlers.common.auctions import COMPLETE_SET
from handlers.common.prices import joined, one_point
from handlers.common.series import OFFER
from handlers.core.fields import Id, Instant, Model, OwnZone
from handlers.core.times import HOUR, day_of
from handlers.frr import profile
from handlers.frr.mms import short_id, whole_day
from handlers.frr.profile import MarketId
from schemas import codes
from schemas import documents as d
from schemas.areas import ControlArea, Zone
from schemas.values import read_duration

FrrMarketName = Literal["afrr", "mfrr-capacity"]
MARKET_IDS: dict[str, MarketId] = {"afrr": "afrr", "mfrr-capacity": "mfrr"}
"""Each auction's id, by its name in a scenario, where "mfrr" already means the energy market."""
_MOST_HOURS = 1000


class FrrDraft(Model):
    id: Id
    group: Id | None = None
    zone: OwnZone | None = None
    """The group's, unless given."""
    direction: codes.Direction = "up"
    start: Instant
    end: Instant | None = None
    """A single quantity is repeated up to here. Unless given, each lasts one hour."""
    mw: Decimal | tuple[Decimal | Literal["-"], ...]
    """In a list, "-" leaves an hour out."""
    price: Decimal | tuple[Decimal, ...] | None = None
    divisible: bool = True
    minimum: Decimal | tuple[Decimal, ...] | Literal["none"] | None = None
    """A divisible bid gets 0, unless given."""
    block: bool = False
    exclusive: Id | None = None
    link: Id | None = None
    duration: str | None = None
    rest: str | None = None
    currency: str = "EUR"


def bid_document(
    envelope: Envelope,
    market: MarketId,
    bids: Sequence[FrrDraft],
    interval: d.Interval | None = None,
    scope: Zone | None = None,
) -> d.ReserveBid:
    """A complete set of bids for all zones, or for the zone `scope`. An empty one cancels all."""
    if interval is None and not bids:
        raise ValueError("a document with no bids needs an interval")
    area = envelope.control_area
    interval = interval or whole_day(day_of(bids[0].start))
    header = envelope._replace(gateway=codes.NORDIC_MMS, id=short_id(envelope.id)).header(
        COMPLETE_SET, profile.MARKETS[market].process, interval, codes.RESERVE_ALLOCATOR
    )
    if scope:
        header = header._replace(domain=area.eic_of[scope])
    if bids:
        return d.ReserveBid(header, tuple(_series(area, market, bid) for bid in bids))
    dummy = FrrDraft(
        id="cancel-all", zone=scope or area.zones[0], start=interval.start, mw=Decimal(0)
    )
    return d.ReserveBid(
        header, (_series(area, market, dummy)._replace(status=d.Status(profile.CANCELLED)),)
    )


def _at(hour: int, column: Decimal | tuple[Decimal | str, ...] | None) -> Decimal | None:
    value = column[hour] if isinstance(column, tuple) else column
    return None if isinstance(value, str) else value


def _periods(bid: FrrDraft) -> tuple[d.Period, ...]:
    minimum = Decimal(0) if bid.minimum is None and bid.divisible else bid.minimum
    columns = (bid.mw, None if isinstance(minimum, str) else minimum, bid.price)
    lengths = {len(column) for column in columns if isinstance(column, tuple)}
    count = max(lengths) if lengths else ((bid.end or bid.start + HOUR) - bid.start) // HOUR
    if len(lengths) > 1 or not 0 < count <= _MOST_HOURS:
        raise ValueError(f"a bid has 1 to {_MOST_HOURS} hours, and its lists are equally long")
    periods = []
    for hour in range(count):
        mw, least, price = (_at(hour, column) for column in columns)
        if mw is not None:
            start = bid.start + hour * HOUR
            point = d.Point(1, mw, least, price)
            periods.append(one_point(start, start + HOUR, point))
    return joined(periods)


def _series(area: ControlArea, market: MarketId, bid: FrrDraft) -> d.BidSeries:
    if bid.zone is None:
        raise ValueError("zone is missing; give it, or a group of the register")
    return d.BidSeries(
        bid.id,
        OFFER,
        codes.NORDIC_MARKET_AREA,
        area.eic_of[bid.zone],
        codes.MW,
        codes.YES if bid.divisible else codes.NO,
        codes.CODE_OF_DIRECTION[bid.direction],
        _periods(bid),
        auction=profile.MARKETS[market].auction,
        currency=bid.currency,
        price_unit=codes.MW,
        group=bid.group,
        link=bid.link,
        exclusive=bid.exclusive,
        block=codes.YES if bid.block else codes.NO,
        resting_time=read_duration(bid.rest) if bid.rest else None,
        maximum_duration=read_duration(bid.duration) if bid.duration else None,
        agreement_type=profile.DAILY,
    )
