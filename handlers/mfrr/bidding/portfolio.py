"""A provider's bids as they would stand after a document, and the rules that span them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from handlers.common import rules as common
from handlers.core.rules import Rule
from handlers.core.state import Span
from handlers.core.times import DAY, HOUR, QUARTER, day_of, floor, steps
from handlers.core.turn import Turn
from handlers.fcr.system_data.records import PLANS
from handlers.mfrr import bid_book, measures, rules
from handlers.mfrr.bidding.series_checks import floor_of, is_small
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import TIES, Bid, Tie
from schemas.documents import BidSeries
from schemas.values import price_text, quote


def edition_of(turn: Turn) -> MfrrEdition:
    """The edition that intake has applied to the document at hand, or else today's."""
    applied = turn.edition
    return applied if isinstance(applied, MfrrEdition) else turn.terms(MfrrEdition, turn.now)


class Portfolio:
    """A document's bids with the provider's stored ones, for the rules that compare them."""

    def __init__(
        self,
        turn: Turn,
        provider: str,
        series: dict[str, BidSeries],
        bids: list[Bid],
        old: list[Bid],
    ) -> None:
        self.turn, self.edition, self.provider = turn, edition_of(turn), provider
        self.series = series
        self.bids = bids
        """The rows of this document."""
        self.old = old
        """The stored rows that they replace."""
        self.ties = [
            Tie(provider, name, bid.start, bid.id)
            for bid in bids
            if bid.terms.link or bid.terms.complex
            for name in (bid.terms.link, bid.terms.complex and bid.terms.complex[1])
            if name
        ]

    @cached_property
    def standing(self) -> list[Bid]:
        """The document's bids, after the stored ones that they may depend on.

        Those lie within an hour of the document's hours, or share a link or group with it within a
        day.
        """
        hours = {floor(bid.start, HOUR) for bid in self.bids}
        near = {q for hour in hours for q in steps(hour - HOUR, hour + 2 * HOUR, QUARTER)}
        stored = bid_book.at(self.turn, near, self.provider)
        if self.ties:
            names = {tie.name for tie in self.ties}
            within = Span(min(hours) - DAY, max(hours) + DAY)
            tied = self.turn.find(TIES, provider=self.provider, name=names, start=within)
            if far := [tie for tie in tied if tie.start not in near and tie.bid not in self.series]:
                ids, days = {tie.bid for tie in far}, {day_of(tie.start) for tie in far}
                rows = bid_book.named(self.turn, self.provider, ids, days)
                stored += [bid for bid in rows if bid.start not in near]
        return [bid for bid in stored if bid.id not in self.series] + self.bids

    def reject(self, rule: Rule, message: str, *bids: Bid) -> None:
        """Records a fault against each of `bids` that this document holds."""
        for bid in bids:
            if series := self.series.get(bid.id):
                self.turn.reject(rule, message, bid.id, series.line, bid.start)


def check_small_bids(portfolio: Portfolio, in_force: list[measures.Measure]) -> None:
    """Allows a station group only one small bid for each direction and quarter."""
    edition = portfolio.edition
    low, high = edition.bidding.small_bid_mw

    def is_below_its_floor(bid: Bid) -> bool:
        ordinary = floor_of(edition, bid.terms, bid.zone).mw
        minimum = measures.minimum_mw(in_force, bid.zone, bid.start, ordinary)
        return is_small(edition, bid.zone, bid.mw, minimum, bid.terms)

    def small(bids: Iterable[Bid]) -> list[Bid]:
        return [bid for bid in bids if low <= bid.mw <= high and is_below_its_floor(bid)]

    if not small(portfolio.bids):
        return
    first: dict[tuple[str, str, datetime], Bid] = {}
    for bid in sorted(small(portfolio.standing), key=lambda bid: bid.received):
        other = first.setdefault((bid.group, bid.direction, bid.start), bid)
        if other is not bid:
            found = f"group {quote(bid.group)} already has the small bid {quote(other.id)}"
            message = f"{found}; one of {low} to {high} MW is allowed"
            portfolio.reject(floor_of(edition, bid.terms, bid.zone).small_rule, message, bid)


def check_one_price(portfolio: Portfolio) -> None:
    """Rejects a price that varies within a bid or an hour, where the edition allows only one."""
    per = portfolio.edition.bidding.one_price_per
    linked = any(bid.terms.link for bid in portfolio.bids)
    if per == "quarter" or (not linked and len(portfolio.bids) == len(portfolio.series)):
        return
    spans: dict[object, list[tuple[Bid, Decimal]]] = defaultdict(list)
    for bid in portfolio.standing if linked else portfolio.bids:
        price = bid.quoted
        if bid.mw and price is not None:
            span = floor(bid.start, HOUR) if per == "hour" else None
            spans[bid.series_chain, span].append((bid, price))
    for priced in spans.values():
        if all(price == priced[0][1] for _, price in priced):
            continue
        # The parts of one group share a link and differ in price by design; each keeps its price.
        parts: dict[object, set[Decimal]] = defaultdict(set)
        for bid, price in priced:
            parts[bid.start, bid.terms.complex or bid.id].add(price)
        allowed = max(parts.values(), key=len)
        for bid, price in priced:
            if price not in allowed:
                others = " and ".join(map(price_text, sorted(allowed)[:3]))
                found = f"the price is {price_text(price)}, but {others} elsewhere in the {per}"
                portfolio.reject(rules.PRICE_HOUR, f"{found}; it must be the same", bid)


def check_whole_hours(portfolio: Portfolio) -> None:
    """Rejects a bid for part of an hour, where the edition takes whole hours."""
    if portfolio.edition.bidding.bid_unit != HOUR:
        return
    linked = any(bid.terms.link for bid in portfolio.bids)
    hours: dict[tuple[str, datetime], dict[datetime, Bid]] = defaultdict(dict)
    for bid in portfolio.standing if linked else portfolio.bids:
        hours[bid.series_chain, floor(bid.start, HOUR)][bid.start] = bid
    for quarters in hours.values():
        if len(quarters) < 4:
            message = "the bid covers part of an hour; this edition takes whole hours"
            portfolio.reject(common.PERIOD, message, *quarters.values())


def check_quarter_plans(portfolio: Portfolio) -> None:
    """Rejects an hourly bid for a station group whose production plan varies within the hour."""
    if not portfolio.edition.bidding.follows_quarter_plan:
        return
    for series in portfolio.series.values():
        for period in series.periods:
            if period.resolution.span != HOUR:
                continue
            values: dict[datetime, set[Decimal]] = defaultdict(set)
            for plan in portfolio.turn.find(
                PLANS,
                start=set(steps(*period.interval, QUARTER)),
                provider=portfolio.provider,
                group=series.group or "",
                kind="production",
            ):
                values[floor(plan.start, HOUR)].add(plan.value)
            offered = {point.position for point in period.points if point.quantity}
            for hour, planned in values.items():
                is_offered = (hour - period.interval.start) // HOUR + 1 in offered
                if (
                    len(planned) > 1
                    and is_offered
                    and portfolio.turn.now <= portfolio.edition.gate(hour)
                ):
                    message = "the group's production plan varies within the hour; bid with PT15M"
                    portfolio.turn.reject(common.POINTS, message, series.id, period.line, hour)
