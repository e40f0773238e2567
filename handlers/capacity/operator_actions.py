"""Operator actions in the capacity market: skipping a bid, special purchases, and agreements."""

from datetime import date
from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from handlers.capacity import profile, rules
from handlers.capacity.editions import CapacityEdition
from handlers.capacity.obligations import obligation_of, oblige, outcomes_of, tell_provider
from handlers.capacity.profile import Quality, Resource
from handlers.capacity.records import (
    BIDS,
    OBLIGATIONS,
    TENDERS,
    Bid,
    Block,
    Nature,
    Obligation,
    hours_in,
)
from handlers.capacity.usable import alarm_about_obligations, unavailability_of
from handlers.common import conduct
from handlers.common.auctions import one_owner, send_outcomes
from handlers.common.market_data import DAY_AHEAD
from handlers.common.usability.check import Resource as Place
from handlers.common.usability.check import Usability
from handlers.core.fields import Action, Day, Id, OwnZone, PartyId, Price, SomeMw, Text
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import DAY, day_of, show, start_of_day
from handlers.core.turn import Turn
from schemas.codes import Direction
from schemas.documents import Interval
from schemas.values import plain

_CAUSES = {
    "overload": "overload in an intact grid",
    "outage": "an outage",
    "other": "another cause",
}


class _OnBid(Action):
    bid: Id
    provider: PartyId | None = None
    """Needed only if two providers use the id."""
    auction: Id | None = None
    """The tender's id, or MFRR_CAPACITY_DAILY; needed only if the id is used in several."""
    first_day: Day | None = None
    last_day: Day | None = None


class CapacitySkip(_OnBid):
    """Skip a capacity bid for grid reasons. The provider gets the cause with its result."""

    cause: Literal["overload", "outage", "other"]
    text: Text | None = None

    @model_validator(mode="after")
    def _other_is_explained(self) -> Self:
        if self.cause == "other" and not self.text:
            raise ValueError("the cause other needs a text")
        return self


class CapacitySpecial(_OnBid):
    """Buy an unaccepted capacity bid, at its own price."""

    consent: bool
    """Whether the provider has confirmed that the bid still holds."""
    mw: SomeMw | None = None


class CapacityAgreement(Action):
    """Enter a bilateral agreement as a capacity obligation."""

    id: Id
    provider: PartyId
    zone: OwnZone
    direction: Direction
    resource: Resource
    mw: SomeMw
    price: Price = Field(ge=0)
    """EUR per MW and hour."""
    first_day: Day
    last_day: Day
    block: Block = "weekday-day"
    duration_hours: int | None = Field(None, ge=1, le=9600)
    rest_hours: int | None = Field(None, ge=1, le=8)


def _rows(turn: Turn, action: _OnBid, standing: bool, what: str) -> list[Bid]:
    """The rows of the one bid that the action means. Refuses an unknown or ambiguous id."""
    rows = [
        bid
        for bid in turn.find(BIDS, id=action.bid)
        if action.auction in (None, bid.auction)
        and bid.stands == standing
        and turn.now < bid.end
        and (action.first_day is None or start_of_day(action.first_day) < bid.end)
        and (action.last_day is None or day_of(bid.start) <= action.last_day)
    ]
    rows = one_owner(rows, action.bid, action.provider, what)
    if len(auctions := sorted({bid.auction for bid in rows})) > 1:
        raise RefusalError(f"bid {action.bid} is in {' and '.join(auctions)}; say which in auction")
    turn.apply_terms(CapacityEdition, max(rows[0].start, turn.now))
    return rows


def skip(turn: Turn, action: CapacitySkip) -> str:
    why = f"skipped for grid reasons: {_CAUSES[action.cause]}" + (
        f": {action.text}" if action.text else ""
    )
    rows = _rows(turn, action, True, "standing capacity bid")
    turn.put_all(BIDS, (bid._replace(why_skipped=why) for bid in rows))
    return f"bid {action.bid} will be {why}"


def buy_special(turn: Turn, action: CapacitySpecial) -> str:
    if not action.consent:
        raise RefusalError("a special purchase needs the provider's consent", rules.SPECIAL)
    rows = _rows(turn, action, False, "capacity bid in a cleared auction")
    usability, tender = Usability(turn, "capacity"), turn.get(TENDERS, rows[0].auction)
    block = tender.block if tender else "all"
    bought = []
    for bid in rows:
        start = max(bid.start, start_of_day(action.first_day) if action.first_day else bid.start)
        end = min(bid.end, start_of_day(action.last_day + DAY) if action.last_day else bid.end)
        if not (hours := hours_in(block, start, end)):
            raise RefusalError(f"those days hold no hour of the block {block}", rules.SPECIAL)
        priced = turn.last(DAY_AHEAD, zone=bid.zone, start=Span(start, end))
        if priced or start < turn.now:
            last = day_of(priced.start if priced else turn.now)
            message = f"the day-ahead price is set for {last}; give a later first_day"
            raise RefusalError(message, rules.SPECIAL)
        if unusable := unavailability_of(usability, bid, bid.direction, hours):
            raise RefusalError(f"the bid cannot be used, as {unusable.why}", rules.SPECIAL)
        sold = _sold(turn, bid._replace(start=start, end=end), block)
        mw = action.mw or bid.mw - sold
        least = (bid.mw if bid.minimum is None else bid.minimum) - sold
        if sold < bid.mw and not least <= mw <= bid.mw - sold:
            allowed = f"{plain(max(least, NOTHING))} to {plain(bid.mw - sold)} MW"
            raise RefusalError(f"{show(start)}: the bid gives {allowed}", rules.SPECIAL)
        if sold < bid.mw:
            bought.append((bid._replace(start=start, end=end), mw))
    if not bought:
        raise RefusalError(f"all of bid {action.bid} is bought already", rules.SPECIAL)
    source = f"special purchase {turn.entry} in {rows[0].auction}"
    oblige(turn, [obligation_of(bid, block, mw, bid.price, source) for bid, mw in bought])
    why = "special purchase, paid as bid"
    outcomes = [
        outcome
        for bid, mw in bought
        for outcome in outcomes_of(bid, hours_in(block, bid.start, bid.end), mw, bid.price, why)
    ]
    interval = Interval(bought[0][0].start, bought[-1][0].end)
    send_outcomes(
        turn, profile.SERVICE, profile.PROCESS, rows[0].auction, interval, rules.SPECIAL, outcomes
    )
    return f"bid {action.bid} is bought, {show(interval.start)} to {show(interval.end)}"


def _sold(turn: Turn, bid: Bid, block: Block) -> Decimal:
    """The most that is already bought of the bid in any hour of its period."""
    earlier = [
        row
        for row in turn.find(OBLIGATIONS, bid=bid.id, provider=bid.provider)
        if row.source.startswith("special") and row.source.endswith(f" in {bid.auction}")
    ]
    hours = hours_in(block, bid.start, bid.end)
    most = max(
        (sum(row.mw for row in earlier if row.start <= hour < row.end) for hour in hours), default=0
    )
    return bid.awarded + most


def enter_agreement(turn: Turn, action: CapacityAgreement) -> str:
    a = action
    conduct.require_provider(turn, a.provider)
    start, end = start_of_day(a.first_day), start_of_day(a.last_day + DAY)
    if turn.find(OBLIGATIONS, bid=a.id, provider=a.provider):
        raise RefusalError(f"{a.provider} already has an obligation named {a.id}")
    if start < turn.now or not hours_in(a.block, start, end):
        raise RefusalError(f"the period must lie ahead, and hold hours of the block {a.block}")
    turn.apply_terms(CapacityEdition, start)
    place, hours = Place(a.provider, a.zone, None), hours_in(a.block, start, end)
    unusable = unavailability_of(Usability(turn, "capacity"), place, a.direction, hours)
    # An agreement may come before the group is in the register: that gives an alarm instead.
    if unusable and unusable.cause not in ("unregistered", "unqualified"):
        raise RefusalError(f"{a.provider} cannot deliver it, as {unusable.why}", unusable.rule)
    quality: Quality = "limited" if a.duration_hours or a.rest_hours else "high-quality"
    nature = Nature(quality, a.resource, a.duration_hours, a.rest_hours)
    source = "bilateral agreement"
    head = (date.min, a.provider, f"{source}: {a.id}", a.zone, start, end, a.block, a.direction)
    whole = Obligation(*head, nature, a.mw, a.price, a.id, source)
    oblige(turn, [whole])
    tell_provider(turn, rules.AGREEMENT, source, [whole])
    alarm_about_obligations(turn, [whole])
    return f"{a.provider} is obliged to offer {plain(a.mw)} MW {a.direction} in {a.zone}"
