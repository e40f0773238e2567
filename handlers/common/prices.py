"""Clearing prices and total volumes: the one kind of result that every provider gets."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from handlers.core.state import Table
from handlers.core.turn import Outbound, Turn, message_type
from schemas import codes
from schemas.documents import BalancingSeries, Interval, Period, Point, Reason
from schemas.values import Duration
from schemas.wire import write_copies


class ClearingPrice(NamedTuple):
    start: datetime
    market: str
    auction: str
    product: str
    zone: codes.Zone
    end: datetime
    price: Decimal
    volume: Decimal
    """Bought in this zone: MW in an auction, MWh of balancing energy."""
    remark: str = ""
    revision: int = 1


class Party(NamedTuple):
    id: str


PRICES = Table("price", ClearingPrice, "start market auction product zone")
PARTIES = Table("party", Party, "id")
"""Who has bid. It stands in for the register when that is open."""


class ProductCodes(NamedTuple):
    business_type: str
    direction: str
    product_type: str | None = None


def providers(turn: Turn) -> list[str]:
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
    ordered = sorted(prices, key=lambda row: (row.product, row.zone, row.start))
    for (product, zone), rows in groupby(ordered, lambda row: (row.product, row.zone)):
        held = list(rows)
        is_energy = held[0].market == "mfrr"
        unit = codes.MWH if is_energy else codes.MW
        series.append(
            BalancingSeries(
                str(len(series) + 1),
                products[product].business_type,
                area=codes.EIC_OF_ZONE[zone],
                direction=products[product].direction,
                product_type=products[product].product_type,
                currency="EUR",
                unit=unit,
                price_unit=unit,
                curve_type=codes.EVERY_POSITION,
                auction=held[0].auction,
                periods=joined([one_point(r.start, r.end, _point(r, is_energy)) for r in held]),
                reasons=tuple(Reason(codes.NOTE, row.remark) for row in held if row.remark),
            )
        )
    revision = min(max((row.revision for row in prices), default=1), 999)
    parties = providers(turn)
    headers = [turn.header(p, kind, process, interval)._replace(revision=revision) for p in parties]
    name = message_type(service, process, kind)
    for party, header, body in zip(
        parties, headers, write_copies(headers, tuple(series)), strict=True
    ):
        turn.outbound.append(Outbound(party, header.id, name, body, header.id))


def _point(row: ClearingPrice, is_energy: bool) -> Point:
    if is_energy:
        return Point(1, row.volume, energy_price=row.price)
    return Point(1, row.volume, price=row.price)


def joined(periods: Sequence[Period]) -> tuple[Period, ...]:
    """One-point periods, in order of time, joined where they are adjacent and equally long."""
    runs: list[list[Period]] = []
    for period in periods:
        last = runs[-1][-1] if runs else None
        if last and (last.interval.end, last.resolution) == (
            period.interval.start,
            period.resolution,
        ):
            runs[-1].append(period)
        else:
            runs.append([period])
    return tuple(
        run[0]
        if len(run) == 1
        else Period(
            Interval(run[0].interval.start, run[-1].interval.end),
            run[0].resolution,
            tuple(Point(n, *period.points[0][1:]) for n, period in enumerate(run, 1)),
        )
        for run in runs
    )
