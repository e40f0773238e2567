"""Serves a request: finds the usable bids, chooses among them, and reports what stays uncovered."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from handlers.common.usability.check import Unavailability
from handlers.core.money import NOTHING
from handlers.core.times import MINUTE, QUARTER, ceil, floor, show
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, grid, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.eligibility import is_direct, needs, offers
from handlers.mfrr.activation.legs import Planner, since
from handlers.mfrr.activation.merit_order import Choice, at_least_cost, in_merit_order
from handlers.mfrr.activation.timing import BY_ACTIVATION_TIME, lead_time
from handlers.mfrr.answers import heartbeat
from handlers.mfrr.availability import notices
from handlers.mfrr.availability.unavailable import make_unavailable
from handlers.mfrr.availability.usability import BidUsability
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Activation, Bid, MfrrSettings, Order, Request
from schemas.values import plain


def why_none_fit(
    request: Request,
    quarter: Sequence[Bid],
    usable: Sequence[Bid],
    planner: Planner,
    has_products: bool,
) -> str:
    """Explains why a request ordered nothing, by the first filter that leaves no bid."""
    ids = {(bid.provider, bid.id) for bid in usable}
    narrowing: list[tuple[Callable[[Bid], bool], str]] = [
        (
            lambda bid: bid.is_offered and bid.direction == request.direction,
            f"no {request.direction} bid stands for the quarter from {show(request.quarter)}",
        ),
        (
            lambda bid: request.provider in (None, bid.provider) and request.bid in (None, bid.id),
            f"{request.bid or request.provider} has no offer for {show(request.quarter)}",
        ),
        (lambda bid: bid.zone in request.zones, f"no bid lies in {', '.join(request.zones)}"),
        (
            lambda bid: (bid.provider, bid.id) in ids,
            "the bids are unavailable or barred, as after a missed heartbeat; `trace` tells more",
        ),
        (
            lambda bid: not has_products or offers(bid, request),
            f"no bid's product allows a {request.kind} order",
        ),
        (lambda bid: planner.free(bid, request.end) > 0, "the bids are fully ordered already"),
        (
            lambda bid: (bid.mw if bid.minimum is None else bid.minimum) <= request.mw,
            f"no bid can be taken at {plain(request.mw)} MW or less",
        ),
    ]
    left = list(quarter)
    for keeps, reason in narrowing:
        if not (left := list(filter(keeps, left))):
            return reason
    return "links, groups, durations, rest, lead times or transfer limits rule out the bids"


def serve_request(turn: Turn, request: Request) -> str:
    """Selects bids for one request alone, and orders them."""
    edition = turn.apply_terms(MfrrEdition, request.start)
    quarter = bid_book.at(turn, [request.quarter])
    bids, planner = usable(turn, request, quarter), Planner(turn, ceil(request.start, MINUTE))
    if edition.selection.at_least_cost:
        choices = at_least_cost(turn, planner, request, bids, quarter)
    else:
        choices = in_merit_order(planner, request, bids)
    chosen = []
    for choice in _each_in_time(turn, request, choices) if request.at_once else choices:
        chosen.append(_activation(turn, request, choice))
        planner.add(chosen[-1])
    placed = _order(turn, chosen)
    covered = sum((activation.legs[0].mw for activation in chosen), NOTHING)
    asked = f"{plain(request.mw)} MW {request.direction} from {show(planner.start)}"
    summary = f"{plain(covered)} of {asked} ordered"
    if covered < request.mw:
        uncovered = f"{plain(request.mw - covered)} MW uncovered"
        turn.alarm(rules.MERIT_ORDER, f"{uncovered} of {asked}: no more bids fit")
        summary += f", {uncovered}"
    if not chosen:
        why = why_none_fit(request, quarter, bids, planner, edition.bidding.has_products)
        summary += f": {why}"
    return summary + "".join(f"; order {order.id} to {order.provider}" for order in placed)


def _each_in_time(turn: Turn, request: Request, choices: Iterable[Choice]) -> Iterator[Choice]:
    """Delays each choice until its activation time allows, and the bids it needs can start."""
    terms, chosen = turn.terms(MfrrEdition, request.start).selection, list(choices)
    for choice in chosen:
        bids = [choice.bid, *(other.bid for other in chosen if needs(choice.bid, other.bid))]
        lead = max(lead_time(bid, request.kind, terms) for bid in bids)
        yield choice._replace(legs=since(choice.legs, ceil(turn.now + lead, MINUTE)))


def order_choices(turn: Turn, choices: Iterable[tuple[Request, Choice]]) -> list[Order]:
    """Orders what a clearing has selected: one order for each provider."""
    return _order(turn, [_activation(turn, request, choice) for request, choice in choices])


def _activation(turn: Turn, request: Request, choice: Choice) -> Activation:
    bid, edition = choice.bid, turn.terms(MfrrEdition, request.start)
    return Activation(
        turn.new_id(),
        bid.provider,
        choice.legs[-1].end,
        edition.bidding.chain_of(bid),
        bid.group,
        bid.zone,
        request,
        choice.mw,
        choice.legs,
        turn.now,
        grid.price_area(turn.control_area, grid.areas_at(turn, turn.now), bid.zone),
        choice.side or turn.control_area.zones,
        choice.next_side or turn.control_area.zones,
        markup=_markup(turn, request, edition),
    )


def _markup(turn: Turn, request: Request, edition: MfrrEdition) -> Decimal | None:
    """The markup on the bid's price, stored so that a later configuration cannot change it."""
    if not edition.pricing.pays_better_of_bid:
        return None
    if request.kind == "period-shift":
        return turn.setup[MfrrSettings].period_shift_markup
    return edition.pricing.faster_markup_eur if request.kind == "faster" else None


def _order(turn: Turn, chosen: list[Activation]) -> list[Order]:
    placed = orders.place(turn, chosen)
    _displace_linked(turn, chosen)
    return placed


def usable(turn: Turn, request: Request, quarter: list[Bid]) -> list[Bid]:
    """Returns the bids that may serve the request, and notifies the providers of unusable ones."""
    has_groups = turn.terms(MfrrEdition, request.start).bidding.has_groups
    asked_for = [
        bid
        for bid in quarter
        if bid.direction == request.direction
        and bid.zone in request.zones
        and bid.is_offered
        and bid.unavailable is None
        and request.provider in (None, bid.provider)
    ]
    passed_over = unusable_among(turn, asked_for, ceil(request.start, MINUTE))
    notices.tell(turn, passed_over.items())
    bids = [bid for bid in asked_for if bid not in passed_over] if passed_over else asked_for
    if request.kind in BY_ACTIVATION_TIME:
        bids = [bid for bid in bids if _is_quick_enough(turn, request, bid)]
    if request.bid is None:
        return bids
    named = [bid for bid in bids if bid.id == request.bid]
    return named + [bid for bid in bids for one in named if has_groups and needs(one, bid)]


def unusable_among(turn: Turn, bids: Iterable[Bid], at: datetime) -> dict[Bid, notices.Notice]:
    """Finds the bids that are unusable at that time but not marked so, each with its notice."""
    usability, silent, found = BidUsability(turn), heartbeat.blocked_providers(turn, at), {}
    for bid in bids if silent else usability.in_doubt(list(bids), at):
        if unusable := usability.first(bid, at):
            found[bid] = unavailability_notice(turn, bid, unusable)
        elif bid.provider in silent:
            found[bid] = notices.notice(turn, bid, "heartbeat", rules.HEARTBEAT, heartbeat.MISSED)
    return found


def unavailability_notice(turn: Turn, bid: Bid, bar: Unavailability) -> notices.Notice:
    """The notice that tells a provider why `Usability` ruled its bid out."""
    return notices.notice(turn, bid, "bottleneck" if bar.is_grid else "barred", bar.rule, bar.why)


def _is_quick_enough(turn: Turn, request: Request, bid: Bid) -> bool:
    start = turn.now + lead_time(
        bid, request.kind, turn.terms(MfrrEdition, request.start).selection
    )
    if not request.at_once:
        return start <= request.start
    return floor(start, QUARTER) == request.quarter and ceil(start, MINUTE) < request.end


def _displace_linked(turn: Turn, chosen: list[Activation]) -> None:
    """Makes the next quarter's linked bids unavailable, where a direct activation runs on."""
    for activation in chosen:
        bidding = turn.terms(MfrrEdition, activation.request.start).bidding
        is_linked = bidding.has_technical_links and activation.chain.startswith("link")
        if is_linked and is_direct(activation.request.kind):
            later = floor(activation.request.start, QUARTER) + QUARTER
            rows = bid_book.at(turn, [later], activation.provider)
            why = f"its linked bid {activation.legs[0].bid} is activated directly"
            linked = [(bid, why) for bid in rows if bid.link_chain == activation.chain]
            make_unavailable(turn, linked, "link", rules.LINK)
