"""The console's view of the aFRR and mFRR capacity auctions of Nordic MMS, an hour at a time."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from gateway.reports.markets.shapes import (
    Clearing,
    Cover,
    Gate,
    MarketView,
    Offer,
    Outcome,
    offer_of,
    outcome_of,
)
from handlers.common.prices import PRICES
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, day_of, floor, hours_of, start_of_day
from handlers.core.turn import Turn
from handlers.frr import gate
from handlers.frr.cover import covers
from handlers.frr.profile import MARKETS, PARTS, PRODUCT_OF, MarketId, products_of
from handlers.frr.records import AFRR_MISSING, BIDS, DUTIES, NEEDS, Bid
from schemas.areas import Zone
from schemas.codes import DIRECTIONS
from schemas.values import plain

_NOT_CLEARED: dict[str, tuple[Outcome, str]] = {
    "open": ("waiting", "the auction has not cleared"),
    "withdrawn": ("skipped", "the operator withdrew the auction's result"),
    "no-purchase": ("skipped", "the operator bought nothing for this day"),
}


def _title(product: str, round: str = "daily") -> str:
    market, direction = PARTS[product]
    return f"{MARKETS[market].title} {direction}{', invited bids' * (round == 'invited')}"


def _fate(bid: Bid, status: str) -> tuple[Outcome, str]:
    """Return a bid's outcome and the reason for it. `status` is that of the day's auction."""
    if bid.awarded > bid.in_auction:
        return outcome_of(bid.mw, bid.awarded), "bought beside the auction, at its own price"
    if not bid.awarded and (bid.is_rejected or not bid.available):
        return "unavailable", bid.why_limited or bid.why or "the operator rejected it"
    if bid.auction == "invited":
        return "waiting" if bid.stands else "skipped", "the operator has not bought it"
    if not bid.awarded and status in _NOT_CLEARED:
        return _NOT_CLEARED[status]
    if bid.awarded >= bid.mw:
        return "taken", "part of the cheapest way to meet the need"
    why = bid.why or "the auction bought none of this product"
    for verdict in ("cut: ", "skipped: ", "not reached: "):
        why = why.removeprefix(verdict)
    return outcome_of(bid.mw, bid.awarded), why


def offers(
    market: MarketId, view: Turn, start: datetime, end: datetime, provider: str | None
) -> list[Offer]:
    whose = {"provider": provider} if provider else {}
    bids = view.find(BIDS, start=Span(floor(start, HOUR), end), market=market, **whose)
    status = {
        day: gate.auction_of(view, day, market).status for day in {day_of(b.start) for b in bids}
    }
    return [
        offer_of(
            bid,
            bid.start + HOUR,
            _title(bid.product, bid.auction),
            bid.awarded,
            _fate(bid, status[day_of(bid.start)]),
        )
        for bid in sorted(bids, key=lambda bid: (bid.price, bid.received, bid.id))
        if bid.mw
    ]


def clearings(market: MarketId, view: Turn, hour: datetime) -> dict[str, Clearing]:
    prices = view.find(PRICES, start=hour, market=MARKETS[market].prices)
    day, found = day_of(hour), {}
    index = hours_of(day).index(hour)
    for direction in DIRECTIONS:
        need, product = view.get(NEEDS, day, market, direction), PRODUCT_OF[market, direction]
        by_zone = {zone: mw[index] for zone, mw in need.mw if mw[index]} if need else {}
        each = ", ".join(f"{plain(mw)} MW in {zone}" for zone, mw in by_zone.items())
        found[_title(product)] = Clearing(
            sum(by_zone.values(), NOTHING) if need else None,
            {row.zone: row.price for row in prices if row.product == product},
            f"Needed: {each}." if each else "",
        )
    return found


def gates(market: MarketId, view: Turn) -> Iterator[Gate]:
    for day in (day_of(view.now) + DAY, day_of(view.now) + 2 * DAY):
        edition, auction = gate.edition_of(view, day), gate.auction_of(view, day, market)
        if edition and auction.status == "open" and gate.closes(edition, auction) > view.now:
            yield Gate(gate.closes(edition, auction), f"{MARKETS[market].title} capacity", day)
            return


def _mfrr_cover(view: Turn, day: date) -> Iterator[Cover]:
    """Yield each hour's obligations, with the cover in that hour's worst quarter."""
    worst: dict[tuple[str, str, Zone, datetime], Cover] = {}
    for one in covers(view, day):
        place = (one.holder, f"mFRR {one.direction}", one.zone, floor(one.start, HOUR))
        if place not in worst or one.covered < worst[place].covered:
            worst[place] = Cover(*place, one.owed, one.covered)
    yield from worst.values()


def _afrr_cover(view: Turn, day: date) -> Iterator[Cover]:
    """Yield each hour's obligations, all covered but what the operator recorded as unavailable."""
    owed: dict[tuple[str, str, Zone, datetime], Decimal] = defaultdict(Decimal)
    span = Span(start_of_day(day), start_of_day(day + DAY))
    for duty in view.find(DUTIES, start=span, product=products_of("afrr")):
        owed[duty.holder, _title(duty.product), duty.zone, duty.start] += duty.mw
    missing = {
        (one.provider, _title(PRODUCT_OF["afrr", one.direction]), one.zone, one.start): one.mwh
        for one in view.find(AFRR_MISSING, start=span)
    }
    for place, mw in owed.items():
        yield Cover(*place, mw, max(NOTHING, mw - missing.get(place, NOTHING)))


def _view(market: MarketId) -> MarketView:
    is_mfrr = market == "mfrr"
    return MarketView(
        f"{MARKETS[market].title} capacity",
        "A promise to bid mFRR energy, bought the day before."
        if is_mfrr
        else "Reserves that follow the operator's automatic signal, bought the day before.",
        MARKETS[market].conduct,
        HOUR,
        "EUR/MW",
        partial(offers, market),
        partial(clearings, market),
        partial(gates, market),
        _mfrr_cover if is_mfrr else _afrr_cover,
        "mFRR energy bids, in the hour's worst quarter"
        if is_mfrr
        else "what the operator has recorded as unavailable",
    )


AFRR_VIEW, MFRR_VIEW = _view("afrr"), _view("mfrr")
