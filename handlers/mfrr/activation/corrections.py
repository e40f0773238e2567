"""`mfrr.correction`: making the record of an activation match what really happened."""

from datetime import datetime
from decimal import Decimal

from handlers.core.fields import Action, Id, PartyId, SomeMw, Text, WholeMinute
from handlers.core.rules import RefusalError
from handlers.core.times import (
    DAY,
    HOUR,
    QUARTER,
    WEEK,
    day_of,
    floor,
    monday_of,
    oslo,
    show,
    steps,
)
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.unavailable import rows_of_bid
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.prices.marginal import mw_minutes, within
from handlers.mfrr.records import Activation, Leg, overlapping


class Correct(Action):
    """Correct the recorded times or quantity of an activation."""

    bid: Id
    reason: Text
    provider: PartyId | None = None
    order: Id | None = None
    """Needed only if the bid was activated more than once."""
    start: WholeMinute | None = None
    end: WholeMinute | None = None
    mw: SomeMw | None = None
    obvious: bool = False
    """An obvious error is corrected whatever its size and age."""


def correct(turn: Turn, action: Correct) -> str:
    old = _find(turn, action)
    start, end = action.start or old.legs[0].start, action.end or old.end
    if start >= end:
        raise RefusalError(f"the activation would end at {show(end)}, before it starts")
    legs = _corrected(turn, old, start, end, action.mw)
    if legs == old.legs:
        raise RefusalError("that changes nothing; give another start, end or mw")
    if not action.obvious:
        _check_allowed(turn, old, legs, action)
    new = old.with_legs(legs)._replace(
        request=old.request._replace(end=end if action.end else old.request.end),
        mw=action.mw or old.mw,
        corrected=old.corrected or action.mw is not None,
    )
    orders.change(turn, [(old, new)], tell=turn.now < min(old.end, end))
    return f"bid {action.bid} is recorded from {show(start)} to {show(end)}"


def _find(turn: Turn, action: Correct) -> Activation:
    rows = rows_of_bid(turn, action.bid, action.provider)
    found = [
        activation
        for activation in overlapping(turn, rows[0].start, rows[-1].start + QUARTER)
        if activation.provider == rows[0].provider
        and any(
            leg.bid == action.bid and leg.order and action.order in (None, leg.order)
            for leg in activation.legs
        )
    ]
    if not found:
        raise RefusalError(f"bid {action.bid} has no such activation")
    if len(found) > 1:
        names = " or ".join(str(activation.legs[0].order) for activation in found)
        raise RefusalError(f"bid {action.bid} was activated more than once; give order: {names}")
    return found[0]


def _corrected(
    turn: Turn, old: Activation, start: datetime, end: datetime, mw: Decimal | None
) -> tuple[Leg, ...]:
    """The old legs, cut or drawn out to the new times, but never past what was offered."""
    first, last = old.legs[0], old.legs[-1]
    parts = [
        first._replace(start=start, end=first.start),
        *old.legs,
        last._replace(start=last.end, end=end),
    ]
    planner = Planner(turn, start, old)
    legs: list[Leg] = []
    for part in parts:
        low, high = max(part.start, start), min(part.end, end)
        for quarter in steps(low, high, QUARTER) if low < high else ():
            leg = part._replace(
                start=max(low, quarter), end=min(high, quarter + QUARTER), mw=mw or part.mw
            )
            leg = _offered(turn, planner, old, leg)
            if (
                legs
                and leg.start != quarter
                and legs[-1]._replace(start=leg.start, end=leg.end) == leg
            ):
                leg = leg._replace(start=legs.pop().start)
            legs.append(leg)
    return tuple(legs)


def _offered(turn: Turn, planner: Planner, old: Activation, leg: Leg) -> Leg:
    """The leg at its bid's price. What was ordered counts as offered, even if withdrawn since."""
    automated, quarter = turn.setup[MfrrEdition].automated, floor(leg.start, QUARTER)
    ordered = [one for one in old.legs if floor(one.start, QUARTER) == quarter]
    if any(one.start <= leg.start and leg.end <= one.end and leg.mw <= one.mw for one in ordered):
        return leg
    bid_quarter = floor(old.request.start, QUARTER) if automated else quarter
    rows = bid_book.at(turn, [bid_quarter], old.provider)
    rows = [b for b in rows if b.id == leg.bid or (not automated and b.chain(False) == old.chain)]
    bid = min(rows, key=lambda bid: bid.id != leg.bid, default=None)
    if bid and bid_quarter <= quarter <= bid_quarter + QUARTER:
        moments = {leg.start, *(at for at in planner.moments(bid, leg.end) if at > leg.start)}
        offered = max([bid.mw, *(one.mw for one in ordered)])
        if leg.mw <= offered - max(planner.used(bid, at) for at in moments):
            return leg._replace(bid=bid.id, price=ordered[0].price if ordered else bid.price)
    raise RefusalError(f"the bid has no such quantity free at {show(leg.start)}", rules.CORRECTION)


def _check_allowed(turn: Turn, old: Activation, legs: tuple[Leg, ...], action: Correct) -> None:
    edition, began = turn.setup[MfrrEdition], old.legs[0].start
    if action.mw and not began <= turn.now < old.end:
        raise RefusalError(
            "a quantity is corrected only while the activation runs", rules.CORRECTION
        )
    monday = monday_of(day_of(began)) + WEEK
    if turn.now > oslo(monday + DAY):
        raise RefusalError(f"times could be corrected until Monday {monday}", rules.CORRECTION)
    moved = max(abs(legs[0].start - began), abs(legs[-1].end - old.end))
    hours = {floor(leg.start, HOUR) for leg in (*old.legs, *legs)}
    off = max(
        abs(
            mw_minutes(within(legs, hour, hour + HOUR))
            - mw_minutes(within(old.legs, hour, hour + HOUR))
        )
        for hour in hours
    )
    if moved <= edition.correction_time and off <= edition.correction_mwh * 60:
        message = "the record is off by no more than 5 minutes and 5 MWh in an hour"
        raise RefusalError(f"{message}; only an obvious error is corrected then", rules.CORRECTION)
