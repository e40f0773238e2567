"""Clears an auction at its closure: awards, prices, obligations, and everyone's result."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from handlers.common.operator_actions import auction as hourly
from handlers.common.operator_actions.duties import oblige
from handlers.common.prices import PRICES, ClearingPrice
from handlers.core.money import NOTHING
from handlers.core.times import DAY, HOUR, at_clock, hours_of, show, start_of_day
from handlers.core.turn import Timer, Turn
from handlers.frr import gate, rules
from handlers.frr.auction import results
from handlers.frr.auction.award import Award, award
from handlers.frr.auction.entries import AuctionBids, Entry, hours_to_cover, power_flow
from handlers.frr.auction.prices import prices
from handlers.frr.auction.problem import Problem
from handlers.frr.auction.reasons import ACCEPTED, Reasons
from handlers.frr.editions import FrrEdition
from handlers.frr.needs import FrrSettings
from handlers.frr.obligations import HOURLY
from handlers.frr.profile import MARKETS, PRODUCT_OF
from handlers.frr.records import (
    AUCTIONS,
    BIDS,
    NEEDS,
    RESERVATIONS,
    Auction,
    Bid,
    Need,
    Reservation,
)
from schemas.codes import DIRECTIONS
from schemas.values import counted


def clear_by_timer(turn: Turn, timer: Timer) -> None:
    """Clears an auction at its closure. mFRR waits for an aFRR auction that is still open."""
    text, market = timer.key.split()
    day = date.fromisoformat(text)
    edition = gate.apply_edition(turn, day)
    first, second = (gate.auction_of(turn, day, one) for one in MARKETS)
    auction = first if market == first.market else second
    if auction.status == "withdrawn" and turn.now >= start_of_day(day):
        why = "the day began with its result withdrawn"
        turn.alarm(rules.RESULT, f"{gate.name_of(auction)} ends with no purchase: {why}")
        finish_without_purchase(
            turn, auction, AuctionBids(turn, edition, day, auction.market).bids, why
        )
    if auction.status != "open":
        return
    if auction is second and first.status == "open" and timer.due < gate.closes(edition, first):
        turn.set_timer(timer.name, timer.key, gate.closes(edition, first))
    else:
        clear(turn, edition, auction)


def clear(turn: Turn, edition: FrrEdition, auction: Auction) -> int:
    """Clears the auction, and returns the number of bid hours that were accepted."""
    day, name = auction.day, gate.name_of(auction)
    entrants = AuctionBids(turn, edition, day, auction.market)
    needs = {need.direction: need for need in turn.find(NEEDS, day=day, market=auction.market)}
    if turn.now >= start_of_day(day) or not needs:
        why = "the day had begun when the auction cleared" if needs else "no need was set"
        if needs or entrants.bids:
            turn.alarm(rules.RESULT, f"{name} ends with no purchase: {why}")
        finish_without_purchase(turn, auction, entrants.bids, why)
        return 0
    clearing = _Clearing(turn, edition, entrants)
    for direction in DIRECTIONS:
        clearing.clear(needs.get(direction) or Need(day, auction.market, direction, ()))
    for (product, trouble), hours in clearing.troubles.items():
        when = f"{counted(len(hours), 'hour')} from {show(hours[0])}"
        turn.alarm(rules.AWARD, f"{product} for {day}, {when}: {trouble}")
    is_moved = any(gate.auction_of(turn, day, market).closes for market in MARKETS)
    if (
        turn.now > at_clock(day - DAY, edition.result_by)
        and auction.status == "open"
        and not is_moved
    ):
        turn.alarm(rules.RESULT, f"{name} was cleared late, after an outage")
    auction = auction._replace(status="published")
    turn.put(AUCTIONS, auction)
    turn.put_all(BIDS, clearing.bids)
    turn.put_all(PRICES, clearing.prices)
    price_of = {(row.start, row.product, row.zone): row.price for row in clearing.prices}
    won = [
        hourly.Award(bid, bid.awarded, price_of[bid.start, bid.product, bid.zone])
        for bid in clearing.bids
        if bid.awarded
    ]
    oblige(turn, HOURLY[auction.market], auction.market, won)
    results.publish(turn, auction)
    turn.log(
        "frr.cleared",
        day=str(day),
        market=auction.market,
        bids=len(clearing.bids),
        accepted=len(won),
    )
    return len(won)


def finish_without_purchase(turn: Turn, auction: Auction, bids: Sequence[Bid], why: str) -> None:
    """Closes the auction with nothing bought, and publishes that result."""
    auction = auction._replace(status="no-purchase")
    turn.put(AUCTIONS, auction)
    turn.put_all(BIDS, (bid._replace(stands=False, why=f"no purchase: {why}") for bid in bids))
    results.publish(turn, auction)
    turn.log("frr.no-purchase", day=str(auction.day), market=auction.market)


class _Clearing:
    """Gathers an auction's decided bids, prices and causes for alarm, one direction at a time."""

    def __init__(self, turn: Turn, edition: FrrEdition, entrants: AuctionBids) -> None:
        self.turn, self.edition, self.entrants = turn, edition, entrants
        self.starts = hours_of(entrants.day)
        self.bids: list[Bid] = []
        self.prices: list[ClearingPrice] = []
        self.troubles: dict[tuple[str, str], list[datetime]] = defaultdict(list)

    def clear(self, need: Need) -> None:
        """Awards and prices one direction, and reserves the borders that it uses."""
        product = PRODUCT_OF[need.market, need.direction]
        units = self.entrants.entries(product)
        offers = self.entrants.offers(units, self.bids)
        hours = hours_to_cover(self.turn, self.edition, need)
        problem = Problem([offer for offer in offers if offer], hours)
        result = award(problem, float(self.turn.setup[FrrSettings].solver_seconds))
        cents = prices(problem, result)
        reasons, taken = Reasons(problem, result.taken, cents), iter(result.taken)
        for unit, offer in zip(units, offers, strict=True):
            mw = next(taken) if offer else 0
            why = reasons.why(offer, mw) if offer else ACCEPTED
            if not offer or (why == ACCEPTED and mw < unit[0].bid.mw):
                why = min(unit, key=lambda entry: entry.high).why_less or why
            elif not need.mw and not need.minimum:
                why = f"no need was set for {product}"
            self.bids += (_decided(entry, Decimal(mw), why) for entry in unit)
        market, bought = MARKETS[need.market], problem.bought(result.taken)
        for start, by_zone, volumes in zip(self.starts, cents, bought, strict=True):
            self.prices += (
                ClearingPrice(
                    *(start, market.prices, market.auction, product, zone, start + HOUR),
                    price=Decimal(price).scaleb(-2),
                    volume=Decimal(volumes[zone]),
                )
                for zone, price in by_zone.items()
            )
        self._reserve_borders(need, product, result)
        self._note_troubles(product, problem, result)

    def _reserve_borders(self, need: Need, product: str, result: Award) -> None:
        self.turn.put_all(
            RESERVATIONS,
            (
                Reservation(start, product, *power_flow(way, need.direction), mw)
                for start, exchange in zip(self.starts, result.exchanges, strict=True)
                for way, mw in exchange.flows.items()
                if mw
            ),
        )

    def _note_troubles(self, product: str, problem: Problem, result: Award) -> None:
        hours = zip(problem.hours, result.exchanges, problem.bought(result.taken), strict=True)
        for start, (hour, exchange, bought) in zip(self.starts, hours, strict=True):
            short = [f"the need in {zone}" for zone, mw in exchange.lacking.items() if mw]
            short += [f"the minimum in {z}" for z, mw in hour.minimum.items() if bought[z] < mw]
            if short:
                self.troubles[product, f"too few bids for {' and '.join(short)}"].append(start)
        if not result.is_proven:
            self.troubles[product, "the solver ran out of time; its best award stands"] = (
                self.starts
            )


def _decided(entry: Entry, mw: Decimal, why: str) -> Bid:
    """The bid as it is stored after the auction: with its award, and what was kept out and why."""
    bid, unusable = entry.bid, entry.bar
    is_rejected = not unusable.is_grid if unusable else bid.is_rejected_by_operator
    withheld = NOTHING if is_rejected else bid.mw if unusable else bid.mw - bid.available
    return bid._replace(
        stands=False,
        awarded=mw,
        in_auction=mw,
        withheld=withheld,
        is_rejected=is_rejected,
        why=why,
        why_withheld=unusable.why if unusable else bid.why_limited,
    )
