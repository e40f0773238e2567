"""Checks that FCR bids and obligations can still be delivered: at closure, and at start-up."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import get_args

from handlers.common.events import Started
from handlers.common.operator_actions.records import Duty
from handlers.common.rules import ORPHAN
from handlers.common.usability.check import Resource, Unavailability, Usability
from handlers.common.usability.orphans import Pending, alarm_about_orphans
from handlers.core.money import NOTHING
from handlers.core.state import Span
from handlers.core.times import HOUR, floor, show
from handlers.core.turn import ALARMS, Turn
from handlers.fcr import caps
from handlers.fcr.editions import FcrEdition
from handlers.fcr.records import BIDS, DUTIES, Bid, Round
from schemas.values import plain


def limits_at_closure(turn: Turn, auction: str, bids: Sequence[Bid]) -> dict[Bid, Bid]:
    """Maps each bid that cannot be used in full to a copy with its limit and the reason.

    `bids` are all that offer MW in the auction. They passed the same checks when they came, but the
    register or the grid may have changed since.
    """
    required = caps.required_in(turn).get(auction, set())
    limited = _unusable(turn, bids, required)
    own: dict[str, list[Bid]] = defaultdict(list)
    for bid in bids:
        own[bid.provider].append(bid)
    other_rounds = set(get_args(Round)) - {auction}
    for provider, rows in () if turn.register.is_open else own.items():
        hours = {bid.start for bid in rows}
        others = turn.find(BIDS, start=hours, provider=provider, stands=True, auction=other_rounds)
        load = caps.Load(turn, provider, hours, others + [bid for bid in rows if bid.stands])
        usable = [bid for bid in rows if bid not in limited] if limited else rows
        for bid in limited.keys() & rows if limited else ():
            load.take_off(bid, bid.available)
        if not load.has_excess(usable, required):
            continue
        for bid in sorted(usable, key=attrgetter("price", "received"), reverse=True):
            found = load.excesses(bid.start, bid.zone, bid.group, bid.product, required)
            if over := max([excess.total - excess.cap for excess, _ in found], default=NOTHING):
                limited[bid] = _cut(load, bid, min(over, bid.available))
    return limited


def _unusable(turn: Turn, bids: Sequence[Bid], required: Collection[str]) -> dict[Bid, Bid]:
    """Maps each bid that cannot be used at all to a copy that is limited to 0 MW."""
    usability = Usability(turn, "fcr")
    spans = {hour: usability.span_of(hour) for hour in sorted({bid.start for bid in bids})}
    causes: dict[object, Unavailability | None] = {}
    unusable = {}
    for bid in bids:
        key = (spans[bid.start], bid.provider, bid.zone, bid.group, bid.product)
        if key not in causes:
            use = caps.use_of(turn.terms(FcrEdition, bid.start), bid.product, required)
            causes[key] = usability.first_cause(bid, use, bid.start, bid.start + HOUR)
        if cause := causes[key]:
            unusable[bid] = bid._replace(limit=NOTHING, why_limited=cause.why)
    return unusable


def _cut(load: caps.Load, bid: Bid, mw: Decimal) -> Bid:
    load.take_off(bid, mw)
    left = bid.available - mw
    why = f"unavailable above {plain(left)} MW: the group is no longer prequalified for it all"
    return bid._replace(limit=left, why_limited=why) if mw else bid


def alarm_at_start(turn: Turn, _: Started) -> None:
    """Raises alarms for coming bids and obligations that the register no longer supports."""
    coming, required = Span(floor(turn.now, HOUR)), caps.required_in(turn)

    def pending(name: str, resource: Resource, row: Bid | Duty, source: str) -> Pending:
        use = caps.use_of(turn.terms(FcrEdition, row.start), row.product, required.get(source, ()))
        return Pending(name, resource, use, row.start, row.start + HOUR)

    bids = (
        pending(b.id, Resource(b.provider, b.zone, b.group, b.mw - b.awarded), b, b.auction)
        for b in turn.find(BIDS, start=coming)
        if b.stands
    )
    alarm_about_orphans(turn, "fcr", "FCR bids", bids)
    duties = (
        pending(
            d.obligation if d.holder == d.provider else "taken over",
            Resource(d.holder, d.zone, d.group, d.mw),
            d,
            "",
        )
        for d in turn.find(DUTIES, start=coming)
    )
    alarm_about_orphans(turn, "fcr", "FCR obligations", duties)
    _alarm_about_excess(turn, turn.find(DUTIES, start=coming))


def _alarm_about_excess(turn: Turn, duties: Sequence[Duty]) -> None:
    """Raises an alarm for a group that is still prequalified, but for less than it has promised."""
    for holder in sorted({duty.holder for duty in duties}):
        own = [duty for duty in duties if duty.holder == holder]
        load, found = caps.Load(turn, holder, {duty.start for duty in own}), {}
        for duty in own:
            for excess, place in load.excesses(duty.start, duty.zone, duty.group, duty.product):
                if excess.cap:  # With a cap of 0 the duty is an orphan, which has its own alarm.
                    text = excess.text("standing bids and obligations", place)
                    found[place, excess.products] = f"{show(duty.start)}: {text}"
        for message in found.values():
            if not turn.find(ALARMS, closed=False, provider=holder, message=message):
                turn.alarm(ORPHAN, message, holder)
