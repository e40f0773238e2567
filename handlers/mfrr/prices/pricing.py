"""Prices a period when it has ended, and again whenever something behind its price changes."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.common.events import DayAheadLoaded, PricesChanged, ToSettle
from handlers.common.prices import PRICES, ClearingPrice, publish
from handlers.core.money import NOTHING, rounded
from handlers.core.state import Span, Table
from handlers.core.terms import EDITION_DAYS
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, TICK, day_of, floor, show, steps
from handlers.core.turn import Timer, Turn
from handlers.mfrr import grid, measures, profile, rules
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices import marginal
from handlers.mfrr.prices.marginal import Balancing
from handlers.mfrr.prices.periods import day_ahead_by_period, final_since, period_at, price_later
from handlers.mfrr.prices.results import send_results
from handlers.mfrr.records import DELIVERIES, Activation, Delivery, Leg, overlapping
from schemas.areas import Zone
from schemas.codes import DIRECTIONS, Direction
from schemas.documents import Interval


class Delivered(NamedTuple):
    """The event that a price period has ended with activations in it, or they were corrected."""

    period: Interval


class Abroad(NamedTuple):
    """An activation in another country, or a purchase from outside the Nordics."""

    end: datetime
    entry: int
    start: datetime
    zone: str
    direction: Direction
    mw: Decimal
    price: Decimal
    area: tuple[str, ...]
    """The price area of its zone when it starts. Empty if it was entered before then."""


class SetPrice(NamedTuple):
    """A price that the operator has set in place of the marginal one."""

    start: datetime
    zone: Zone
    direction: Direction
    price: Decimal
    reason: str


ABROAD = Table("mfrr_abroad", Abroad, "end entry")
SET_PRICES = Table("mfrr_set_price", SetPrice, "start zone direction")
_KWH = Decimal("0.001")


def schedule_pricing(turn: Turn, legs: Iterable[Leg]) -> None:
    price_later(turn, (leg.start for leg in legs))


def day_ahead_loaded(turn: Turn, news: DayAheadLoaded) -> None:
    """Prices the periods of newly loaded day-ahead prices.

    Years of old prices may be loaded, so days over a month old are priced only if they had trade.
    """
    recent = day_of(turn.now) - 31 * DAY
    old = Span(day_of(min(news.quarters)), recent)
    traded = {row.day for row in turn.find(EDITION_DAYS, market={"mfrr", "fcr"}, day=old)}
    price_later(turn, (at for at in news.quarters if day_of(at) >= recent or day_of(at) in traded))


def price_period(turn: Turn, timer: Timer) -> None:
    """Publishes a period's prices and sends its results, as far as they have changed."""
    interval = period_at(turn, datetime.fromisoformat(timer.key))
    start = interval.start
    # A day that had only day-ahead prices when the timer was set may have changed edition since.
    if turn.now < interval.end:
        price_later(turn, [start])
        return
    if timer.due == start + HOUR:
        price_later(turn, steps(interval.end, timer.due, QUARTER))
    if final_since(turn, day_of(start)) and turn.find(PRICES, start=start, market="mfrr"):
        return  # A day-ahead price that is loaded again moves no final day.
    period = _Period(turn, interval)
    prices = period.prices()
    _publish(turn, period.interval, prices)
    deliveries = period.deliveries({(row.zone, row.product): row.price for row in prices})
    stored = turn.find(DELIVERIES, period=start)
    if deliveries != stored:
        turn.delete(DELIVERIES, *stored)
        turn.put_all(DELIVERIES, deliveries)
        send_results(turn, period.interval, stored, deliveries)
        turn.announce(ToSettle("mfrr-energy", [day_of(start)], insist=False))
        turn.announce(Delivered(interval))
    in_use = {
        group.zone for provider in turn.register.providers.values() for group in provider.group
    }
    in_use |= {delivery.zone for delivery in deliveries}
    if missing := sorted(zone for zone in in_use if sum(row.zone == zone for row in prices) < 2):
        message = f"no day-ahead price for {', '.join(missing)} at {show(start)}"
        turn.alarm(rules.MARGINAL, f"{message}; the mFRR price waits for it")


def _publish(turn: Turn, interval: Interval, prices: list[ClearingPrice]) -> None:
    stored = turn.find(PRICES, start=interval.start, market="mfrr")
    if {row._replace(revision=1) for row in stored} != set(prices):
        revision = max((row.revision for row in stored), default=0) + 1
        if stored:
            prices = [row._replace(revision=revision) for row in prices]
        publish(
            turn,
            profile.SERVICE,
            profile.PRICES,
            profile.PROCESS,
            interval,
            prices,
            profile.PRODUCTS,
        )
        turn.log("mfrr.price", start=show(interval.start), revision=revision)
        turn.announce(PricesChanged(day_of(interval.start)))


class _Period:
    """All that bears on one period's prices, and the prices and deliveries that follow from it."""

    def __init__(self, turn: Turn, interval: Interval) -> None:
        self.turn, self.interval = turn, interval
        start, end = interval
        self.edition = turn.apply_terms(MfrrEdition, start)
        self.measures = measures.in_force(turn, start, end)
        self.areas = grid.areas_at(turn, start)
        self.legs = [
            (a, legs)
            for a in overlapping(turn, start, end)
            if (legs := marginal.within(a.legs, start, end))
        ]
        day_ahead = day_ahead_by_period(turn, start, end)
        self.day_ahead = {zone: price for (zone, _), price in day_ahead.items()}
        self.used = [self._use(activation, leg) for activation, legs in self.legs for leg in legs]
        for row in turn.find(ABROAD, end=Span(start + TICK)):
            if row.start < end:
                energy = row.mw * ((min(row.end, end) - max(row.start, start)) // MINUTE)
                area = self._reach_of(row)
                self.used.append(Balancing(row.zone, row.direction, energy, row.price, area))

    def _use(self, activation: Activation, leg: Leg) -> Balancing:
        request = activation.request
        sets_price = marginal.can_set_price(request, self.edition.pricing)
        return Balancing(
            activation.zone,
            request.direction,
            marginal.mw_minutes([leg]) if request.purpose == "balancing" else NOTHING,
            leg.price if sets_price and not self._is_suspended(activation, leg) else None,
            self._counts_for(activation, leg),
        )

    def _pay(
        self, activation: Activation, leg: Leg, price: Decimal | None
    ) -> tuple[Decimal | None, str]:
        request, is_suspended = activation.request, self._is_suspended(activation, leg)
        if self.edition.pricing.pays_better_of_bid and not is_suspended:
            return marginal.paid_better_of(request, leg.price, activation.markup or NOTHING, price)
        day_ahead, is_special = self.day_ahead.get(activation.zone), request.purpose == "special"
        return marginal.paid(
            request.direction, leg.price, price, day_ahead, is_suspended, is_special
        )

    def _is_suspended(self, activation: Activation, leg: Leg) -> bool:
        is_bid = leg.price is not None
        return is_bid and measures.is_suspended(self.measures, activation.zone, leg.start)

    def _price_area(self, areas: grid.Areas, zone: str) -> tuple[str, ...]:
        return grid.price_area(self.turn.control_area, areas, zone)

    def _counts_for(self, activation: Activation, leg: Leg) -> set[str]:
        """The zones whose price a leg can set.

        That is its price area when it was ordered, or when the period began if that was later, as
        far as no full border cuts it.
        """
        lead = self.edition.selection.quarterly_order_lead
        ordered = floor(leg.start, QUARTER) - lead if lead else activation.ordered
        if ordered > max(activation.ordered, self.interval.start):
            area = self._price_area(grid.areas_at(self.turn, ordered), activation.zone)
        elif activation.ordered >= self.interval.start:
            area = activation.area
        else:
            area = self._price_area(self.areas, activation.zone)
        return set(area) & self._side(activation)

    def _reach_of(self, row: Abroad) -> set[str]:
        """The zones whose price an activation abroad can set."""
        since = max(row.start, self.interval.start)
        known = row.area if since == row.start else ()
        area = set(known or self._price_area(grid.areas_at(self.turn, since), row.zone))
        before = [activation for activation, _ in self.legs if activation.ordered <= since]
        return area - self._beyond_full_borders(row.zone, before)

    def _beyond_full_borders(self, zone: str, activations: list[Activation]) -> set[Zone]:
        """The zones that a full border separated from `zone` when these were selected."""
        parted: set[Zone] = set()
        for side in map(self._side, activations) if zone in self.turn.control_area.zones else ():
            parted |= set(self.turn.control_area.zones) - side if zone in side else side
        return parted

    def _side(self, activation: Activation) -> set[Zone]:
        return set(
            activation.side
            if activation.request.start >= self.interval.start
            else activation.next_side
        )

    def _together(self, zone: Zone, splits: list[grid.Split]) -> set[str]:
        """The synchronous zones that nothing separated from `zone` at any time in the period."""
        together = (
            set(self._price_area(self.areas, zone)) - self.turn.control_area.asynchronous_zones
        )
        for split in splits:
            together &= set(self._price_area(split.areas, zone))
        return together - self._beyond_full_borders(zone, [a for a, _ in self.legs])

    def prices(self) -> list[ClearingPrice]:
        """Each zone's up and down price. A zone with no day-ahead price has only what is set."""
        start, end = self.interval
        own = {(row.zone, row.direction): row for row in self.turn.find(SET_PRICES, start=start)}
        splits, prices = self.turn.find(grid.SPLITS, since=Span(start, end)), []
        used: dict[tuple[str, Direction], Decimal] = defaultdict(Decimal)
        for one in self.used:
            used[one.zone, one.direction] += one.mw_minutes
        for zone in self.turn.control_area.zones:
            dominating = marginal.dominating_direction(self._together(zone, splits), self.used)
            for direction in DIRECTIONS:
                remark = f"[{rules.MARGINAL.id}] dominating direction: {dominating or 'none'}"
                if given := own.get((zone, direction)):
                    price = given.price
                    remark += f"; the operator set this price: {given.reason}"
                elif zone in self.day_ahead:
                    price = marginal.marginal_price(
                        zone, direction, self.day_ahead[zone], self.used
                    )
                else:
                    continue
                mwh = rounded(used[zone, direction] / 60, _KWH)
                product = f"mfrr-{direction}"
                prices.append(
                    ClearingPrice(
                        start, "mfrr", profile.AUCTION, product, zone, end, price, mwh, remark
                    )
                )
        return prices

    def deliveries(self, prices: dict[tuple[Zone, str], Decimal]) -> list[Delivery]:
        """Splits each activation's legs in the period by the price that they are paid."""
        deliveries = []
        for activation, legs in self.legs:
            zone, direction = activation.zone, activation.request.direction
            by_pay = defaultdict(list)
            for leg in legs:
                price = prices.get((zone, f"mfrr-{direction}"))
                by_pay[self._pay(activation, leg, price)].append(leg)
            deliveries += [
                Delivery(
                    self.interval.start,
                    activation.id,
                    number,
                    activation.provider,
                    zone,
                    direction,
                    tuple(paid),
                    *pay,
                )
                for number, (pay, paid) in enumerate(by_pay.items())
            ]
        return deliveries
