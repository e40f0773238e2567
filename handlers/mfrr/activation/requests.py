"""Serves a request at once, or keeps it waiting until the time at which its bids are selected."""

from handlers.core.times import QUARTER, days_of, floor, show
from handlers.core.turn import Timer, Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation import timing
from handlers.mfrr.activation.eligibility import offers
from handlers.mfrr.activation.selection import serve_request, usable
from handlers.mfrr.clearing import needs
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import WAITING, Request, Waiting
from schemas.values import plain

SCHEDULED_TIMER, UNSCHEDULED_TIMER = "mfrr.select", "mfrr.unscheduled"
"""Timers of one instant fire in the order of their names, so the scheduled run comes first."""


def take(turn: Turn, request: Request) -> str:
    """Serves the request, or sets it to wait for its time or for the quarter's joint clearing."""
    edition = turn.apply_terms(MfrrEdition, request.start)
    if needs.takes(turn, request):
        return needs.enlist(turn, request)
    due = timing.time_of_selection(request, edition.selection)
    is_scheduled = request.kind == "scheduled"
    yields = not is_scheduled and due == turn.now == timing.scheduled_run(request)
    if due <= turn.now and not yields:
        return serve_request(turn, request)
    turn.record_terms(MfrrEdition, days_of(request.start, request.end))
    name = f"{turn.entry:012} {request.start.isoformat()} {turn.new_id()}"
    turn.put(WAITING, Waiting(name, request))
    turn.set_timer(SCHEDULED_TIMER if is_scheduled else UNSCHEDULED_TIMER, name, due)
    return f"{plain(request.mw)} MW {request.direction} will be ordered at {show(due)}"


def select_now(turn: Turn, timer: Timer) -> None:
    """Serves a waiting request whose time has come, unless an outage has made it too late."""
    if (waiting := turn.get(WAITING, timer.key)) is None:
        return  # The operator has stopped the request.
    turn.delete(WAITING, waiting)
    request = waiting.request
    terms = turn.terms(MfrrEdition, request.start).selection
    if turn.now > timing.last_order_time(request, terms):
        missed = f"{plain(request.mw)} MW {request.direction} from {show(request.start)}"
        turn.alarm(rules.ORDER, f"{missed} was not ordered: its time passed during an outage")
    else:
        serve_request(turn, request)


def at_soonest(turn: Turn, request: Request) -> Request:
    """Moves the request's start to when the quickest bid can start within its own quarter."""
    current = floor(turn.now, QUARTER)
    for quarter in (current, current + QUARTER):
        tried = request._replace(start=max(turn.now, quarter), at_once=True)
        terms = turn.terms(MfrrEdition, quarter).selection
        starts = [
            turn.now + timing.lead_time(bid, request.kind, terms)
            for bid in usable(turn, tried, bid_book.at(turn, [quarter]))
            if offers(bid, tried)
        ]
        if starts:
            return tried._replace(start=min(starts))
    return request
