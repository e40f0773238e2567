"""`mfrr.order`: how soon each kind of order can start, and when its bids are selected."""

from datetime import datetime, timedelta

from handlers.core.times import MINUTE, QUARTER, ZERO, ceil, day_of, floor, start_of_day
from handlers.core.turn import Turn
from handlers.mfrr.editions import MfrrEdition, SelectionTerms
from handlers.mfrr.profile import Kind
from handlers.mfrr.records import Bid, Request

SCHEDULED_LEAD = 7.5 * MINUTE
"""How long before a quarter its scheduled orders are selected. From then until the next such run,
its bids serve direct orders (activation guide 3.3.2)."""
DIRECT_LEAD = 15 * MINUTE
"""How long before its start an unscheduled request is selected, if nothing else says."""
BY_ACTIVATION_TIME: tuple[Kind, ...] = ("faster", "disturbance", "non-standard")
"""The order types whose lead time is each bid's own activation time."""


def earliest_direct(turn: Turn) -> datetime:
    """The earliest start of a direct order that is given now."""
    start = _earliest_under(turn.terms(MfrrEdition, turn.now), turn.now)
    # The start may be on the next day, whose edition may ask for another lead time.
    return max(
        start_of_day(day_of(start)), _earliest_under(turn.terms(MfrrEdition, start), turn.now)
    )


def _earliest_under(edition: MfrrEdition, now: datetime) -> datetime:
    if edition.selection.direct_lead:
        return now + edition.selection.direct_lead
    soon = ceil(now, MINUTE)
    if edition.selection.has_order_types:
        return max(soon, floor(now + SCHEDULED_LEAD, QUARTER))
    return soon


def earliest_stop(turn: Turn) -> datetime:
    """The earliest end of an order that is stopped now."""
    notice = turn.terms(MfrrEdition, turn.now).selection.deactivation_notice
    return ceil(turn.now + notice, MINUTE)


def lead_time(bid: Bid, kind: Kind, terms: SelectionTerms) -> timedelta:
    """The time from an order to its start, if the bid's activation time decides it; else zero."""
    full = bid.terms.activation_time
    if not terms.leads_by_activation_time or kind not in BY_ACTIVATION_TIME:
        return ZERO
    if full is None:
        return terms.disturbance_lead if kind == "disturbance" else terms.direct_lead
    if kind == "faster":  # The period starts mid-ramp (activation guide 4.3.2).
        return (full + terms.faster_preparation) / 2
    return full  # Terms, Art. 80.4.


def scheduled_run(request: Request) -> datetime:
    """The time at which the scheduled orders of the request's quarter are selected."""
    return request.quarter - SCHEDULED_LEAD


def time_of_selection(request: Request, terms: SelectionTerms) -> datetime:
    """The time at which the request's bids are selected and ordered."""
    if request.kind in ("scheduled", "period-shift"):
        return scheduled_run(request)
    if request.kind == "direct" and terms.direct_lead:
        return request.start - terms.direct_lead
    if request.kind in ("direct", "faster") and not request.at_once:
        return max(request.start - DIRECT_LEAD, scheduled_run(request))
    return request.start - DIRECT_LEAD


def last_order_time(request: Request, terms: SelectionTerms) -> datetime:
    """The last time at which the request can be ordered: its ramp should have begun by then."""
    if request.kind in BY_ACTIVATION_TIME or not terms.ramp:
        return request.start
    start = request.quarter if request.kind == "period-shift" else request.start
    return start - terms.ramp / 2
