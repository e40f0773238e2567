"""Sends every provider the reserve requirements, at opening and on each change (guide 4.6)."""

from collections.abc import Iterator, Sequence

from handlers.common.prices import providers
from handlers.core.times import HOUR
from handlers.core.turn import Turn
from handlers.frr import gate, mms, profile
from handlers.frr.editions import FrrEdition
from handlers.frr.records import AUCTIONS, NEEDS, Auction, Need
from schemas import codes
from schemas.documents import BidSeries, Period, Point, ReserveBid
from schemas.values import Duration


def update(turn: Turn, edition: FrrEdition, auction: Auction, needs: Sequence[Need]) -> None:
    """Stores the needs, and announces them if the auction has opened and they have changed."""
    before = _series(turn, auction)
    turn.put_all(NEEDS, needs)
    if auction.status == "open":
        gate.schedule_clearing(turn, edition, auction)
    if turn.now >= gate.opens(edition, auction.day) and (
        not auction.is_announced or _series(turn, auction) != before
    ):
        announce(turn, auction)


def announce(turn: Turn, auction: Auction) -> None:
    """Sends the auction's needs to every provider. With no need, the document is a header alone."""
    series = _series(turn, auction)
    turn.put(AUCTIONS, auction._replace(is_announced=True))
    for party in providers(turn):
        header = mms.header(turn, party, profile.REQUIREMENTS, auction.market, auction.day)
        mms.send(turn, profile.REQUIREMENTS_MESSAGE, ReserveBid(header, series))


def _series(turn: Turn, auction: Auction) -> tuple[BidSeries, ...]:
    needs = turn.find(NEEDS, day=auction.day, market=auction.market)
    return tuple(one for need in reversed(needs) for one in _of_need(turn, need))


def _of_need(turn: Turn, need: Need) -> Iterator[BidSeries]:
    kinds = {profile.DEMAND: need.mw, profile.MINIMUM: need.minimum, profile.MAXIMUM: need.maximum}
    for business_type, by_zone in kinds.items():
        for zone, hourly in by_zone:
            points = tuple(Point(position, mw) for position, mw in enumerate(hourly, 1))
            yield BidSeries(
                f"{zone}-{need.direction}-{business_type}",
                business_type,
                turn.control_area.eic_of[zone],
                codes.NORDIC_MARKET_AREA,
                codes.MW,
                codes.YES,
                codes.CODE_OF_DIRECTION[need.direction],
                (Period(mms.whole_day(need.day), Duration.of(HOUR), points),),
                auction=profile.MARKETS[need.market].auction,
            )
