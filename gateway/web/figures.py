"""What the console's charts and listings show, read from the store."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.web import charts
from gateway.web.charts import Chart, Step, Stretch
from handlers.common.market_data import DAY_AHEAD
from handlers.common.prices import PRICES
from handlers.core.rules import Finding
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, QUARTER, floor, hours_of, oslo
from handlers.core.turn import Turn
from handlers.fcr.records import BIDS as FCR_BIDS
from handlers.mfrr import bid_book
from handlers.mfrr.activation.legs import merit, runs_of
from handlers.mfrr.records import Leg, overlapping
from schemas.codes import DIRECTIONS, ZONES
from schemas.sheets import encoding_of
from schemas.values import plain, price_text, printable

MOST_LINES = 3000


class SourceLine(NamedTuple):
    number: int
    text: str
    findings: list[Finding]


def source_lines(body: bytes, findings: Sequence[Finding]) -> list[SourceLine]:
    """Of a long document: its first lines, and those around each of the first findings."""
    lines = body.decode(encoding_of(body), errors="replace").replace("\r\n", "\n").split("\n")
    marked = defaultdict(list)
    for finding in findings[:300]:
        marked[min(finding.line or 0, len(lines))].append(finding)
    near = {number + offset for number in marked for offset in range(-3, 4)}
    shown = sorted(n for n in near | set(range(1, MOST_LINES + 1)) if 0 < n <= len(lines))
    return [
        SourceLine(n, printable(lines[n - 1].expandtabs(2), 20_000), marked.get(n, []))
        for n in shown
    ]


def _label(provider: str, bid: str, zone: str, mw: Decimal, taken: Decimal, price: Decimal) -> str:
    return f"{provider} {bid}, {zone}: {plain(taken)} of {plain(mw)} MW at {price_text(price)}"


def merit_orders(view: Turn, quarter: datetime) -> list[Chart]:
    legs: dict[tuple[str, str], list[Leg]] = defaultdict(list)
    for activation in overlapping(view, quarter, quarter + QUARTER):
        for leg in activation.legs:
            if floor(leg.start, QUARTER) == quarter:
                legs[activation.provider, leg.bid].append(leg)
    curves: dict[tuple[str, str], list[Step]] = {
        (f"mFRR {way}", "EUR/MWh"): [] for way in DIRECTIONS
    }
    for bid in sorted(bid_book.at(view, [quarter]), key=merit):
        if bid.is_offered and bid.price is not None:
            taken = max((run.mw for run in runs_of(legs[bid.provider, bid.id])), default=Decimal(0))
            label = _label(bid.provider, bid.id, bid.zone, bid.mw, taken, bid.price)
            curves[f"mFRR {bid.direction}", "EUR/MWh"].append(
                Step(bid.mw, taken, bid.price, not bid.unavailable, label)
            )
    for row in sorted(
        view.find(FCR_BIDS, start=floor(quarter, HOUR)),
        key=lambda b: (b.product, b.price, b.received),
    ):
        if row.mw:
            label = _label(row.provider, row.id, row.zone, row.mw, row.awarded, row.price)
            step = Step(row.mw, row.awarded, row.price, row.limit != 0, label)
            curves.setdefault((f"{_title(row.product)}, {row.auction}", "EUR/MW"), []).append(step)
    return [
        charts.merit_order(title, unit, steps) for (title, unit), steps in curves.items() if steps
    ]


def _title(product: str) -> str:
    return {"fcr-n": "FCR-N", "fcr-d-up": "FCR-D up", "fcr-d-down": "FCR-D down"}.get(
        product, product.replace("-", " ")
    )


def price_charts(view: Turn, day: date) -> tuple[list[Chart], list[Chart]]:
    """mFRR with a chart per zone, and the auctions with a line per zone."""
    span, hours = Span(oslo(day), oslo(day + DAY)), hours_of(day)
    zones: dict[str, dict[str, list[Stretch]]] = defaultdict(lambda: defaultdict(list))
    auctions: dict[str, dict[str, list[Stretch]]] = defaultdict(lambda: defaultdict(list))
    for row in view.find(PRICES, start=span):
        stretch = (row.start, min(row.end, span.high), row.price)
        if row.market == "mfrr":
            zones[row.zone][row.product].append(stretch)
        else:
            name = {"fcr-d2": "D-2", "fcr-d1": "D-1"}.get(row.market, row.market.replace("-", ", "))
            auctions[f"{_title(row.product)}, {name}"][row.zone].append(stretch)
    for quarter in view.find(DAY_AHEAD, zone=set(ZONES), start=span):
        zones[quarter.zone]["day-ahead"].append(
            (quarter.start, quarter.start + QUARTER, quarter.price)
        )

    def prices(*drawn: dict[str, list[Stretch]]) -> list[Decimal]:
        return [
            price for lines in drawn for stretches in lines.values() for _, _, price in stretches
        ]

    shared = prices(*zones.values())
    return (
        [
            charts.over_time(zone, "EUR/MWh", hours, span.high, zones[zone], shared)
            for zone in sorted(zones)
        ],
        [
            charts.over_time(name, "EUR/MW", hours, span.high, lines, prices(lines))
            for name, lines in sorted(auctions.items())
        ],
    )
