"""The console's view of the mFRR energy market, a quarter at a time."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from gateway.reports.markets.shapes import (
    Clearing,
    Gate,
    MarketView,
    Offer,
    Outcome,
    offer_of,
    outcome_of,
)
from gateway.reports.performance.answers import ORDER_EVENT
from gateway.store.search_index import entries_under, label
from gateway.store.session import Session
from handlers.common.prices import PRICES
from handlers.common.usability.check import Usability, Use
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, QUARTER, TICK, day_of, days_of, floor, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book
from handlers.mfrr.activation.legs import merit, runs_of
from handlers.mfrr.availability.notices import NOTICES
from handlers.mfrr.clearing.reasons import Reasons, reasons_at
from handlers.mfrr.clearing.records import CLEARINGS, NEEDS
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import (
    ACTIVATIONS,
    LONGEST_ACTIVATION,
    ORDERS,
    Activation,
    Bid,
    Cause,
    Leg,
    Request,
    overlapping,
)
from schemas.codes import DIRECTIONS
from schemas.values import plain

_UNAVAILABLE: dict[Cause, str] = {
    "skipped": "the operator passed it over",
    "day-ahead": "its price is on the wrong side of the day-ahead price",
    "response": "the provider answered that it is unavailable",
    "heartbeat": "the provider did not answer the heartbeat",
    "link": "its linked bid was activated directly",
    "cancelled-link": "a bid that it is linked to was cancelled",
    "fault": "the provider reported a fault",
}


def _title(direction: str) -> str:
    return f"mFRR {direction}"


class _Quarter:
    """What was ordered in one quarter, from which it explains why a bid was taken or skipped."""

    def __init__(self, view: Turn, start: datetime, activations: list[Activation]) -> None:
        self.start, self.is_over = start, start + QUARTER <= view.now
        self.reasons: Reasons | None = reasons_at(view, start)
        self.legs: dict[tuple[str, str], list[tuple[Activation, Leg]]] = defaultdict(list)
        self.ordered: dict[str, list[tuple[Activation, Leg]]] = defaultdict(list)
        for activation in activations:
            for leg in activation.legs:
                if floor(leg.start, QUARTER) == start:
                    self.legs[activation.provider, leg.bid].append((activation, leg))
                    self.ordered[activation.request.direction].append((activation, leg))

    def taken(self, bid: Bid) -> Decimal:
        legs = [leg for _, leg in self.legs.get((bid.provider, bid.id), ())]
        return max((run.mw for run in runs_of(legs)), default=NOTHING)

    def why_taken(self, bid: Bid, taken: Decimal) -> str:
        request = self.legs[bid.provider, bid.id][0][0].request
        if request.is_named:
            return "the operator ordered it by name"
        if request.purpose == "special":
            return "ordered for the grid's sake, as special regulation"
        if (
            request.kind == "scheduled"
            and self.reasons
            and self.reasons.why(bid) in ("cut", "shared")
        ):
            return self.reasons(bid)
        return "next in price order" if taken >= bid.mw else "the need was met with part of it"

    def why_skipped(self, bid: Bid) -> str:
        if self.reasons and self.reasons.why(bid) in ("taken", "cut", "shared"):
            return "it was selected, but the order was ended before it began"
        if self.reasons:
            return self.reasons(bid)
        ordered = self.ordered[bid.direction]
        if not ordered:
            return f"no {bid.direction} regulation was ordered"
        sign = 1 if bid.direction == "up" else -1
        prices = [
            sign * leg.price
            for activation, leg in ordered
            if leg.price is not None
            and not activation.request.is_named
            and bid.zone in activation.request.zones
        ]
        if not prices:
            return "the operator asked for other zones, or for a certain bid"
        if bid.price is None:
            return "it is offered for period shift only"
        if sign * bid.price > max(prices):
            return "better prices covered the need"
        if sign * bid.price == max(prices):
            return "other bids at the same price covered the need"
        if limits := ", and ".join(_limits(bid)):
            return f"passed over in spite of its price: {limits}"
        return "passed over in spite of its price, for a cause that was not recorded"


def _limits(bid: Bid) -> Iterator[str]:
    """Yield each condition of a bid that may have kept it from being taken."""
    terms = bid.terms
    if bid.minimum is None or bid.minimum:
        yield (
            "it is indivisible"
            if bid.minimum is None
            else f"its minimum is {plain(bid.minimum)} MW"
        )
    if terms.complex:
        yield f"it is in a group of {terms.complex[0]} bids"
    if terms.conditions:
        yield "it depends on a linked bid"
    if terms.resting_time or terms.maximum_duration:
        yield "it has a maximum duration or a resting time"


def offers(view: Turn, start: datetime, end: datetime, provider: str | None) -> list[Offer]:
    start = floor(start, QUARTER)
    activations, usability = overlapping(view, start, end), Usability(view, "mfrr")
    quarters = {one: _Quarter(view, one, activations) for one in steps(start, end, QUARTER)}

    def fate(bid: Bid, taken: Decimal) -> tuple[Outcome, str]:
        quarter = quarters[bid.start]
        if taken:
            return outcome_of(bid.mw, taken), quarter.why_taken(bid, taken)
        if bid.unavailable:
            told = view.get(NOTICES, bid.start, bid.provider, bid.id)
            return "unavailable", told.text if told else _UNAVAILABLE[bid.unavailable]
        if not bid.is_offered:
            return "unavailable", "the provider marked it unavailable"
        if unusable := usability.first_cause(bid, Use("mfrr", bid.direction), bid.start):
            return "unavailable", unusable.why
        # Until the quarter ends, a provider may not learn what was ordered from others.
        has_begun = quarter.reasons or quarter.ordered[bid.direction]
        if quarter.is_over or (provider is None and has_begun):
            return "skipped", quarter.why_skipped(bid)
        return "waiting", "it can still be ordered"

    def offer(bid: Bid) -> Offer:
        taken = quarters[bid.start].taken(bid)
        return offer_of(bid, bid.start + QUARTER, _title(bid.direction), taken, fate(bid, taken))

    return [
        offer(bid)
        for bid in sorted(bid_book.between(view, start, end, provider), key=merit)
        if bid.mw
    ]


def _replaced_orders(view: Turn, quarter: datetime) -> dict[object, str]:
    """Map the id of each replacement order to that of the order in which a bid was declined."""
    assert isinstance(view.state, Session)
    recent = [label("day", day) for day in days_of(quarter - LONGEST_ACTIVATION, quarter + QUARTER)]
    wanted = ([label("kind", "document")], [label("event", ORDER_EVENT)], recent)
    return {
        own["trace"]: entry.trace
        for entry in entries_under(view.state, *wanted)
        for name, own in entry.events
        if name == ORDER_EVENT and own["revision"] == 1 and entry.trace
    }


def _requests(view: Turn, running: list[Activation], replaced: dict[object, str]) -> list[Request]:
    """List the operator's requests behind these activations, each once.

    An activation that replaces a declined bid counts under the original request.
    """
    distinct = {}
    for one in running:
        name, asked = one.legs[0].order, [one]
        while name in replaced:
            name = replaced[name]
        if name != one.legs[0].order and (first := view.get(ORDERS, name)):
            asked = view.find(ACTIVATIONS, id=set(first.activations))
        for own in asked:
            if own.request.direction == one.request.direction:
                # The end is ignored, since a stop changes it in one activation's copy alone.
                distinct[own.ordered, own.request._replace(end=own.ordered)] = own.request
    return list(distinct.values())


def clearings(view: Turn, quarter: datetime) -> dict[str, Clearing]:
    prices = view.find(PRICES, start=Span(floor(quarter, HOUR), quarter + TICK), market="mfrr")
    joint, found = view.get(CLEARINGS, quarter), {}
    ordered = _Quarter(view, quarter, overlapping(view, quarter, quarter + QUARTER)).ordered
    replaced = _replaced_orders(view, quarter)
    for direction in DIRECTIONS:
        requests = _requests(view, [activation for activation, _ in ordered[direction]], replaced)
        needs, remark = [request.mw for request in requests], ""
        if joint:
            balances = [one for one in joint.balances if one.direction == direction]
            apart = [
                r.mw
                for r in requests
                if r.kind != "scheduled" or r.is_named or r.purpose == "special"
            ]
            needs = [one.need for one in balances] + apart
            if netted := sum((one.netted for one in balances), NOTHING):
                remark = f"{plain(netted)} MW of the need was netted against other zones."
        else:
            sign = 1 if direction == "up" else -1
            needs += [sign * one.mw for one in view.find(NEEDS, start=quarter) if sign * one.mw > 0]
        found[_title(direction)] = Clearing(
            sum(needs, NOTHING) if needs else None,
            {
                p.zone: p.price
                for p in prices
                if p.product == f"mfrr-{direction}" and quarter < p.end
            },
            remark,
        )
    return found


def gates(view: Turn) -> Iterator[Gate]:
    edition = view.terms(MfrrEdition, view.now)
    start = edition.first_open(view.now)
    yield Gate(edition.gate(start), "mFRR energy bids", day_of(start), start)


VIEW = MarketView(
    "mFRR energy",
    "Power that the operator orders up or down, a quarter at a time, to keep the balance.",
    "mfrr",
    QUARTER,
    "EUR/MWh",
    offers,
    clearings,
    gates,
)
