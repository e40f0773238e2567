"""Sends the accepted bids and the market result, from what is stored (guide 3.4, 4.8, 4.9)."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from handlers.common.auctions import PRICES as MARKET_RESULT
from handlers.common.auctions import RESULT
from handlers.common.prices import PRICES, ClearingPrice, periods_of
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, hours_of
from handlers.core.turn import Outbound, Turn
from handlers.frr import mms, profile, rules
from handlers.frr.profile import FOR_BALANCING, FOR_BOTTLENECK, MARKETS, PRODUCT_OF, REJECTED
from handlers.frr.records import BIDS, Auction, Bid
from schemas import codes, wire
from schemas.areas import Zone
from schemas.codes import BID_ACCEPTED, BID_ACCEPTED_IN_PART, BID_NOT_ACCEPTED
from schemas.documents import (
    AllocationResult,
    BalancingSeries,
    Period,
    Point,
    Reason,
    ResultSeries,
)
from schemas.values import Duration

Prices = Mapping[tuple[datetime, str, Zone], ClearingPrice]
Receiver = tuple[str, str]
"""A party and its role."""
_Hour = tuple[Bid, Decimal, Decimal | None]
"""One hour of a bid, with the MW to show and their price."""


def publish(turn: Turn, auction: Auction) -> None:
    """Sends the accepted bids and the market result to every bidder and its agents."""
    prices = _prices(turn, auction)
    receivers = _send_accepted_bids(turn, auction, prices, None)
    headers = [
        mms.header(turn, party, MARKET_RESULT, auction.market, auction.day, role=role)
        for party, role in dict(reversed(receivers)).items()
    ]
    bodies = wire.serialize_copies(
        headers, tuple(_totals(turn, auction, prices)), turn.operator.coding_schemes
    )
    for header, body in zip(headers, bodies, strict=True):
        party, name = header.receiver or "", profile.MARKET_RESULTS_MESSAGE
        turn.outbound.append(Outbound(party, header.id, name, body, header.id))


def republish_to(turn: Turn, auction: Auction, providers: Collection[str]) -> None:
    """Sends these providers their accepted bids again. The new document replaces the last."""
    _send_accepted_bids(turn, auction, _prices(turn, auction), providers)


def _prices(turn: Turn, auction: Auction) -> Prices:
    within, market = Span(*mms.whole_day(auction.day)), MARKETS[auction.market].prices
    rows = turn.find(PRICES, start=within, market=market)
    return {(row.start, row.product, row.zone): row for row in rows}


def _send_accepted_bids(
    turn: Turn, auction: Auction, prices: Prices, only: Collection[str] | None
) -> list[Receiver]:
    by_bid: dict[tuple[str, str, str], list[Bid]] = defaultdict(list)
    within = Span(*mms.whole_day(auction.day))
    for bid in turn.find(BIDS, start=within, market=auction.market):
        by_bid[bid.provider, bid.auction, bid.id].append(bid)
    seen: dict[Receiver, list[list[Bid]]] = defaultdict(list)
    for _, hours in sorted(by_bid.items()):
        for receiver in _receivers(turn, hours[0]):
            seen[receiver].append(hours)
    receivers = sorted(seen, key=lambda receiver: receiver[1] != codes.PROVIDER)
    for party, role in receivers:
        bids = seen[party, role]
        if only is None or any(hours[0].provider in only for hours in bids):
            views = (view for hours in bids for view in _views(turn, auction, hours, prices))
            series = tuple(_series(turn, number, *view) for number, view in enumerate(views, 1))
            header = mms.header(
                turn, party, RESULT, auction.market, auction.day, turn.control_area.eic, role
            )
            mms.send(turn, profile.ACCEPTED_BIDS_MESSAGE, AllocationResult(header, series))
    return receivers


def _receivers(turn: Turn, bid: Bid) -> list[Receiver]:
    """The provider and its agents.

    With an open register, whoever sent the bid for it is its agent.
    """
    if turn.register.is_open:
        agents: Iterable[str] = {bid.sender} - {bid.provider}
    else:
        known = turn.register.providers.get(bid.provider)
        if known is None:
            return []
        agents = known.agents
    return [(bid.provider, codes.PROVIDER), *((agent, codes.AGENT) for agent in agents)]


def _views(
    turn: Turn, auction: Auction, hours: Sequence[Bid], prices: Prices
) -> Iterator[tuple[list[_Hour], tuple[Reason, Reason]]]:
    """Yields a bid's series: as auctioned, as bought specially, and as held back by the grid."""

    def price(bid: Bid) -> Decimal | None:
        return prices[bid.start, bid.product, bid.zone].price if bid.in_auction else None

    def rejection(bids: list[Bid]) -> Reason:
        why = "; ".join(dict.fromkeys(bid.why_withheld or "" for bid in bids))
        return turn.reason(REJECTED, rules.AWARD, why)

    in_auction = [(bid, bid.in_auction, price(bid)) for bid in hours]
    rejected = [bid for bid in hours if bid.is_rejected]
    code = _code(hours, in_auction)
    verdict = rejection(rejected) if rejected and code == BID_NOT_ACCEPTED else Reason(code)
    yield in_auction, (Reason(FOR_BALANCING), verdict)
    special: list[_Hour] = [
        (bid, bid.awarded - bid.in_auction, bid.price)
        for bid in hours
        if bid.awarded > bid.in_auction
    ]
    if special:
        yield special, (Reason(FOR_BOTTLENECK), Reason(_code(hours, special)))
    if withheld := [bid for bid in hours if bid.withheld]:
        lost: list[_Hour] = [(bid, bid.withheld, None) for bid in withheld]
        yield lost, (Reason(FOR_BOTTLENECK), rejection(withheld))


def _code(offered: Sequence[Bid], accepted: Sequence[_Hour]) -> str:
    total = sum(mw for _, mw, _ in accepted)
    if not total:
        return BID_NOT_ACCEPTED
    return BID_ACCEPTED if total == sum(bid.mw for bid in offered) else BID_ACCEPTED_IN_PART


def _series(
    turn: Turn, number: int, hours: Sequence[_Hour], reasons: tuple[Reason, ...]
) -> ResultSeries:
    bid = hours[0][0]
    return ResultSeries(
        str(number),
        profile.PROCURED,
        codes.NORDIC_MARKET_AREA,
        turn.control_area.eic_of[bid.zone],
        codes.MW,
        codes.CODE_OF_DIRECTION[bid.direction],
        _periods(hours),
        bid=bid.id,
        bid_document=profile.NOT_APPLICABLE,
        bid_revision=1,
        provider=bid.provider,
        auction=MARKETS[bid.market].auction,
        agreement_type=profile.DAILY,
        agreement=profile.NOT_APPLICABLE,
        currency="EUR",
        price_unit=codes.MW,
        group=bid.group,
        resting_time=_in_hours(bid.terms.rest_hours),
        maximum_duration=_in_hours(bid.terms.duration_hours),
        reasons=reasons,
    )


def _in_hours(count: int | None) -> Duration | None:
    return None if count is None else Duration(f"PT{count}H", count * HOUR)


def _periods(hours: Sequence[_Hour]) -> tuple[Period, ...]:
    """Makes a period of each unbroken run of hours."""

    def point(position: int, hour: _Hour) -> Point:
        bid, mw, price = hour
        return Point(position, mw, price=price, bid_price=bid.price, secondary_quantity=bid.mw)

    return periods_of([(one[0].start, one[0].start + HOUR, one) for one in hours], point)


def _totals(turn: Turn, auction: Auction, prices: Prices) -> Iterator[BalancingSeries]:
    starts = hours_of(auction.day)
    for direction, code in codes.CODE_OF_DIRECTION.items():
        for zone, area in turn.control_area.eic_of.items():
            rows = (prices.get((at, PRODUCT_OF[auction.market, direction], zone)) for at in starts)
            points = tuple(
                Point(position, row.volume, price=row.price) if row else Point(position, NOTHING)
                for position, row in enumerate(rows, 1)
            )
            yield BalancingSeries(
                f"{zone}-{direction}",
                profile.PRICE_AND_VOLUME,
                acquiring_area=codes.NORDIC_MARKET_AREA,
                area=area,
                agreement_type=profile.DAILY,
                direction=code,
                currency="EUR",
                unit=codes.MW,
                price_unit=codes.MW,
                auction=MARKETS[auction.market].auction,
                periods=(Period(mms.whole_day(auction.day), Duration.of(HOUR), points),),
            )
