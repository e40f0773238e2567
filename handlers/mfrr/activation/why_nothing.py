"""Why a request ordered nothing, for the operator who asked."""

from collections.abc import Callable, Sequence

from handlers.core.times import show
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.ties import offers
from handlers.mfrr.records import Bid, Request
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
