"""`mfrr.correction`: making the record of an activation match what really happened."""

from datetime import date, datetime
from decimal import Decimal

from handlers.common.events import ToSettle
from handlers.common.usability.check import Resource, Usability, Use
from handlers.core.fields import Action, Id, PartyId, SomeMw, Text, WholeMinute
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER,
    TICK,
    WEEK,
    ceil,
    day_of,
    days_of,
    floor,
    monday_of,
    show,
    start_of_day,
    steps,
)
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.legs import Planner, append_joined, until
from handlers.mfrr.activation.legs import since as legs_since
from handlers.mfrr.availability.unavailable import rows_of_bid
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.marginal import mw_minutes, within
from handlers.mfrr.prices.periods import period_at, require_open
from handlers.mfrr.prices.pricing import schedule_pricing
from handlers.mfrr.profile import Purpose
from handlers.mfrr.records import (
    BID_DAYS,
    BIDS,
    Activation,
    Leg,
    Request,
    overlapping,
    running_after,
)
from schemas.values import plain


class Correct(Action):
    """Correct the recorded times, quantity or purpose of an activation."""

    bid: Id
    reason: Text
    provider: PartyId | None = None
    order: Id | None = None
    """Needed only if the bid was activated more than once."""
    start: WholeMinute | None = None
    end: WholeMinute | None = None
    """An end at its start strikes an activation that never ran."""
    mw: SomeMw | None = None
    obvious: bool = False
    """An obvious error is corrected whatever its size and age."""
    since: WholeMinute | None = None
    """When mw began to hold. Unless given: at the start, while the activation is in its first
    price period or the error is obvious; otherwise now."""
    regulation: Purpose | None = None
    """Reclassify it as special regulation, or as balancing."""


def correct(turn: Turn, action: Correct) -> str:
    old = _find(turn, action)
    edition = turn.apply_terms(MfrrEdition, old.request.start)
    start, end = action.start or old.legs[0].start, action.end or old.end
    if end < start:
        raise RefusalError(f"the activation would end at {show(end)}, before it starts")
    since = _since(turn, old, action, start, end)
    legs = _corrected(turn, old, start, end, action.mw, since)
    request = _reclassified(old, action)._replace(end=end if action.end else old.request.end)
    if legs == old.legs and request.purpose == old.request.purpose:
        raise RefusalError("that changes nothing; give another start, end, mw or regulation")
    require_open(turn, days_of(min(start, old.legs[0].start), max(end, old.end)))
    _require_usable(turn, old, start, end)
    if legs != old.legs and not action.obvious:
        _check_allowed(turn, old, legs, action)
    new = old.with_legs(legs)._replace(
        request=request,
        mw=action.mw or old.mw,
        corrected=old.corrected or action.mw is not None,
    )
    # Where revisions only shorten an order, `stop` sends them, since it keeps the notice time.
    tell = turn.now < min(old.end, end) and not edition.selection.revisions_only_shorten
    orders.change(turn, [(old, new)], tell)
    if request.purpose != old.request.purpose:
        schedule_pricing(turn, [leg for leg in legs if leg.order])
        turn.announce(ToSettle("mfrr-energy", days_of(start, end)))
    if not legs:
        return f"the activation of bid {action.bid} is struck"
    summary = f"bid {action.bid} is recorded from {show(start)} to {show(end)}"
    summary += f", at {plain(action.mw)} MW from {show(since)}" if action.mw else ""
    return summary + (f", as {action.regulation}" if action.regulation else "")


def _require_usable(turn: Turn, old: Activation, start: datetime, end: datetime) -> None:
    """Refuses to add future time in which the bid may not be used, since that time gets ordered."""
    resource, use = Resource(old.provider, old.zone, old.group), Use("mfrr", old.request.direction)
    for first, last in ((start, min(end, old.legs[0].start)), (max(start, old.end), end)):
        first = max(first, ceil(turn.now, MINUTE))
        if first < last and (
            unusable := Usability(turn, "mfrr").first_cause(resource, use, first, last)
        ):
            raise RefusalError(
                f"the bid cannot run from {show(unusable.start)}: {unusable.why}", unusable.rule
            )


def _since(
    turn: Turn, old: Activation, action: Correct, start: datetime, end: datetime
) -> datetime:
    """The time from which the corrected quantity holds."""
    if action.since is None:
        is_whole = action.obvious or not period_at(turn, start).end <= turn.now < old.end
        return start if is_whole else ceil(turn.now, MINUTE)
    if action.mw is None:
        raise RefusalError("since says when mw began to hold; give mw too")
    if not start <= action.since < end:
        raise RefusalError(f"since must lie in the activation, {show(start)} to {show(end)}")
    return action.since


def _reclassified(old: Activation, action: Correct) -> Request:
    """The request with its corrected purpose.

    One that becomes special regulation names its bid, so that it does not count as taken in price
    order.
    """
    if action.regulation in (None, old.request.purpose):
        return old.request
    if old.is_bidless or old.request.kind == "period-shift":
        raise RefusalError("requisitioned power and period shifts are always special regulation")
    if action.regulation == "special":
        return old.request._replace(purpose="special", bid=action.bid)
    return old.request._replace(purpose="balancing")


def _last_day_of_appeal(day: date) -> date:
    """The last day on which an activation's times may be corrected: the Monday after its week."""
    return monday_of(day) + WEEK


def _find(turn: Turn, action: Correct) -> Activation:
    """Finds the one activation that the action means.

    A bid's id may be used again on other days, so the given times and the deadline choose among
    them.
    """
    found = _activations_of(turn, action)
    if not found:
        rows_of_bid(turn, action.bid, action.provider)  # Refuses an unknown bid first.
        raise RefusalError(f"bid {action.bid} has no such activation")
    if len(owners := sorted({one.provider for one in found})) > 1:
        names = " and ".join(owners)
        raise RefusalError(f"bid {action.bid} is used by {names}; say which in provider")
    days = {day_of(at) for at in (action.start, action.end, action.since) if at}
    near = [one for one in found if days & set(days_of(one.legs[0].start, one.end + TICK))]
    today = day_of(turn.now)
    still_open = [one for one in found if today <= _last_day_of_appeal(day_of(one.legs[0].start))]
    running = [one for one in found if action.mw and one.legs[0].start <= turn.now < one.end]
    found = near or (found if action.obvious else running or still_open or found)
    if len(found) > 1:
        names = " or ".join(f"{one.legs[0].order} ({show(one.legs[0].start)})" for one in found)
        raise RefusalError(f"bid {action.bid} was activated more than once; give order: {names}")
    return found[0]


def _activations_of(turn: Turn, action: Correct) -> list[Activation]:
    """The bid's activations: in the last two weeks, and on older days that have such a bid."""
    recent = start_of_day(day_of(turn.now) - 2 * WEEK)
    found = running_after(turn, recent, action.provider)
    known = turn.find(BID_DAYS, day=Span(high=day_of(recent)))
    whose = {action.provider} if action.provider else {row.provider for row in known}
    rows = turn.find(BIDS, day={row.day for row in known}, provider=whose, id=action.bid)
    for day in sorted({bid.day for bid in rows}):
        found += overlapping(turn, start_of_day(day), start_of_day(day + DAY) + QUARTER)
    return [
        one
        for one in {one.id: one for one in found}.values()
        if action.provider in (None, one.provider)
        and any(
            leg.bid == action.bid and leg.order and action.order in (None, leg.order)
            for leg in one.legs
        )
    ]


def _corrected(
    turn: Turn,
    old: Activation,
    start: datetime,
    end: datetime,
    mw: Decimal | None,
    mw_from: datetime,
) -> tuple[Leg, ...]:
    """The activation's legs, cut or extended to the new times, but never past what was offered."""
    first, last = old.legs[0], old.legs[-1]
    parts = (
        first._replace(start=start, end=first.start),
        *old.legs,
        last._replace(start=last.end, end=end),
    )
    changed = (leg._replace(mw=mw or leg.mw) for leg in legs_since(parts, mw_from))
    planner = Planner(turn, start, old)
    legs: list[Leg] = []
    for part in (*until(parts, mw_from), *changed):
        low, high = max(part.start, start), min(part.end, end)
        for quarter in steps(low, high, QUARTER) if low < high else ():
            leg = part._replace(start=max(low, quarter), end=min(high, quarter + QUARTER))
            append_joined(legs, _offered(turn, planner, old, leg))
    return tuple(legs)


def _offered(turn: Turn, planner: Planner, old: Activation, leg: Leg) -> Leg:
    """Prices a corrected leg from its bid, and refuses one that the bid had no room for.

    What was ordered counts as offered, even if the bid has been withdrawn since.
    """
    spans, quarter = planner.bids_span_quarters, floor(leg.start, QUARTER)
    ordered = [one for one in old.legs if floor(one.start, QUARTER) == quarter]
    if any(one.start <= leg.start and leg.end <= one.end and leg.mw <= one.mw for one in ordered):
        return leg
    bid_quarter = quarter if spans else old.request.quarter
    rows = bid_book.at(turn, [bid_quarter], old.provider)
    rows = [b for b in rows if b.id == leg.bid or (spans and b.series_chain == old.chain)]
    bid = min(rows, key=lambda bid: bid.id != leg.bid, default=None)
    if bid and bid_quarter <= quarter <= bid_quarter + QUARTER:
        moments = {leg.start, *(at for at in planner.moments(bid, leg.end) if at > leg.start)}
        offered = max([bid.mw, *(one.mw for one in ordered)])
        if leg.mw <= offered - max(planner.used(bid, at) for at in moments):
            return leg._replace(bid=bid.id, price=ordered[0].price if ordered else bid.price)
    raise RefusalError(f"the bid has no such quantity free at {show(leg.start)}", rules.CORRECTION)


def _check_allowed(turn: Turn, old: Activation, legs: tuple[Leg, ...], action: Correct) -> None:
    """Refuses a correction that comes too late, or that is too small to be made."""
    edition, began = turn.apply_terms(MfrrEdition, old.request.start), old.legs[0].start
    if edition.pricing.final_after_days is not None:
        return  # Under such terms, anything may be corrected until the basis is final.
    if action.mw and not began <= turn.now < old.end:
        raise RefusalError(
            "a quantity is corrected only while the activation runs", rules.CORRECTION
        )
    monday = _last_day_of_appeal(day_of(began))
    if turn.now > start_of_day(monday + DAY):
        raise RefusalError(f"times could be corrected until Monday {monday}", rules.CORRECTION)

    def is_far_off(hour: datetime) -> bool:
        recorded, true = (within(some, hour, hour + HOUR) for some in (old.legs, legs))
        return (
            len(_minutes(recorded) ^ _minutes(true)) * MINUTE > edition.pricing.correction_time
            or abs(mw_minutes(true) - mw_minutes(recorded)) > edition.pricing.correction_mwh * 60
        )

    if not any(map(is_far_off, {floor(leg.start, HOUR) for leg in (*old.legs, *legs)})):
        message = "the record is off by no more than 5 minutes and 5 MWh in an hour"
        raise RefusalError(f"{message}; only an obvious error is corrected then", rules.CORRECTION)


def _minutes(legs: list[Leg]) -> set[datetime]:
    return {minute for leg in legs for minute in steps(leg.start, leg.end, MINUTE)}
