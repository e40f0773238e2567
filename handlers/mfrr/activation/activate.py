"""The `activate` action: checks what the operator asks for, and turns it into requests."""

from collections.abc import Callable
from datetime import datetime

from pydantic import Field

from handlers.core.fields import ALL_ZONES, Action, Id, OwnZone, PartyId, SomeMw, WholeMinute
from handlers.core.rules import RefusalError
from handlers.core.times import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER,
    ceil,
    day_of,
    days_of,
    floor,
    show,
    start_of_day,
    steps,
)
from handlers.core.turn import Turn
from handlers.mfrr import grid, rules
from handlers.mfrr.activation import timing
from handlers.mfrr.activation.eligibility import SHIFT_LENGTH
from handlers.mfrr.activation.requests import at_soonest, take
from handlers.mfrr.activation.selection import serve_request
from handlers.mfrr.availability.unavailable import rows_of_bid
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import Kind, Purpose
from handlers.mfrr.records import LONGEST_ACTIVATION, Request
from schemas.codes import Direction


class Activate(Action):
    """Order mFRR, in merit order."""

    direction: Direction
    mw: SomeMw
    zones: tuple[OwnZone, ...] = Field((), min_length=1, json_schema_extra=ALL_ZONES)
    """Where the bids may lie."""
    bid: Id | None = None
    """Use this bid alone, with any parts of its group that it needs."""
    provider: PartyId | None = None
    """Use this provider's bids alone."""
    start: WholeMinute | None = None
    """As soon as the edition allows, unless given."""
    end: WholeMinute | None = None
    """As the edition has it, unless given."""
    reason: Purpose = "balancing"
    """Special regulation includes sales out of the Nordics. It sets no price, except under
    mfrr-2025 where it is taken in price order."""
    type: Kind | None = None
    """Automated market only. Unless given: scheduled if start is a coming quarter, else direct."""
    need_zone: OwnZone | None = None
    """Automated market only: where the power is needed, so that transfer limits can apply."""


def activate(turn: Turn, action: Activate) -> str:
    start = action.start or timing.earliest_direct(turn)
    edition = turn.apply_terms(MfrrEdition, start)
    if start < turn.now:
        raise RefusalError(f"start is {show(start)}, which has passed", rules.ORDER)
    provider, zones = action.provider, action.zones or turn.control_area.zones
    if action.bid:
        bid = rows_of_bid(turn, action.bid, provider)[0]
        if bid.direction != action.direction or bid.zone not in zones:
            raise RefusalError(f"bid {bid.id} is {bid.direction} in {bid.zone}", rules.MERIT_ORDER)
        provider, zones = bid.provider, (bid.zone,)
    request = Request(
        action.direction,
        action.mw,
        start,
        start,
        "direct",
        action.reason,
        zones,
        None,
        action.bid,
        provider,
    )
    if edition.selection.has_order_types:
        return "; ".join(take(turn, part) for part in _by_product(turn, action, request))
    if action.type or action.need_zone:
        raise RefusalError(
            f"type and need_zone belong to mfrr-eam and later, not to {edition.name}"
        )
    _check_end(action, start)
    end = start_of_day(day_of(start) + DAY)
    if edition.selection.order_runs == "to the end of the hour":
        end = floor(start, HOUR) + HOUR
    end = action.end or end
    _refuse_change_of_terms(turn, start, end, lambda other: other is edition)
    kind: Kind = "scheduled" if edition.selection.quarterly_order_lead else "direct"
    return serve_request(turn, request._replace(end=end, kind=kind))


def _check_end(action: Activate, start: datetime) -> None:
    first = ceil(start, MINUTE)
    if action.end and not first < action.end <= first + LONGEST_ACTIVATION:
        message = f"end must lie after the start, {show(first)}, and within two days of it"
        raise RefusalError(message, rules.ORDER)


def _refuse_change_of_terms(
    turn: Turn, start: datetime, end: datetime, fits: Callable[[MfrrEdition], bool]
) -> None:
    """Refuses an activation that would run into a day whose edition `fits` does not accept."""
    for day in days_of(start, end):
        if not fits(other := turn.terms(MfrrEdition, day)):
            message = f"{day} is under {other.name}, which orders otherwise"
            raise RefusalError(f"{message}; split it at {show(start_of_day(day))}", rules.ORDER)


def _by_product(turn: Turn, action: Activate, request: Request) -> list[Request]:
    """Makes the requests for an edition with order types. A scheduled one gives one a quarter."""
    is_coming_quarter = action.start is not None and request.start == request.quarter > turn.now
    kind = action.type or ("scheduled" if is_coming_quarter else "direct")
    need_zone = action.need_zone or (request.zones[0] if len(request.zones) == 1 else None)
    request = request._replace(kind=kind, need_zone=need_zone)
    terms = turn.terms(MfrrEdition, request.start).selection
    if kind != "direct" and not action.start:
        request = request._replace(start=ceil(turn.now, MINUTE))
        if kind in timing.BY_ACTIVATION_TIME and terms.leads_by_activation_time:
            request = at_soonest(turn, request._replace(end=action.end or turn.now + HOUR))
    _check_end(action, request.start)
    if kind == "scheduled":
        parts = _scheduled(turn, request, action.end or request.start + QUARTER)
    elif kind == "period-shift":
        parts = [_period_shift(request, action.end or request.start + SHIFT_LENGTH)]
    else:
        parts = [_direct(turn, request, action.end)]
    if turn.now > timing.last_order_time(parts[0], terms):
        went = (
            f"the orders for {show(request.quarter)} were due {show(timing.scheduled_run(request))}"
        )
        earliest = show(ceil(timing.earliest_direct(turn), MINUTE))
        raise RefusalError(f"{went}; a direct order can start {earliest}", rules.ORDER)
    if need_zone is None and grid.limits_in(turn, request.start, parts[-1].end):
        raise RefusalError("transfer limits apply then; say in need_zone where the power is needed")
    return parts


def _scheduled(turn: Turn, request: Request, end: datetime) -> list[Request]:
    if request.start != request.quarter or end != floor(end, QUARTER):
        raise RefusalError("a scheduled activation covers whole quarters", rules.ORDER)
    _refuse_change_of_terms(turn, request.start, end, lambda other: other.selection.has_order_types)
    return [
        request._replace(start=at, end=at + QUARTER) for at in steps(request.start, end, QUARTER)
    ]


def _period_shift(request: Request, end: datetime) -> Request:
    is_at_an_edge = request.start == request.quarter or end == request.quarter + QUARTER
    if not is_at_an_edge or end - request.start not in (SHIFT_LENGTH, 2 * SHIFT_LENGTH):
        message = "a period shift is the first or last five minutes of a quarter, or with end, ten"
        raise RefusalError(message, rules.ORDER)
    return request._replace(end=end, purpose="special")


def _direct(turn: Turn, request: Request, end: datetime | None) -> Request:
    """Gives the request its end.

    Faster, disturbance and non-standard orders run as direct ones do.
    """
    if request.kind == "direct" and request.start < (earliest := timing.earliest_direct(turn)):
        message = f"start is {show(request.start)}; a direct order that is given now can start"
        raise RefusalError(f"{message} {show(ceil(earliest, MINUTE))} at the earliest", rules.ORDER)
    latest = request.quarter + 2 * QUARTER
    if end and end > latest:
        raise RefusalError(f"a {request.kind} activation ends by {show(latest)}", rules.ORDER)
    terms = turn.terms(MfrrEdition, request.start).selection
    if request.kind == "faster" and terms.faster_is_special:
        request = request._replace(purpose="special")  # Terms, Art. 66.2.
    return request._replace(end=end or latest)
