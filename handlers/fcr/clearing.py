"""Clears an auction at its closure: awards, prices, obligations, and everyone's result."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from math import ceil
from operator import attrgetter
from typing import NamedTuple

from handlers.common import auctions
from handlers.common.auctions import Outcome, prices_by_zone, send_outcomes
from handlers.common.prices import ClearingPrice, publish
from handlers.core.fields import Action, Day
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import HOUR, bounds_of, hours_of, show
from handlers.core.turn import TIMERS, Timer, Turn
from handlers.fcr import profile, rules
from handlers.fcr.award import Offer, award
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.needs import FcrSettings, needs_of, schedule_standing
from handlers.fcr.operator_actions import oblige
from handlers.fcr.profile import Product
from handlers.fcr.records import BIDS, CLEARED, Bid, Cleared, Need
from handlers.fcr.usable import limits_at_closure
from schemas.areas import Zone
from schemas.documents import Interval
from schemas.values import counted, plain


class FcrClear(Action):
    """Clear an FCR auction that was missed in an outage."""

    auction: Auction
    day: Day


def clear_by_timer(turn: Turn, timer: Timer) -> None:
    day, auction = timer.key.split()
    _clear(turn, date.fromisoformat(day), "D-2" if auction == "D-2" else "D-1")


def clear_by_command(turn: Turn, action: FcrClear) -> str:
    day, auction = action.day, action.auction
    edition = turn.apply_terms(FcrEdition, day)
    if cleared := turn.get(CLEARED, day, auction):
        raise RefusalError(f"{auction} for {day} cleared at {show(cleared.at)}", rules.FALLBACK)
    if turn.now <= (closes := edition.closes(day, auction)):
        raise RefusalError(f"{auction} for {day} is open until {show(closes)}", rules.FALLBACK)
    turn.delete(TIMERS, Timer("fcr.clear", f"{day} {auction}", turn.now))
    return f"{auction} for {day} is cleared; {_clear(turn, day, auction)} hours of bids accepted"


def _clear(turn: Turn, day: date, auction: Auction) -> int:
    """Clears the auction, and returns the number of bid hours that were accepted."""
    timetable = turn.apply_terms(FcrEdition, day).auctions[auction]
    turn.record_terms(FcrEdition, [day])
    interval = Interval(*bounds_of(day))
    turn.put(CLEARED, Cleared(day, auction, turn.now))
    schedule_standing(turn)
    bids: dict[tuple[Product, datetime], list[Bid]] = defaultdict(list)
    offered = [bid for bid in turn.find(BIDS, start=Span(*interval), auction=auction) if bid.mw]
    for bid in offered:
        bids[bid.product, bid.start].append(bid)
    clearing = _Clearing(turn, day, auction, limits_at_closure(turn, auction, offered))
    needs = needs_of(turn, day, auction)
    for product in profile.PRODUCTS:
        for index, start in enumerate(hours_of(day)):
            clearing.hour(product, start, bids[product, start], _need(needs.get(product), index))
    for (product, trouble), hours in clearing.troubles.items():
        when = f"{counted(len(hours), 'hour')} from {show(hours[0])}"
        turn.alarm(rules.AWARD, f"{auction} for {day}, {product}, {when}: {trouble}")
    if turn.now > timetable.at(day, timetable.result_by):
        turn.alarm(rules.FALLBACK, f"{auction} for {day} was cleared late, after an outage")
    turn.put_all(BIDS, [bid.cleared(mw) for bid, mw, _ in clearing.awards])
    accepted = [(bid, mw, price) for bid, mw, price in clearing.awards if mw and price is not None]
    oblige(turn, auction, accepted)
    name = profile.AUCTION_IDS[auction]
    send_outcomes(
        turn, profile.SERVICE, profile.PROCESS, name, interval, rules.AWARD, clearing.outcomes
    )
    publish(
        turn,
        profile.SERVICE,
        auctions.PRICES,
        profile.PROCESS,
        interval,
        clearing.prices,
        profile.CODES,
    )
    turn.log(
        "fcr.cleared",
        day=str(day),
        auction=auction,
        bids=len(clearing.awards),
        accepted=len(accepted),
    )
    return len(accepted)


class _HourNeed(NamedTuple):
    mw: Decimal
    minima: dict[Zone, Decimal]


def _need(need: Need | None, index: int) -> _HourNeed | None:
    return need and _HourNeed(need.mw[index], {zone: mw[index] for zone, mw in need.zone_minimum})


class _Clearing:
    """Gathers an auction's awards, prices and causes for alarm, a product and an hour at a time."""

    def __init__(self, turn: Turn, day: date, auction: Auction, limited: dict[Bid, Bid]) -> None:
        self.turn, self.auction, self.limited = turn, auction, limited
        self.step = turn.terms(FcrEdition, day).step_mw
        self.awards: list[tuple[Bid, Decimal, Decimal | None]] = []
        self.outcomes: list[Outcome] = []
        self.prices: list[ClearingPrice] = []
        self.troubles: dict[tuple[Product, str], list[datetime]] = defaultdict(list)

    def _offer(self, bid: Bid) -> Offer:
        high = int(bid.available // self.step)
        least = bid.mw if bid.minimum is None else bid.minimum
        low = max(1, ceil(least / self.step)) if least else 1
        if low > high:
            low, high = 1, 0
        return Offer(bid.zone, int(bid.price * 100), low, high)

    def hour(
        self, product: Product, start: datetime, bids: list[Bid], need: _HourNeed | None
    ) -> None:
        """Awards one product in one hour, and records each bid's outcome."""
        bids.sort(key=attrgetter("received", "id", "provider"))
        as_usable = [self.limited.get(bid, bid) for bid in bids] if self.limited else bids
        offers = [self._offer(bid) for bid in as_usable]
        why_none = None
        if need is None:
            why_none = "no need was set, so nothing was bought"
        elif start < self.turn.now:
            why_none = "the hour had begun when the auction was cleared"
        if why_none and bids:
            self.troubles[product, why_none].append(start)
        taken, prices = [0] * len(bids), dict[Zone, Decimal]()
        if need and not why_none:
            taken, prices = self._award(product, start, offers, need)
        end, codes = start + HOUR, profile.PRODUCTS[product]
        for bid, usable, offer, steps in zip(bids, as_usable, offers, taken, strict=True):
            mw, price = steps * self.step, prices.get(bid.zone)
            why = why_none or _why(usable, offer, steps, mw, price)
            self.awards.append((bid, mw, price))
            self.outcomes.append(Outcome(bid, end, codes, mw, price, why))

    def _award(
        self, product: Product, start: datetime, offers: list[Offer], need: _HourNeed
    ) -> tuple[list[int], dict[Zone, Decimal]]:
        steps = ceil(need.mw / self.step)
        minima = {zone: ceil(mw / self.step) for zone, mw in need.minima.items()}
        result = award(offers, steps, minima, float(self.turn.setup[FcrSettings].solver_seconds))
        bought: dict[Zone, int] = defaultdict(int)
        for offer, taken in zip(offers, result.taken, strict=True):
            bought[offer.zone] += taken
        short = [f"the minimum in {zone}" for zone, least in minima.items() if bought[zone] < least]
        if sum(result.taken) < steps:
            short.insert(0, "the need")
        if short:
            self.troubles[product, f"too few bids for {' and '.join(short)}"].append(start)
        if not result.is_proven:
            self.troubles[product, "the solver ran out of time; its best award stands"].append(
                start
            )
        accepted = [
            (o.zone, o.price) for o, taken in zip(offers, result.taken, strict=True) if taken
        ]
        prices = {
            zone: Decimal(price).scaleb(-2)
            for zone, price in prices_by_zone(
                self.turn.control_area.zones, accepted, result.held
            ).items()
        }
        market, name = profile.MARKETS[self.auction], profile.AUCTION_IDS[self.auction]
        self.prices += [
            ClearingPrice(
                start, market, name, product, zone, start + HOUR, price, bought[zone] * self.step
            )
            for zone, price in prices.items()
        ]
        return result.taken, prices


def _why(bid: Bid, offer: Offer, steps: int, mw: Decimal, price: Decimal | None) -> str:
    """Tells the provider why its bid was accepted, cut or left."""
    if mw == bid.mw:
        return "accepted"
    if bid.why_limited and steps == offer.high:
        return bid.why_limited
    if steps:
        return "cut: no more was needed at this price"
    if price is None or bid.price > price:
        return "not reached: the need was met at a lower price"
    if offer.low == 1:
        return "not reached: the need was met by earlier bids, or by bids that cannot be cut"
    least = "whole" if bid.minimum is None else f"at its minimum of {plain(bid.minimum)} MW"
    return f"skipped: taking it {least} would not have lowered the total cost"
