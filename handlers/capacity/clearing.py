"""Clears a tender or a day at its closure: awards, prices, obligations, and everyone's result."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal

from handlers.capacity import profile, rules
from handlers.capacity.award import award
from handlers.capacity.obligations import obligation_of, oblige
from handlers.capacity.records import (
    BIDS,
    CLEARED_DAYS,
    DAILY_NEEDS,
    TENDERS,
    Bid,
    Block,
    ClearedDay,
    Need,
)
from handlers.common import auctions, conduct
from handlers.common.auctions import Outcome, send_outcomes
from handlers.common.prices import ClearingPrice, publish
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, hours_of, oslo, show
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
    interval = Interval(oslo(day), oslo(day + DAY))
    clearing = _Clearing(turn, profile.DAILY_MARKET, profile.DAILY, interval, "all")
    needs = {row[:2]: row.need for row in turn.find(DAILY_NEEDS, start=Span(*interval))}
    bids = defaultdict(list)
    for bid in turn.find(BIDS, auction=profile.DAILY, start=Span(*interval)):
        bids[bid.start, bid.direction].append(bid)
    for hour in hours_of(day):
        for direction in DIRECTIONS:
            # After an outage, an hour that has begun can no longer be bought.
            need = needs.get((hour, direction)) if hour >= turn.now else None
            clearing.period(Interval(hour, hour + HOUR), direction, bids[hour, direction], need)
    clearing.finish()


class _Clearing:
    def __init__(
        self, turn: Turn, market: str, auction: str, interval: Interval, block: Block
    ) -> None:
        self.turn, self.market, self.auction, self.interval, self.block = (
            turn,
            market,
            auction,
            interval,
            block,
        )
        self.excluded = conduct.excluded(turn, "capacity")
        self.results: list[tuple[Bid, Outcome]] = []
        self.prices: list[ClearingPrice] = []
        self.troubles: dict[tuple[Direction, str], list[datetime]] = defaultdict(list)

    def period(
        self, period: Interval, direction: Direction, bids: list[Bid], need: Need | None
    ) -> None:
        bids = [bid for bid in bids if bid.mw]
        usable = [b for b in bids if not b.why_skipped and b.provider not in self.excluded]
        result = award(usable, need or Need(NOTHING))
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
            why = self._why(bid, mw, price) if need else "no need was set, so nothing was bought"
            codes = profile.PRODUCTS[f"{bid.nature.quality}-{direction}"]
            self.results.append((bid, Outcome(bid, period.end, codes, mw, price, why)))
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
                )
            )

    def _why(self, bid: Bid, mw: Decimal, price: Decimal | None) -> str:
        if mw:
            return "accepted" if mw == bid.mw else "cut: no more was needed at this price"
        if bid.provider in self.excluded:
            return "the provider is excluded from the market"
        if bid.why_skipped:
            return bid.why_skipped
        if price is not None and bid.price == price:
            return "not reached: another bid at this price fitted better, or came earlier"
        return (
            "not reached: the need was met by cheaper bids, or by those that the minimums called "
            "for"
        )

    def finish(self) -> None:
        turn = self.turn
        for (direction, trouble), starts in self.troubles.items():
            when = f"{counted(len(starts), 'period')} from {show(starts[0])}"
            turn.alarm(rules.AWARD, f"{self.auction}, {direction}, {when}: {trouble}")
        turn.put_all(
            BIDS, (bid._replace(stands=False, awarded=o.awarded) for bid, o in self.results)
        )
        source = "daily auction" if self.auction == profile.DAILY else f"tender {self.auction}"
        accepted = [
            obligation_of(bid, self.block, outcome.awarded, outcome.price, source)
            for bid, outcome in self.results
            if outcome.awarded and outcome.price is not None
        ]
        oblige(turn, accepted)
        outcomes = [outcome for _, outcome in self.results]
        send_outcomes(
            turn,
            profile.SERVICE,
            profile.PROCESS,
            self.auction,
            self.interval,
            rules.AWARD,
            outcomes,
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
            bids=len(outcomes),
            accepted=len(accepted),
        )
