"""A document of mFRR energy bids: judge each series, then the provider's bids together."""

from collections import defaultdict
from datetime import datetime

from handlers.common import rules as common
from handlers.common import series as shared
from handlers.core.times import MINUTE, day_of, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.activation.replan import follow_bids
from handlers.mfrr.bidding import complex_bids, portfolio
from handlers.mfrr.bidding.gate import past_gate
from handlers.mfrr.bidding.series_reader import SeriesReader
from handlers.mfrr.bidding.wind import check_wind
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import TIES, Bid
from schemas.documents import BidSeries, ReserveBid


def receive_bids(turn: Turn, document: ReserveBid, provider: str) -> None:
    edition = turn.setup[MfrrEdition]
    if not _check_document(turn, edition, document):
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
        if (mark := marks.get(bid.start)) in ("skipped", "heartbeat", "link")
        else bid
        for bid in rows
    ]
