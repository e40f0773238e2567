"""Reads the series of an mFRR bid document into rows, one for each quarter."""

from datetime import date, datetime
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.market_data import DAY_AHEAD, Converter, hourly_day_ahead
from handlers.core.money import NOTHING, cents
from handlers.core.register import Group
from handlers.core.state import Span
from handlers.core.times import HOUR, QUARTER, day_of, floor
from handlers.core.turn import Turn
from handlers.mfrr import measures, rules
from handlers.mfrr.bidding import fields, series_checks
from handlers.mfrr.bidding.portfolio import edition_of
from handlers.mfrr.bidding.series_checks import floor_of
from handlers.mfrr.records import Bid, Terms
from schemas.areas import Zone
from schemas.codes import Direction
from schemas.documents import BidSeries, ReserveBid

_ALIKE = attrgetter(*(name for name in BidSeries._fields if name not in ("id", "periods", "line")))


class _Kind(NamedTuple):
    """What follows from a series' fields other than its id and periods. Most series share one."""

    zone: Zone | None
    direction: Direction | None
    group: Group | None
    rate: Decimal | None
    """Units of the series' currency per EUR; None if its prices cannot be judged."""
    terms: Terms
    minimum_mw: Decimal
    qualified_days: set[date]


class SeriesReader:
    """Judges a document's series one by one, and reads prices and measures only once."""

    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        self.turn, self.header, self.provider = turn, document.header, provider
        self.edition = edition_of(turn)
        self.spreader = shared.Spreader(turn, document.header.interval)
        self.converter = Converter(turn)
        self.measures = measures.in_force(turn, *document.header.interval)
        self._sound_kinds: dict[object, _Kind] = {}
        self._first_open = self.edition.first_open(turn.now)
        self.day_ahead = {}
        if self.edition.bidding.day_ahead_bound and turn.setup.alone:
            turn.skipped.add(rules.DAY_AHEAD.id)
        elif self.edition.bidding.day_ahead_bound:
            areas = {series.area for series in document.series}
            zones = {
                turn.control_area.zone_of[area]
                for area in areas
                if area in turn.control_area.zone_of
            }
            self.day_ahead = self._day_ahead(zones, *document.header.interval)

    def _day_ahead(
        self, zones: set[Zone], start: datetime, end: datetime
    ) -> dict[tuple[Zone, datetime], Decimal]:
        """The day-ahead prices, by zone and start of market period."""
        if self.edition.market_period == HOUR:
            return hourly_day_ahead(self.turn, zones, start, end)
        rows = self.turn.find(DAY_AHEAD, zone=zones, start=Span(start, end))
        return {(row.zone, row.start): row.price for row in rows}

    def _kind(self, series: BidSeries, is_offered: bool, has_price: bool) -> _Kind:
        """Applies the rules that depend on neither id nor periods, once for all like series."""
        key = (is_offered, has_price, _ALIKE(series))
        if kind := self._sound_kinds.get(key):
            return kind
        turn, edition = self.turn, self.edition
        faults = len(turn.findings) + turn.unlisted
        shared.check_offer(turn, series)
        zone = shared.check_zone(turn, series)
        direction = series_checks.check_direction(turn, series)
        group = shared.check_group(turn, self.provider, series, zone)
        rate: Decimal | None = Decimal(1)
        if edition.bidding.mandatory_fields:
            fields.check_series(turn, series, is_offered)
        currencies = (
            edition.bidding.price_steps if has_price or edition.bidding.mandatory_fields else None
        )
        if not shared.check_codes(turn, series, currencies):
            rate = None
        elif has_price:
            rate = self.converter.rate_for(series)
        terms = series_checks.check_terms(turn, edition, series, rate if has_price else None)
        kind = _Kind(zone, direction, group, rate, terms, floor_of(edition, terms, zone).mw, set())
        if faults == len(turn.findings) + turn.unlisted:
            self._sound_kinds[key] = kind
        return kind

    def rows(self, series: BidSeries) -> list[Bid]:
        """Judges a series, and returns a row for each quarter; none if it is too faulty."""
        turn, edition, header = self.turn, self.edition, self.header
        units = self.spreader.units(series, QUARTER, edition.bidding.resolutions)
        if edition.bidding.one_quarter_per_series and len(units) > 1:
            message = f"the series covers {len(units)} quarters; this edition takes one per series"
            turn.reject(common.POINTS, message, series.id, series.line)
        offered, has_price = [], False
        for unit in units:
            if unit[1].quantity:
                offered.append(unit)
                has_price = has_price or unit[1].energy_price is not None
        zone, direction, group, rate, terms, ordinary_minimum, qualified_days = self._kind(
            series, bool(offered), has_price
        )
        for start, _ in offered:
            if group and (day := day_of(start)) not in qualified_days:
                if why := group.why_unqualified("mfrr", day):
                    turn.reject(common.QUALIFIED, why, series.id, series.line)
                    break
                qualified_days.add(day)
        for start, point in offered:
            minimum, day_ahead = ordinary_minimum, None
            if self.measures and zone:
                minimum = measures.minimum_mw(self.measures, zone, start, minimum)
            series_checks.check_quantity(turn, edition, series, zone, start, point, minimum, terms)
            # A quarter past its gate can only be repeated, whatever price has come since.
            if self.day_ahead and zone and start >= self._first_open:
                day_ahead = self.day_ahead.get((zone, floor(start, edition.market_period)))
            if rate:
                series_checks.check_price(turn, edition, series, start, point, rate, day_ahead)
        if zone is None or direction is None:
            return []
        rows, nok = [], terms.nok_per_eur
        for start, point in units:
            # A withdrawal's price is never checked, so it is never kept.
            price = point.energy_price if point.quantity else None
            row = Bid(
                day_of(start),
                series.id,
                self.provider,
                start,
                series.group or "",
                zone,
                direction,
                point.quantity or NOTHING,
                point.minimum,
                cents(price / nok) if nok and price else price,
                price if nok else None,
                terms,
                turn.now,
                header.created,
                header.id,
                header.revision,
            )
            rows.append(row)
        return rows
