"""The console's view of mFRR capacity outside Nordic MMS: tenders, and 2023's daily auction."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from gateway.reports.markets.shapes import (
    Clearing,
    Cover,
    Gate,
    MarketView,
    Offer,
    Outcome,
    by_price,
    offer_of,
    outcome_of,
)
from handlers.capacity.coverage import shortages
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.profile import DAILY
from handlers.capacity.records import (
    BIDS,
    CLEARED_DAYS,
    DAILY_NEEDS,
    OBLIGATIONS,
    TENDERS,
    Bid,
    Need,
    Tender,
    hours_in,
)
from handlers.capacity.tenders import daily_window
from handlers.common.prices import PRICES
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, day_of, floor, monday_of, start_of_day
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.values import plain


def _title(auction: str, direction: str) -> str:
    return f"Daily auction, {direction}" if auction == DAILY else f"Tender {auction}, {direction}"


def _tenders(view: Turn, start: datetime, end: datetime) -> dict[str, Tender]:
    return {one.id: one for one in view.find(TENDERS) if one.start < end and start < one.end}


def _prices(view: Turn, auction: str, start: datetime, product: str) -> dict[Zone, Decimal]:
    rows = view.find(PRICES, start=start, auction=auction, product=product)
    return {row.zone: row.price for row in rows}


def offers(view: Turn, start: datetime, end: datetime, provider: str | None) -> list[Offer]:
    tenders, whose = _tenders(view, start, end), {"provider": provider} if provider else {}
    bids = view.find(BIDS, auction=DAILY, start=Span(floor(start, HOUR), end), **whose)
    bids += view.find(BIDS, auction=set(tenders), **whose)

    def fate(bid: Bid) -> tuple[Outcome, str]:
        if bid.why_skipped and not bid.awarded:
            return "unavailable", bid.why_skipped
        tender = tenders.get(bid.auction)
        if not (tender.is_cleared if tender else view.get(CLEARED_DAYS, day_of(bid.start))):
            return "waiting", "the auction has not cleared"
        product = f"{bid.nature.quality}-{bid.direction}"
        price = _prices(view, bid.auction, bid.start, product).get(bid.zone)
        why = by_price(bid.mw, bid.minimum, bid.price, bid.awarded, price)
        return outcome_of(bid.mw, bid.awarded), why

    return [
        offer_of(bid, bid.end, _title(bid.auction, bid.direction), bid.awarded, fate(bid))
        for bid in sorted(bids, key=lambda bid: (bid.price, bid.received, bid.id))
        if bid.mw
    ]


def clearings(view: Turn, hour: datetime) -> dict[str, Clearing]:
    needs: list[tuple[str, datetime, str, Need]] = [
        (DAILY, hour, one.direction, one.need) for one in view.find(DAILY_NEEDS, start=hour)
    ]
    needs += [
        (t.id, t.start, t.direction, t.need) for t in _tenders(view, hour, hour + HOUR).values()
    ]
    found = {}
    for auction, start, direction, need in needs:
        high = _prices(view, auction, start, f"high-quality-{direction}")
        limited = _prices(view, auction, start, f"limited-{direction}")
        least = [f"{plain(mw)} MW in {zone}" for zone, mw in need.zone_minimum]
        least += [f"{plain(need.high_quality_minimum)} MW of high quality"] * bool(
            need.high_quality_minimum
        )
        remark = f"At least {' and '.join(least)}." if least else ""
        if high and limited and high != limited:
            remark += " The price is for high quality; limited quality cleared apart."
        found[_title(auction, direction)] = Clearing(need.mw, high or limited, remark.strip())
    return found


def gates(view: Turn) -> Iterator[Gate]:
    for day in (day_of(view.now) + DAY, day_of(view.now) + 2 * DAY):
        edition = view.terms(CapacityEdition, day)
        if edition.has_daily_auction and (closes := daily_window(edition, day)[1]) > view.now:
            yield Gate(closes, "mFRR capacity, daily auction", day)
            break
    for tender in view.find(TENDERS):
        if tender.closes > view.now:
            yield Gate(tender.closes, f"mFRR capacity, tender {tender.id}", day_of(tender.start))


def cover(view: Turn, day: date) -> Iterator[Cover]:
    """Yield each hour's obligations, with the MW that mFRR energy bids cover."""
    start, end = start_of_day(day), start_of_day(day + DAY)
    obligations = view.find(OBLIGATIONS, week=monday_of(day))
    owed: dict[tuple[str, str, Zone, datetime], Decimal] = defaultdict(Decimal)
    for row in obligations:
        for hour in hours_in(row.block, max(start, row.start), min(end, row.end)):
            owed[row.provider, row.direction, row.zone, hour] += row.mw
    missing: dict[tuple[str, str, Zone, datetime], Decimal] = {}
    for shortage in shortages(view, obligations, start, end):
        row = shortage.obligations[0]
        missing[row.provider, row.direction, row.zone, shortage.hour] = sum(
            shortage.missing, NOTHING
        )
    for place, mw in owed.items():
        provider, direction, zone, hour = place
        yield Cover(provider, f"mFRR {direction}", zone, hour, mw, mw - missing.get(place, NOTHING))


VIEW = MarketView(
    "mFRR capacity (tenders, 2023)",
    "A promise to bid mFRR energy, bought in seasonal tenders and the daily auction of 2023.",
    "capacity",
    HOUR,
    "EUR/MW",
    offers,
    clearings,
    gates,
    cover,
    "mFRR energy bids, in the hour's worst quarter",
)
