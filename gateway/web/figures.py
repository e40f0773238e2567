"""Prepares what the console shows: numbered lines of XML, merit orders, and price charts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.reports.markets.shapes import Clearing, MarketView, Offer
from gateway.web import charts
from gateway.web.charts import Chart, Step, Stretch
from gateway.web.words import spelled
from handlers.common.market_data import DAY_AHEAD
from handlers.common.prices import PRICES
from handlers.core.money import NOTHING
from handlers.core.rules import Finding
from handlers.core.state import Span
from handlers.core.times import DAY, QUARTER, hours_of, start_of_day
from handlers.core.turn import Turn
from schemas.text_encoding import encoding_of
from schemas.values import plain, price_text, printable

MOST_LINES = 3000


class SourceLine(NamedTuple):
    number: int
    text: str
    findings: list[Finding]


def source_lines(body: bytes, findings: Sequence[Finding]) -> list[SourceLine]:
    """Split a document into numbered lines, each with its findings.

    Of a long document, only the first lines and those around the first 300 findings are kept.
    """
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


class MeritOrder(NamedTuple):
    """One merit-order list in one period, with its chart."""

    title: str
    clearing: Clearing
    offers: list[Offer]
    chart: Chart | None

    @property
    def taken(self) -> Decimal:
        return sum((offer.taken for offer in self.offers), NOTHING)

    @property
    def offered(self) -> Decimal:
        return sum((offer.mw for offer in self.offers), NOTHING)

    @property
    def prices(self) -> dict[Decimal, list[str]]:
        """The clearing prices, each with the zones that have it."""
        zones = defaultdict(list)
        for zone, price in sorted(self.clearing.prices.items()):
            zones[price].append(str(zone))
        return zones


def merit_lists(
    view: Turn, market: MarketView, start: datetime, zone: str, names: Mapping[str, str]
) -> list[MeritOrder]:
    """Make a market's merit orders for the period at `start`. An empty `zone` means all zones."""
    clearings = market.clearings(view, start)
    lists: dict[str, list[Offer]] = {t: [] for t, one in clearings.items() if one.need}
    for offer in market.offers(view, start, start + market.step, None):
        if zone in ("", offer.zone):
            lists.setdefault(offer.auction, []).append(offer)
    made = []
    for title, offers in sorted(lists.items()):
        clearing = clearings.get(title, Clearing(None, {}))
        steps = [
            Step(
                o.mw,
                o.taken,
                o.price,
                o.outcome != "unavailable",
                f"{names.get(o.provider, o.provider)}, {o.zone}: {plain(o.taken)} of {plain(o.mw)} "
                f"MW at {price_text(o.price)}",
            )
            for o in offers
            if o.price is not None
        ]
        prices = {price for where, price in clearing.prices.items() if zone in ("", where)}
        chart = charts.merit_order(title, market.unit, steps, prices) if steps else None
        made.append(MeritOrder(title, clearing, offers, chart))
    # The lists from which something was bought stand first.
    return sorted(made, key=lambda one: not one.taken)


_AUCTIONS = {
    "fcr-d2": "D-2",
    "fcr-d1": "D-1",
    "capacity-daily": "daily",
    "capacity-tender": "tender",
}


def price_charts(view: Turn, day: date) -> tuple[list[Chart], list[Chart]]:
    """Draw a day's prices: a chart for each zone's mFRR, and a chart for each auction's product."""
    span, hours = Span(start_of_day(day), start_of_day(day + DAY)), hours_of(day)
    zones: dict[str, dict[str, list[Stretch]]] = defaultdict(lambda: defaultdict(list))
    auctions: dict[str, dict[str, list[Stretch]]] = defaultdict(lambda: defaultdict(list))
    for row in view.find(PRICES, start=span):
        stretch = (row.start, min(row.end, span.high), row.price)
        if row.market == "mfrr":
            zones[row.zone][row.product].append(stretch)
        else:
            name = f"{spelled(row.product)}, {_AUCTIONS.get(row.market, 'capacity')}"
            auctions[name][row.zone].append(stretch)
    for quarter in view.find(DAY_AHEAD, zone=set(view.control_area.zones), start=span):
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
            charts.over_time(
                zone, "EUR/MWh", hours, span.high, zones[zone], shared, view.control_area
            )
            for zone in sorted(zones)
        ],
        [
            charts.over_time(
                name, "EUR/MW", hours, span.high, lines, prices(lines), view.control_area
            )
            for name, lines in sorted(auctions.items())
        ],
    )
