"""Obligations: how they arise, and how they move between groups and providers."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from handlers.common import conduct
from handlers.common.news import ToSettle
from handlers.core.fields import Action, Id, PartyId, SomeMw, Text, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import HOUR, ZERO, day_of, show, steps
from handlers.core.turn import Turn
from handlers.fcr import caps, rules
from handlers.fcr.editions import FcrEdition
from handlers.fcr.records import (
    BIDS,
    BOTTLENECKS,
    DUTIES,
    OBLIGATIONS,
    Bid,
    Bottleneck,
    Duty,
    Obligation,
    Source,
)
from handlers.fcr.system_data.deadlines import expect_plans
from schemas.values import counted, plain


class _Reassign(Action):
    provider: PartyId
    """Who holds the obligation now."""
    bid: Id
    to_group: Id
    from_group: Id | None = None
    source: Source | None = None
    """Needed only if the id was used in several auctions."""
    start: WholeHour | None = None
    end: WholeHour | None = None
    """All hours that can still be changed, unless start or end is given."""
    mw: SomeMw | None = None
    """All of it, unless given."""


class FcrMove(_Reassign):
    """Move an FCR obligation to another of the provider's groups."""


class FcrTransfer(_Reassign):
    """Transfer an FCR obligation to another provider."""

    to_provider: PartyId


class FcrBottleneck(Action):
    """Declare a group to be behind a bottleneck, so that no obligation moves to it."""

    group: Id
    start: WholeHour
    end: WholeHour
    reason: Text


def oblige(turn: Turn, source: Source, awards: Sequence[tuple[Bid, Decimal, Decimal]]) -> None:
    """Turns each (bid, MW, price) into an obligation."""
    for bid, mw, price in awards:
        name = f"{source} {bid.id}" + (
            f" {bid.auction} {turn.entry}" if source == "special" else ""
        )
        place = (bid.zone, bid.product, mw)
        turn.put(
            OBLIGATIONS,
            Obligation(bid.start, bid.provider, name, *place, price, source, bid.id, turn.now),
        )
        turn.put(DUTIES, Duty(bid.start, bid.provider, bid.provider, name, bid.group or "", *place))
    expect_plans(turn, source, {(bid.provider, bid.start) for bid, _, _ in awards})
    turn.announce(ToSettle("fcr-capacity", {day_of(bid.start) for bid, _, _ in awards}))


def check_caps(turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
    """Refuses the action if these duties, already put, pass their holder's caps."""
    load = caps.Load(turn, duties[0].holder, {duty.start for duty in duties})
    required = caps.required_in(turn)
    for duty in duties:
        obligation = turn.get(OBLIGATIONS, duty.start, duty.provider, duty.obligation)
        place = (duty.start, duty.zone, duty.group, duty.product)
        for _, message in load.faults(
            *place, required.get(obligation.source, ()) if obligation else ()
        ):
            raise RefusalError(f"{show(duty.start)}: {message}", rule)


def declare_bottleneck(turn: Turn, action: FcrBottleneck) -> str:
    register = turn.register
    if not register.is_open and not any(
        register.group(p, action.group) for p in register.providers
    ):
        raise RefusalError(f"group {action.group} is not in the register")
    hours = steps(action.start, action.end, HOUR)
    turn.put_all(BOTTLENECKS, (Bottleneck(hour, action.group, action.reason) for hour in hours))
    return f"group {action.group} is behind a bottleneck until {show(action.end)}"


def reassign(turn: Turn, action: FcrMove | FcrTransfer) -> str:
    is_transfer = isinstance(action, FcrTransfer)
    receiver = action.to_provider if isinstance(action, FcrTransfer) else action.provider
    rule = rules.TRANSFER if is_transfer else rules.MOVE
    conduct.require_provider(turn, receiver)
    if is_transfer and (receiver == action.provider or receiver in conduct.excluded(turn, "fcr")):
        raise RefusalError("to_provider must be another provider, and not an excluded one", rule)
    group = turn.register.group(receiver, action.to_group)
    if group is None and not turn.register.is_open:
        raise RefusalError(f"{action.to_group} is not a station group of {receiver}", rule)
    received = []
    for start, duties in _duties(turn, action, receiver, rule).items():
        if group and group.zone != duties[0].zone:
            message = (
                f"{group.id} lies in {group.zone}; the obligation must stay in {duties[0].zone}"
            )
            raise RefusalError(message, rule)
        if bottleneck := turn.get(BOTTLENECKS, start, action.to_group):
            raise RefusalError(
                f"{action.to_group} is behind a bottleneck: {bottleneck.reason}", rule
            )
        held = sum((duty.mw for duty in duties), NOTHING)
        left = action.mw or held
        if left > held:
            raise RefusalError(f"{show(start)}: the obligation is only {plain(held)} MW", rule)
        for duty in duties:
            if part := min(left, duty.mw):
                left -= part
                received.append(_hand_over(turn, duty, part, receiver, action.to_group))
    check_caps(turn, rule, received)
    if is_transfer:
        expect_plans(turn, "special", {(receiver, duty.start) for duty in received})
    turn.log(
        rule.id, provider=action.provider, bid=action.bid, holder=receiver, group=action.to_group
    )
    hours = len({duty.start for duty in received})
    return f"{counted(hours, 'hour')} of bid {action.bid} moved to {action.to_group}"


def _duties(turn: Turn, action: _Reassign, receiver: str, rule: Rule) -> dict[datetime, list[Duty]]:
    notice = turn.setup[FcrEdition].last_minute if rule is rules.TRANSFER else ZERO
    hours = {
        bid.start
        for bid in turn.find(BIDS, id=action.bid)
        if bid.awarded
        and (action.start or bid.start) <= bid.start < (action.end or bid.start + HOUR)
    }
    rows = turn.find(OBLIGATIONS, start=hours, bid=action.bid)
    names = {(row.provider, row.id) for row in rows if action.source in (None, row.source)}
    found: dict[datetime, list[Duty]] = {}
    for duty in turn.find(DUTIES, start=hours, holder=action.provider):
        is_there = (duty.holder, duty.group) == (receiver, action.to_group)
        if (
            (duty.provider, duty.obligation) in names
            and action.from_group in (None, duty.group)
            and not is_there
        ):
            found.setdefault(duty.start, []).append(duty)
    if not found:
        raise RefusalError(
            f"{action.provider} holds no such obligation from bid {action.bid}", rule
        )
    if len({(duty.zone, duty.product) for duties in found.values() for duty in duties}) > 1:
        message = f"the id {action.bid} is used in several auctions"
        raise RefusalError(f"{message}; say which with source, start and end", rule)
    in_time = {start: duties for start, duties in found.items() if turn.now <= start - notice}
    if not in_time or (action.start and len(in_time) < len(found)):
        first = min(found)
        raise RefusalError(
            f"the hour {show(first)} could be changed until {show(first - notice)}", rule
        )
    return in_time


def _hand_over(turn: Turn, duty: Duty, mw: Decimal, holder: str, group: str) -> Duty:
    if mw == duty.mw:
        turn.delete(DUTIES, duty)
    else:
        turn.put(DUTIES, duty._replace(mw=duty.mw - mw))
    moved = duty._replace(holder=holder, group=group, mw=mw)
    if there := turn.get(DUTIES, *DUTIES.key_of(moved)):
        moved = moved._replace(mw=there.mw + mw)
    turn.put(DUTIES, moved)
    return moved
