"""The console's view of the FCR auctions, an hour at a time."""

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
from handlers.common.prices import PRICES
from handlers.common.usability.check import Usability, Use
from handlers.core.state import Span
from handlers.core.times import (
    DAY,
    HOUR,
    day_of,
    days,
    days_of,
    floor,
    hours_of,
    start_of_day,
)
from handlers.core.turn import Turn
from handlers.fcr.editions import FcrEdition
from handlers.fcr.profile import MARKETS
from handlers.fcr.records import BIDS, CLEARED, DUTIES, NEEDS, Bid
from handlers.fcr.system_data.records import PLANS
from schemas.areas import Zone
from schemas.values import plain

_PRODUCTS = {"fcr-n": "FCR-N", "fcr-d-up": "FCR-D up", "fcr-d-down": "FCR-D down"}
_AUCTION_OF_MARKET = {market: auction for auction, market in MARKETS.items()}


def _title(product: str, auction: str) -> str:
    return f"{_PRODUCTS[product]}, {'invited bids' if auction == 'invited' else auction}"


def _prices(view: Turn, span: Span) -> dict[tuple[datetime, str], dict[Zone, Decimal]]:
    prices: dict[tuple[datetime, str], dict[Zone, Decimal]] = defaultdict(dict)
    for row in view.find(PRICES, start=span, market=set(_AUCTION_OF_MARKET)):
        prices[row.start, _title(row.product, _AUCTION_OF_MARKET[row.market])][row.zone] = row.price
    return prices


def offers(view: Turn, start: datetime, end: datetime, provider: str | None) -> list[Offer]:
    span, usability = Span(floor(start, HOUR), end), Usability(view, "fcr")
    cleared = {
        (one.day, str(one.auction)) for one in view.find(CLEARED, day=set(days_of(start, end)))
    }
    prices = _prices(view, span)

    def fate(bid: Bid) -> tuple[Outcome, str]:
        if bid.why_limited and bid.awarded >= bid.available and bid.awarded < bid.mw:
            return "cut" if bid.awarded else "unavailable", bid.why_limited
        if not bid.awarded:
            until = view.terms(FcrEdition, bid.start).basic_delivery_until
            if unusable := usability.first_cause(bid, Use(bid.product, None, until), bid.start):
                return "unavailable", unusable.why
            if bid.auction == "invited":
                is_over = bid.start <= view.now
                return "skipped" if is_over else "waiting", "the operator has not bought it"
            if (day_of(bid.start), bid.auction) not in cleared:
                return "waiting", "the auction has not cleared"
        price = prices[bid.start, _title(bid.product, bid.auction)].get(bid.zone)
        why = by_price(bid.mw, bid.minimum, bid.price, bid.awarded, price)
        return outcome_of(bid.mw, bid.awarded), why

    bids = view.find(BIDS, start=span, **({"provider": provider} if provider else {}))
    return [
        offer_of(bid, bid.start + HOUR, _title(bid.product, bid.auction), bid.awarded, fate(bid))
        for bid in sorted(bids, key=lambda bid: (bid.price, bid.received, bid.id))
        if bid.mw
    ]


def clearings(view: Turn, hour: datetime) -> dict[str, Clearing]:
    prices, index = _prices(view, Span(hour, hour + HOUR)), hours_of(day_of(hour)).index(hour)
    found = {title: Clearing(None, own) for (_, title), own in prices.items()}
    for need in view.find(NEEDS, day=day_of(hour)):
        title = _title(need.product, need.auction)
        least = [f"{plain(mw[index])} MW in {zone}" for zone, mw in need.zone_minimum if mw[index]]
        remark = f"At least {' and '.join(least)}." if least else ""
        found[title] = Clearing(need.mw[index], prices[hour, title], remark)
    return found


def gates(view: Turn) -> Iterator[Gate]:
    coming: dict[str, Gate] = {}
    for day in days(day_of(view.now) + DAY, day_of(view.now) + 3 * DAY):
        edition = view.terms(FcrEdition, day)
        for auction in edition.auctions:
            if (closes := edition.closes(day, auction)) > view.now:
                coming.setdefault(auction, Gate(closes, f"FCR, {auction} auction", day))
    yield from coming.values()


def cover(view: Turn, day: date) -> Iterator[Cover]:
    """Yield each hour's obligations, with the MW that plans cover.

    A transferred obligation is listed under the provider that is to deliver it.
    """
    span = Span(start_of_day(day), start_of_day(day + DAY))
    owed: dict[tuple[str, str, Zone, datetime], Decimal] = defaultdict(Decimal)
    planned: dict[tuple[str, str, Zone, datetime], Decimal] = defaultdict(Decimal)
    for duty in view.find(DUTIES, start=span):
        owed[duty.holder, duty.product, duty.zone, duty.start] += duty.mw
    for plan in view.find(PLANS, start=span, kind=set(_PRODUCTS)):
        planned[plan.provider, plan.kind, plan.zone, plan.start] += plan.value
    for (provider, product, zone, hour), mw in owed.items():
        covered = min(mw, planned[provider, product, zone, hour])
        yield Cover(provider, _PRODUCTS[product], zone, hour, mw, covered)


VIEW = MarketView(
    "FCR",
    "Reserves that follow the frequency by themselves, bought one and two days ahead.",
    "fcr",
    HOUR,
    "EUR/MW",
    offers,
    clearings,
    gates,
    cover,
    "plans",
)
