"""A document of mFRR energy bids: judge each series, then the provider's bids together."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.common.market_data import Converter, hourly_day_ahead
from handlers.core.money import NOTHING, cents
from handlers.core.times import HOUR, MINUTE, QUARTER, day_of, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, complex_bids, measures, portfolio, rules, series_checks
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.gate import past_gate
from handlers.mfrr.records import TIES, Bid
from handlers.mfrr.replan import follow_bids
from handlers.mfrr.wind import check_wind
from schemas.codes import ZONE_OF_EIC
from schemas.documents import BidSeries, ReserveBid
from schemas.values import counted


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    edition = turn.setup[MfrrEdition]
    if not _check_document(turn, edition, document):
        return
    reader = _SeriesReader(turn, document, provider)
    read = [(series, rows) for series in document.series if (rows := reader.rows(series))]
    old = bid_book.current(
        turn, provider, {series.id for series, _ in read}, day_of(document.header.interval.start)
    )
    bids = _merge(turn, edition, read, old)
    whole = portfolio.Portfolio(
        turn, provider, {series.id: series for series, _ in read}, bids, old
    )
    portfolio.check_small_bids(whole, reader.measures)
    portfolio.check_one_price(whole)
    portfolio.check_whole_hours(whole)
    portfolio.check_quarter_plans(whole)
    check_wind(whole)
    if edition.automated:
        complex_bids.check_groups(whole)
        complex_bids.check_technical_links(whole)
        complex_bids.check_conditions(whole)
    if not turn.findings:
        bid_book.store(turn, provider, bids)
        turn.put_all(TIES, whole.ties)
        if old or any(bid.terms.link for bid in bids):
            follow_bids(turn, provider, {bid.chain(edition.automated) for bid in bids + old})


def _check_document(turn: Turn, edition: MfrrEdition, document: ReserveBid) -> bool:
    count, created = len(document.series), document.header.created
    if edition.max_document_age and turn.now - created > edition.max_document_age:
        found = f"createdDateTime is {show(created)}, and it was received {show(turn.now)}"
        oldest = edition.max_document_age // MINUTE
        turn.reject(common.STALE, f"{found}; at most {oldest} minutes may lie between")
    if edition.max_series and count > edition.max_series:
        message = f"the document has {count} series; this edition allows {edition.max_series}"
        turn.reject(common.LIMIT, message)
        return False
    shared.check_ids(turn, document.series)
    return True


class _SeriesReader:
    """Judges one series at a time, with what all of them need read once."""

    def __init__(self, turn: Turn, document: ReserveBid, provider: str) -> None:
        self.turn, self.header, self.provider = turn, document.header, provider
        self.edition = turn.setup[MfrrEdition]
        self.spreader = shared.Spreader(turn, document.header.interval)
        self.converter = Converter(turn)
        self.measures = measures.in_force(turn, *document.header.interval)
        self.day_ahead = {}
        if self.edition.day_ahead_bound and turn.setup.alone:
            turn.skipped.add(rules.DAY_AHEAD.id)
        elif self.edition.day_ahead_bound:
            areas = {series.area for series in document.series}
            zones = {ZONE_OF_EIC[area] for area in areas if area in ZONE_OF_EIC}
            self.day_ahead = hourly_day_ahead(turn, zones, *document.header.interval)

    def rows(self, series: BidSeries) -> list[Bid]:
        """A row per quarter; none if the series is too faulty to have them."""
        turn, edition, header = self.turn, self.edition, self.header
        shared.check_offer(turn, series)
        zone = shared.check_zone(turn, series)
        direction = series_checks.check_direction(turn, series)
        group = shared.check_group(turn, self.provider, series, zone)
        units = self.spreader.units(series, QUARTER, edition.resolutions)
        if edition.automated and len(units) > 1:
            message = f"the series covers {counted(len(units), 'quarter')}; this edition takes one per series"
            turn.reject(common.POINTS, message, series.id, series.line)
        offered = [(start, point) for start, point in units if point.quantity]
        has_price = any(point.energy_price is not None for _, point in offered)
        in_currency = shared.check_codes(turn, series, edition.price_steps if has_price else None)
        rate = (
            (self.converter.rate_for(series) if in_currency else None) if has_price else Decimal(1)
        )
        terms = series_checks.check_terms(turn, edition, series, rate if has_price else None)
        if group:
            for day in dict.fromkeys(day_of(start) for start, _ in offered):
                if why := group.why_unqualified("mfrr", day):
                    turn.reject(common.QUALIFIED, why, series.id, series.line)
                    break
        for start, point in offered:
            minimum, day_ahead = edition.minimum_mw, None
            if self.measures and zone:
                minimum = measures.minimum_mw(self.measures, zone, start, minimum)
            series_checks.check_quantity(turn, edition, series, zone, start, point, minimum)
            # A quarter past its gate can only be repeated, whatever price has come since.
            if self.day_ahead and zone and turn.now <= edition.gate(start):
                day_ahead = self.day_ahead.get((zone, floor(start, HOUR)))
            if rate:
                series_checks.check_price(turn, edition, series, start, point, rate, day_ahead)
        if zone is None or direction is None:
            return []
        nok = terms.nok_per_eur
        return [
            Bid(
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
            for start, point in units
            # A withdrawal's price is never checked, so it is never kept.
            for price in (point.energy_price if point.quantity else None,)
        ]


def _merge(
    turn: Turn, edition: MfrrEdition, read: list[tuple[BidSeries, list[Bid]]], old: list[Bid]
) -> list[Bid]:
    """The rows to store, by the rules for updates and for the gate."""
    stored: dict[str, dict[datetime, Bid]] = defaultdict(dict)
    for bid in old:
        stored[bid.id][bid.start] = bid
    chains: dict[str, list[Bid]] = defaultdict(list)
    merged = []
    for series, rows in read:
        before = stored.get(series.id, {})
        if before:
            rows = _update(turn, series, rows, before)
        if turn.now > edition.gate(rows[0].start):
            if not chains and not edition.automated:
                for _, others in read:
                    chains[others[0].chain(False)] += others[-1:]
            closed = [bid for bid in rows if turn.now > edition.gate(bid.start)]
            whole_bid = rows if edition.automated else chains[rows[0].chain(False)]
            rows = past_gate(turn, edition, series, closed, before, whole_bid) + rows[len(closed) :]
        merged += rows
    return merged


def _update(
    turn: Turn, series: BidSeries, rows: list[Bid], before: dict[datetime, Bid]
) -> list[Bid]:
    new, old = rows[0], max(before.values(), key=lambda bid: bid.created)
    standard = {None, "A05", "A07"}
    changes = {
        "group": (new.group, new.zone) != (old.group, old.zone),
        "direction": new.direction != old.direction,
        # Scheduled only, or also direct, are two ways to offer the same standard product.
        "product": new.terms.product != old.terms.product
        and not {new.terms.product, old.terms.product} <= standard,
        "period": [bid.start for bid in rows] != list(before),
    }
    shared.check_update(turn, series, changes)
    shared.check_fresh(turn, series, new.created, old.created)
    # A provider can bid its way out of a price bound, but not out of the operator's decision.
    marks = {start: bid.unavailable for start, bid in before.items()}
    return [
        bid._replace(unavailable=mark)
        if (mark := marks.get(bid.start)) in ("skipped", "heartbeat")
        else bid
        for bid in rows
    ]
