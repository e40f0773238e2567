"""The operator starts and stops activations."""

from pydantic import Field

from handlers.core.fields import Action, Id, PartyId, SomeMw, WholeMinute
from handlers.core.rules import RefusalError
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, ceil, day_of, floor, oslo, show, steps
from handlers.core.turn import Timer, Turn
from handlers.mfrr import grid, rules
from handlers.mfrr.activation.legs import ended
from handlers.mfrr.activation.replan import carry_through
from handlers.mfrr.activation.selection import serve_request
from handlers.mfrr.activation.ties import SHIFT_LENGTH
from handlers.mfrr.activation.unavailable import rows_of_bid
from handlers.mfrr.clearing import needs
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.profile import Kind, Purpose
from handlers.mfrr.records import (
    LONGEST_ACTIVATION,
    WAITING,
    Request,
    Waiting,
    running_after,
)
from schemas.codes import ZONES, Direction, Zone
from schemas.values import counted, plain

SCHEDULED_LEAD = 7.5 * MINUTE
DIRECT_LEAD = 15 * MINUTE


class Activate(Action):
    """Order mFRR, in merit order."""

    direction: Direction
    mw: SomeMw
    zones: tuple[Zone, ...] = Field(ZONES, min_length=1)
    """Where the bids may lie."""
    bid: Id | None = None
    """Use this bid alone, with any parts of its group that it needs."""
    provider: PartyId | None = None
    """Use this provider's bids alone."""
    start: WholeMinute | None = None
    """Now, or the next whole minute, unless given."""
    end: WholeMinute | None = None
    """As the edition has it, unless given."""
    reason: Purpose = "balancing"
    """Special regulation, which includes sales out of the Nordics, sets no price."""
    type: Kind | None = None
    """mfrr-eam only. Unless given: scheduled if start is a coming quarter, else direct."""
    need_zone: Zone | None = None
    """mfrr-eam only: where the power is needed, so that transfer limits can apply."""


class Stop(Action):
    """End the matching activations now, and drop those that have not begun."""

    bid: Id | None = None
    direction: Direction | None = None
    provider: PartyId | None = None


def activate(turn: Turn, action: Activate) -> str:
    edition = turn.setup[MfrrEdition]
    start = action.start or ceil(turn.now, MINUTE)
    if start < turn.now:
        raise RefusalError(f"start is {show(start)}, which has passed", rules.ORDER)
    if action.end and not start < action.end <= start + LONGEST_ACTIVATION:
        message = f"end must lie after the start, {show(start)}, and within two days of it"
        raise RefusalError(message, rules.ORDER)
    provider, zones = action.provider, action.zones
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
    if edition.automated:
        return "; ".join(_take(turn, part) for part in _by_product(turn, action, request))
    if action.type or action.need_zone:
        raise RefusalError(f"type and need_zone belong to mfrr-eam, not to {edition.name}")
    end = oslo(day_of(start) + DAY)
    if edition.order_runs == "to the end of the hour":
        end = floor(start, HOUR) + HOUR
    kind: Kind = "scheduled" if edition.quarterly_order_lead else "direct"
    return serve_request(turn, request._replace(end=action.end or end, kind=kind))


def _by_product(turn: Turn, action: Activate, request: Request) -> list[Request]:
    start, quarter = request.start, floor(request.start, QUARTER)
    is_coming_quarter = action.start is not None and start == quarter > turn.now
    kind = action.type or ("scheduled" if is_coming_quarter else "direct")
    need_zone = action.need_zone or (request.zones[0] if len(request.zones) == 1 else None)
    request = request._replace(kind=kind, need_zone=need_zone)
    if kind == "scheduled":
        end = action.end or start + QUARTER
        if start != quarter or end != floor(end, QUARTER):
            raise RefusalError("a scheduled activation covers whole quarters", rules.ORDER)
        parts = [request._replace(start=at, end=at + QUARTER) for at in steps(start, end, QUARTER)]
    elif kind == "period-shift":
        if start not in (quarter, quarter + QUARTER - SHIFT_LENGTH) or action.end:
            message = "a period shift is the first or last five minutes of a quarter; give no end"
            raise RefusalError(message, rules.ORDER)
        parts = [request._replace(end=start + SHIFT_LENGTH, purpose="special")]
    else:
        end = quarter + 2 * QUARTER
        if action.end and action.end > end:
            raise RefusalError(f"a {kind} activation ends by {show(end)}", rules.ORDER)
        parts = [request._replace(end=action.end or end)]
    if need_zone is None and grid.limits_in(turn, start, parts[-1].end):
        raise RefusalError("transfer limits apply then; say in need_zone where the power is needed")
    return parts


def _take(turn: Turn, request: Request) -> str:
    """Bids are selected shortly before the start, when their gate has closed."""
    if needs.takes(turn, request):
        return needs.enlist(turn, request)
    due = request.start - (SCHEDULED_LEAD if request.kind == "scheduled" else DIRECT_LEAD)
    if due <= turn.now:
        return serve_request(turn, request)
    name = f"{turn.entry:012} {request.start.isoformat()}"
    turn.put(WAITING, Waiting(name, request))
    turn.set_timer("mfrr.select", name, due)
    return f"{plain(request.mw)} MW {request.direction} will be ordered at {show(due)}"


def select_now(turn: Turn, timer: Timer) -> None:
    if (waiting := turn.get(WAITING, timer.key)) is None:
        return  # It was stopped.
    turn.delete(WAITING, waiting)
    request = waiting.request
    if request.start < turn.now:
        missed = f"{plain(request.mw)} MW {request.direction} from {show(request.start)}"
        turn.alarm(rules.ORDER, f"{missed} was not ordered: its time passed during an outage")
    else:
        serve_request(turn, request)


def stop(turn: Turn, action: Stop) -> str:
    at = ceil(turn.now, MINUTE)
    provider, rows = action.provider, []
    if action.bid:
        rows = rows_of_bid(turn, action.bid, provider)
        provider = rows[0].provider
    running = [
        a
        for a in running_after(turn, at, provider)
        if action.direction in (None, a.request.direction)
    ]
    if rows and turn.setup[MfrrEdition].automated:
        running = [old for old in running if old.legs[0].bid == action.bid]
    elif rows:  # Series that share a link are one bid.
        running = [old for old in running if old.chain == rows[0].chain(False)]
    waiting = [
        row
        for row in turn.find(WAITING)
        if action.direction in (None, row.request.direction)
        and action.bid in (None, row.request.bid)
        and provider in (None, row.request.provider)
    ]
    turn.delete(WAITING, *waiting)
    changes = carry_through(turn, [(old, ended(old, at)) for old in running])
    summary = f"{counted(len(running), 'activation')} stopped at {show(at)}"
    if tied := [old.legs[0].bid for old, _ in changes[len(running) :]]:
        summary += f", which also ends {', '.join(tied)}"
    return summary + (f"; {counted(len(waiting), 'waiting request')} dropped" if waiting else "")
