"""Clearing prices and total volumes, which are the only results that go to every provider."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

from handlers.core.state import Table
from handlers.core.turn import Outbound, Turn
from schemas import codes
from schemas.areas import Zone
from schemas.documents import BalancingSeries, Interval, Period, Point, Reason
from schemas.values import Duration
from schemas.wire import serialize_copies

T = TypeVar("T")


class ClearingPrice(NamedTuple):
    start: datetime
    market: str
    auction: str
    product: str
    zone: Zone
    end: datetime
    price: Decimal
    volume: Decimal
    """What was bought in this zone: MW in an auction, or MWh of balancing energy."""
    remark: str = ""
    revision: int = 1


class Party(NamedTuple):
    id: str


PRICES = Table("price", ClearingPrice, "start market auction product zone")
PARTIES = Table("party", Party, "id")
"""Every provider that has bid. Results go to these when the register is open."""


class ProductCodes(NamedTuple):
    """The codes by which a document names a product."""

    business_type: str
    direction: str
    product_type: str | None = None


def providers(turn: Turn) -> list[str]:
    """The providers that get public results."""
    return list(turn.register.providers) or [row.id for row in turn.find(PARTIES)]


def one_point(start: datetime, end: datetime, point: Point) -> Period:
    return Period(Interval(start, end), Duration.of(end - start), (point,))


def publish(
    turn: Turn,
    service: str,
    kind: str,
    process: str,
    interval: Interval,
    prices: Sequence[ClearingPrice],
    products: Mapping[str, ProductCodes],
) -> None:
    """Stores the prices, and sends them to every provider."""
    turn.put_all(PRICES, prices)
    series: list[BalancingSeries] = []
    ordered = sorted(prices, key=attrgetter("product", "zone", "start"))
    for (product, zone), rows in groupby(ordered, attrgetter("product", "zone")):
        held = list(rows)
        is_energy = held[0].market == "mfrr"
        unit, point = (codes.MWH, _energy_point) if is_energy else (codes.MW, _capacity_point)
        series.append(
            BalancingSeries(
                str(len(series) + 1),
                products[product].business_type,
                area=turn.control_area.eic_of[zone],
                direction=products[product].direction,
                product_type=products[product].product_type,
                currency="EUR",
                unit=unit,
                price_unit=unit,
                curve_type=codes.EVERY_POSITION,
                auction=held[0].auction,
                periods=periods_of([(row.start, row.end, row) for row in held], point),
                reasons=tuple(Reason(codes.NOTE, row.remark) for row in held if row.remark),
            )
        )
    revision = min(max((row.revision for row in prices), default=1), 999)
    parties = providers(turn)
    headers = [turn.header(party, kind, process, interval) for party in parties]
    if revision != 1:
        headers = [header._replace(revision=revision) for header in headers]
    name = turn.operator.message_type(service, process, kind)
    for party, header, body in zip(
        parties,
        headers,
        serialize_copies(headers, tuple(series), turn.operator.coding_schemes),
        strict=True,
    ):
        turn.outbound.append(Outbound(party, header.id, name, body, header.id))


def _energy_point(position: int, row: ClearingPrice) -> Point:
    return Point(position, row.volume, energy_price=row.price)


def _capacity_point(position: int, row: ClearingPrice) -> Point:
    return Point(position, row.volume, price=row.price)


def periods_of(
    units: Iterable[tuple[datetime, datetime, T]], point: Callable[[int, T], Point]
) -> tuple[Period, ...]:
    """Builds a series' periods from the start, end and content of each time unit, given in order.

    Units share a period where they are adjacent and equally long. `point` gets a unit's position in
    that period, and its content.
    """
    runs: list[tuple[datetime, timedelta, list[Point]]] = []
    points: list[Point] = []
    reached = length = None
    for start, end, content in units:
        if start != reached or end - start != length:
            length, points = end - start, []
            runs.append((start, length, points))
        points.append(point(len(points) + 1, content))
        reached = end
    return tuple(
        [
            Period(Interval(start, start + step * len(run)), Duration.of(step), tuple(run))
            for start, step, run in runs
        ]
    )


def joined(periods: Sequence[Period]) -> tuple[Period, ...]:
    """Joins periods of one point each, given in order, where they are adjacent and equally long."""
    units = [(*period.interval, period.points[0]) for period in periods]
    return periods_of(units, lambda position, point: Point(position, *point[1:]))
