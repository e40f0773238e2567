"""Clears a tender or a day at its closure: awards, prices, obligations, and everyone's result."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal

from handlers.capacity import profile, rules
from handlers.capacity.award import award_in_zones
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.obligations import obligation_of, oblige, outcomes_of
from handlers.capacity.records import (
    BIDS,
    CLEARED_DAYS,
    DAILY_NEEDS,
    TENDERS,
    Bid,
    Block,
    ClearedDay,
    Need,
    hours_in,
)
from handlers.capacity.usable import unavailability_of
from handlers.common import auctions
from handlers.common.auctions import Outcome, send_outcomes
from handlers.common.prices import ClearingPrice, publish
from handlers.common.usability.check import Usability
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, bounds_of, hours_of, show
from handlers.core.turn import Timer, Turn
from schemas.codes import DIRECTIONS, Direction
from schemas.documents import Interval
from schemas.values import counted


def clear_tender(turn: Turn, timer: Timer) -> None:
    tender = turn.get(TENDERS, timer.key)
    assert tender is not None
    turn.put(TENDERS, tender._replace(is_cleared=True))
    interval = Interval(tender.start, tender.end)
    clearing = _Clearing(turn, profile.TENDER_MARKET, tender.id, interval, tender.block)
    clearing.period(interval, tender.direction, turn.find(BIDS, auction=tender.id), tender.need)
    clearing.finish()


def clear_day(turn: Turn, timer: Timer) -> None:
    day = date.fromisoformat(timer.key)
    turn.put(CLEARED_DAYS, ClearedDay(day))
    interval = Interval(*bounds_of(day))
    clearing = _Clearing(turn, profile.DAILY_MARKET, profile.DAILY, interval, "all")
    needs = {row[:2]: row.need for row in turn.find(DAILY_NEEDS, start=Span(*interval))}
    bids = defaultdict(list)
    for bid in turn.find(BIDS, auction=profile.DAILY, start=Span(*interval)):
        bids[bid.start, bid.direction].append(bid)
    for hour in hours_of(day):
        for direction in DIRECTIONS:
            need = needs.get((hour, direction))
            clearing.period(Interval(hour, hour + HOUR), direction, bids[hour, direction], need)
    clearing.finish()


class _Clearing:
    """Gathers an auction's awards, prices and causes for alarm, by period and direction."""

    def __init__(
        self, turn: Turn, market: str, auction: str, interval: Interval, block: Block
    ) -> None:
        self.turn = turn
        self.market = market
        self.auction = auction
        self.interval = interval
        self.block = block
        turn.apply_terms(CapacityEdition, interval.start)
        self.usability = Usability(turn, "capacity")
        self.awards: list[tuple[Bid, Decimal, Decimal | None]] = []
        self.outcomes: list[Outcome] = []
        self.prices: list[ClearingPrice] = []
        self.troubles: dict[tuple[Direction, str], list[datetime]] = defaultdict(list)

    def period(
        self, period: Interval, direction: Direction, bids: list[Bid], need: Need | None
    ) -> None:
        """Awards one direction for a tender's period or one hour, and records the outcomes."""
        bids = [bid for bid in bids if bid.mw]
        hours = hours_in(self.block, *period)
        # After an outage, an hour that has begun can no longer be bought.
        ahead = [hour for hour in hours if hour >= self.turn.now]
        hours, need = ahead or hours, need if ahead else None
        left_out = {bid: why for bid in bids if (why := self._why_left_out(bid, hours))}
        usable = [bid for bid in bids if bid not in left_out]
        result = award_in_zones(self.turn.control_area.zones, usable, need or Need(NOTHING))
        if need is None and bids:
            self.troubles[direction, "no need was set in time, so nothing was bought"].append(
                period.start
            )
        if result.unmet:
            self.troubles[direction, f"too few bids for {' and '.join(result.unmet)}"].append(
                period.start
            )
        taken = dict(zip(usable, result.taken, strict=True))
        for bid in bids:
            mw, price = taken.get(bid, NOTHING), result.prices.get((bid.nature.quality, bid.zone))
            why = left_out.get(bid) or self._why(bid, mw, price)
            why = why if need else "no need was set, so nothing was bought"
            self.awards.append((bid, mw, price))
            self.outcomes += outcomes_of(bid, hours, mw, price, why)
        for (quality, zone), price in result.prices.items():
            here = (
                mw for bid, mw in taken.items() if (bid.nature.quality, bid.zone) == (quality, zone)
            )
            product = f"{quality}-{direction}"
            self.prices.append(
                ClearingPrice(
                    period.start,
                    self.market,
                    self.auction,
                    product,
                    zone,
                    period.end,
                    price,
                    sum(here, NOTHING),
                    "" if self.block == "all" else f"for the hours of the block {self.block}",
                )
            )

    def _why_left_out(self, bid: Bid, hours: list[datetime]) -> str | None:
        unusable = unavailability_of(self.usability, bid, bid.direction, hours)
        return unusable.why if unusable else bid.why_skipped

    def _why(self, bid: Bid, mw: Decimal, price: Decimal | None) -> str:
        if mw:
            return "accepted" if mw == bid.mw else "cut: no more was needed at this price"
        if price is not None and bid.price == price:
            return "not reached: another bid at this price fitted better, or came earlier"
        return (
            "not reached: the need was met by cheaper bids, or by those that the minimums called "
            "for"
        )

    def finish(self) -> None:
        """Stores the awards and obligations, raises the alarms, and sends results and prices."""
        turn = self.turn
        for (direction, trouble), starts in self.troubles.items():
            when = f"{counted(len(starts), 'period')} from {show(starts[0])}"
            turn.alarm(rules.AWARD, f"{self.auction}, {direction}, {when}: {trouble}")
        turn.put_all(BIDS, (bid._replace(stands=False, awarded=mw) for bid, mw, _ in self.awards))
        source = "daily auction" if self.auction == profile.DAILY else f"tender {self.auction}"
        accepted = [
            obligation_of(bid, self.block, mw, price, source)
            for bid, mw, price in self.awards
            if mw and price is not None
        ]
        oblige(turn, accepted)
        send_outcomes(
            turn,
            profile.SERVICE,
            profile.PROCESS,
            self.auction,
            self.interval,
            rules.AWARD,
            self.outcomes,
        )
        publish(
            turn,
            profile.SERVICE,
            auctions.PRICES,
            profile.PROCESS,
            self.interval,
            self.prices,
            profile.PRODUCTS,
        )
        turn.log(
            "capacity.cleared",
            auction=self.auction,
            start=show(self.interval.start),
            bids=len(self.awards),
            accepted=len(accepted),
        )
