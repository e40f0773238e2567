"""Receives a document of mFRR energy bids: judges each series, then all of them together."""

from collections import defaultdict
from datetime import datetime

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.core.times import MINUTE, QUARTER, day_of, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.activation.replan import follow_bids
from handlers.mfrr.bidding import complex_bids, conditions, fields, portfolio, products
from handlers.mfrr.bidding.gate import check_opening, past_gate
from handlers.mfrr.bidding.series_reader import SeriesReader
from handlers.mfrr.bidding.wind import check_wind
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices import reports
from handlers.mfrr.records import DOCUMENT_COUNTS, TIES, Bid, DocumentCount
from schemas.documents import BidSeries, ReserveBid


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    edition = portfolio.edition_of(turn)
    if not _check_document(turn, edition, document, provider):
        return
    reader = SeriesReader(turn, document, provider)
    read = [(series, rows) for series in document.series if (rows := reader.rows(series))]
    old = bid_book.current(
        turn, provider, {series.id for series, _ in read}, day_of(document.header.interval.start)
    )
    bids = _merge(turn, edition, read, old)
    whole = portfolio.Portfolio(
        turn, provider, {series.id: series for series, _ in read}, bids, old
    )
    check_opening(whole)
    portfolio.check_small_bids(whole, reader.measures)
    portfolio.check_one_price(whole)
    portfolio.check_whole_hours(whole)
    portfolio.check_quarter_plans(whole)
    check_wind(whole)
    if edition.bidding.has_products:
        products.check_products(whole)
    if edition.bidding.has_groups:
        complex_bids.check_groups(whole)
    if edition.bidding.has_technical_links:
        complex_bids.check_technical_links(whole)
    if edition.bidding.has_conditional_links:
        conditions.check_conditions(whole)
    complex_bids.note_ignored(whole)
    if not turn.findings:
        bid_book.store(turn, provider, bids)
        turn.put_all(TIES, whole.ties)
        if edition.pricing.reports_each_quarter:
            reports.expect(turn, bids)
        if edition.bidding.has_conditional_links and old:
            conditions.drop_dependents(whole)
        if old or any(bid.terms.link for bid in bids):
            follow_bids(turn, provider, {edition.bidding.chain_of(bid) for bid in bids + old})


def _check_document(turn: Turn, edition: MfrrEdition, document: ReserveBid, provider: str) -> bool:
    """Applies the rules for the whole document.

    Returns False if it has too many series to judge.
    """
    count, created = len(document.series), document.header.created
    if edition.bidding.max_document_age and turn.now - created > edition.bidding.max_document_age:
        found = f"createdDateTime is {show(created)}, and it was received {show(turn.now)}"
        oldest = edition.bidding.max_document_age // MINUTE
        advice = f"at most {oldest} minutes may lie between, or the market sends no acknowledgement"
        turn.reject(common.STALE, f"{found}; {advice}")
        turn.is_answered = False
    if edition.bidding.max_documents_per_quarter:
        _count(turn, provider, edition.bidding.max_documents_per_quarter)
    if edition.bidding.mandatory_fields:
        fields.check_header(turn, document, provider)
    if edition.bidding.max_series and count > edition.bidding.max_series:
        message = (
            f"the document has {count} series; this edition allows {edition.bidding.max_series}"
        )
        turn.reject(common.LIMIT, message, line=document.series[edition.bidding.max_series].line)
        return False
    if edition.bidding.uuid_ids:
        fields.check_uuids(turn, document)
    shared.check_ids(turn, document.series)
    return True


def _count(turn: Turn, provider: str, most: int) -> None:
    """Counts the document against the quarter's limit. A rejection undoes the count."""
    quarter, last = floor(turn.now, QUARTER), turn.get(DOCUMENT_COUNTS, provider)
    before = last.accepted if last and last.quarter == quarter else 0
    turn.put(DOCUMENT_COUNTS, DocumentCount(provider, quarter, before + 1))
    if before >= most:
        found = f"provider {provider} has sent {before} bid documents since {show(quarter)}"
        allowed = f"{most} a quarter are allowed, so make a new one at {show(quarter + QUARTER)}"
        turn.reject(common.LIMIT, f"{found}; {allowed}")


def _merge(
    turn: Turn, edition: MfrrEdition, read: list[tuple[BidSeries, list[Bid]]], old: list[Bid]
) -> list[Bid]:
    """Applies the rules for updates and for the gate, and returns the rows to store."""
    stored: dict[str, dict[datetime, Bid]] = defaultdict(dict)
    for bid in old:
        stored[bid.id][bid.start] = bid
    chains: dict[str, list[Bid]] = defaultdict(list)
    stands_alone = edition.bidding.one_quarter_per_series
    merged, first_open = [], edition.first_open(turn.now)
    for series, rows in read:
        if series.id in stored:
            rows = _update(turn, edition, series, rows, stored[series.id])
        if rows[0].start < first_open:
            if not chains and not stands_alone:
                for _, others in read:
                    chains[others[0].series_chain] += others[-1:]
            closed = [bid for bid in rows if bid.start < first_open]
            before = stored.get(series.id, {})
            whole_bid = rows if stands_alone else chains[rows[0].series_chain]
            rows = past_gate(turn, edition, series, closed, before, whole_bid) + rows[len(closed) :]
        merged += rows
    return merged


def _update(
    turn: Turn,
    edition: MfrrEdition,
    series: BidSeries,
    rows: list[Bid],
    before: dict[datetime, Bid],
) -> list[Bid]:
    """Checks an update against the stored bid, and returns its rows with the marks that stay."""
    new, old = rows[0], max(before.values(), key=lambda bid: bid.created)
    is_complex = edition.bidding.has_groups and bool(new.mw and new.terms.complex)
    # A simple bid may switch between "scheduled only" and "scheduled and direct".
    is_standard = {new.terms.product, old.terms.product} <= products.STANDARD
    changes = {
        "group": (new.group, new.zone) != (old.group, old.zone),
        "direction": new.direction != old.direction,
        "product": new.terms.product != old.terms.product and (is_complex or not is_standard),
        "kind, from simple to complex": is_complex and old.terms.complex is None,
        "period": [bid.start for bid in rows] != list(before),
    }
    shared.check_update(turn, series, changes)
    shared.check_fresh(turn, series, new.created, old.created)
    # A new bid lifts a mark such as the day-ahead bound's, but these marks stay.
    marks = {start: bid.unavailable for start, bid in before.items()}
    return [
        bid._replace(unavailable=mark)
        if (mark := marks.get(bid.start)) in ("skipped", "fault", "heartbeat", "link")
        else bid
        for bid in rows
    ]
