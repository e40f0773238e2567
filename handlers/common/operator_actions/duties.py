"""Obligations: how they arise and end, and how they move between groups and providers."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from handlers.common import conduct
from handlers.common.events import ToSettle
from handlers.common.notices import Holding, send_holdings
from handlers.common.operator_actions.auction import Award, HourlyAuction
from handlers.common.operator_actions.records import SPECIAL, Duty, Obligation
from handlers.common.usability.check import Resource, Usability
from handlers.core.fields import Action, Id, PartyId, SomeMw, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import HOUR, ZERO, day_of, show
from handlers.core.turn import Turn
from schemas.values import counted, plain


class Reassign(Action):
    provider: PartyId
    """Who holds the obligation now."""
    bid: Id
    to_group: Id
    from_group: Id | None = None
    source: str | None = None
    """Needed only if the id was used in several auctions."""
    start: WholeHour | None = None
    end: WholeHour | None = None
    """All hours that can still be changed, unless start or end is given."""
    mw: SomeMw | None = None
    """All of it, unless given."""


def oblige(turn: Turn, auction: HourlyAuction, source: str, awards: Sequence[Award]) -> list[Duty]:
    """Turns each award into an obligation, to be delivered by the station group that bid."""
    obligations, duties = [], []
    for bid, mw, price in awards:
        name = f"{source} {bid.id}" + (f" {bid.auction} {turn.entry}" if source == SPECIAL else "")
        start, provider, zone, product = bid.start, bid.provider, bid.zone, bid.product
        obligations.append(
            Obligation(start, provider, name, zone, product, mw, price, source, bid.id, turn.now)
        )
        duties.append(Duty(start, provider, provider, name, bid.group or "", zone, product, mw))
    turn.put_all(auction.obligations, obligations)
    turn.put_all(auction.duties, duties)
    auction.duties_gained(turn, source, {(duty.holder, duty.start) for duty in duties})
    turn.announce(ToSettle(auction.book, {day_of(duty.start) for duty in duties}))
    return duties


def reduce_to(
    turn: Turn, auction: HourlyAuction, obligation: Obligation, mw: Decimal
) -> list[Duty]:
    """Lowers an obligation to `mw`, its provider's own part first. Returns the changed duties."""
    of = {"provider": obligation.provider, "obligation": obligation.id}
    duties = turn.find(auction.duties, start=obligation.start, **of)
    excess, changed = obligation.mw - mw, []
    for duty in sorted(duties, key=lambda duty: duty.holder != duty.provider):
        if part := min(excess, duty.mw):
            excess -= part
            changed.append(add_to(turn, auction, duty, -part))
    if mw:
        turn.put(auction.obligations, obligation._replace(mw=mw))
    else:
        turn.delete(auction.obligations, obligation)
    turn.announce(ToSettle(auction.book, [day_of(obligation.start)]))
    return changed


def add_to(turn: Turn, auction: HourlyAuction, duty: Duty, mw: Decimal) -> Duty:
    """Adds `mw` to the stored duty with the same key, and returns the result."""
    there = turn.get(auction.duties, *auction.duties.key_of(duty))
    duty = duty._replace(mw=(there.mw if there else NOTHING) + mw)
    (turn.put if duty.mw else turn.delete)(auction.duties, duty)
    return duty


def tell_holders(
    turn: Turn,
    auction: HourlyAuction,
    rule: Rule,
    changed: Iterable[tuple[Obligation, Duty, str]],
) -> None:
    """Tells each holder what it must now deliver in each changed place, and why.

    The provider that is settled for the obligation also learns what others hold of it. The part of
    `why` after a colon goes to that provider alone, as the operator's words may name its bid.
    """
    holdings: dict[tuple[object, ...], Holding] = {}
    for obligation, duty, why in changed:
        place = (auction.products[duty.product], duty.zone, duty.group or None)
        hour = (duty.start, duty.start + HOUR)
        own = Holding(duty.provider, obligation.bid, *place, why, *hour, duty.mw, obligation.price)
        if duty.holder == duty.provider:
            holdings[auction.duties.key_of(duty)] = own
            continue
        pair = {"holder": duty.holder, "provider": duty.provider, "product": duty.product}
        taken = turn.find(auction.duties, start=duty.start, **pair)
        holdings["settled", duty.start, duty.holder, duty.provider, duty.obligation] = own._replace(
            group=None,
            why=f"{why}; {duty.holder} delivers these MW, and you are settled for them",
            mw=sum((one.mw for one in taken if one.obligation == duty.obligation), NOTHING),
        )
        holdings["held", duty.start, duty.holder, duty.provider, *place] = own._replace(
            provider=duty.holder,
            bid=None,
            price=None,
            why=f"{why.partition(':')[0]}; you have taken over these MW from {duty.provider}",
            mw=sum((one.mw for one in taken if one.group == duty.group), NOTHING),
        )
    send_holdings(turn, auction.voice, auction.changes_id, rule, holdings.values())


def reassign(
    turn: Turn, auction: HourlyAuction, action: Reassign, to_provider: str | None = None
) -> str:
    """Moves an obligation to another of the provider's groups, or transfers it to `to_provider`."""
    receiver = to_provider or action.provider
    rule = auction.transfer_rule if to_provider else auction.move_rule
    conduct.require_provider(turn, receiver)
    if to_provider == action.provider:
        raise RefusalError("to_provider must be another provider", rule)
    if not turn.register.is_open and not turn.register.group(receiver, action.to_group):
        raise RefusalError(f"{action.to_group} is not a station group of {receiver}", rule)
    why = f"transferred to {receiver}" if to_provider else "moved between station groups"
    usability, changed, received = Usability(turn, auction.market), [], []
    for start, held in _held(turn, auction, action, receiver, rule).items():
        total = sum((duty.mw for _, duty in held), NOTHING)
        left = action.mw or total
        if left > total:
            raise RefusalError(f"{show(start)}: the obligation is only {plain(total)} MW", rule)
        for obligation, duty in held:
            if part := min(left, duty.mw):
                left -= part
                there = duty._replace(holder=receiver, group=action.to_group)
                _check_receiver(turn, auction, usability, obligation, there, rule)
                changed.append((obligation, add_to(turn, auction, duty, -part), why))
                received.append(add_to(turn, auction, there, part))
                changed.append((obligation, received[-1], why))
    auction.check_caps(turn, rule, received)
    if to_provider:
        auction.duties_gained(turn, SPECIAL, {(receiver, duty.start) for duty in received})
    tell_holders(turn, auction, rule, changed)
    turn.log(
        rule.id, provider=action.provider, bid=action.bid, holder=receiver, group=action.to_group
    )
    hours = len({duty.start for duty in received})
    return f"{counted(hours, 'hour')} of bid {action.bid} moved to {action.to_group}"


def _check_receiver(
    turn: Turn,
    auction: HourlyAuction,
    usability: Usability,
    obligation: Obligation,
    there: Duty,
    rule: Rule,
) -> None:
    """Refuses the action if the receiving group could not deliver the obligation."""
    start, group = there.start, turn.register.group(there.holder, there.group)
    if group and group.zone != there.zone:
        message = f"{group.id} lies in {group.zone}; the obligation must stay in {there.zone}"
        raise RefusalError(message, rule)
    if bottleneck := turn.get(auction.bottlenecks, start, there.group):
        raise RefusalError(f"{there.group} is behind a bottleneck: {bottleneck.reason}", rule)
    use = auction.use(turn, there.product, obligation.source, start)
    for unusable in usability.causes(
        Resource(there.holder, there.zone, there.group), use, start, start + HOUR
    ):
        # An excluded provider keeps its obligations, and may choose where it delivers them.
        if unusable.cause != "excluded" or rule is auction.transfer_rule:
            raise RefusalError(
                f"{show(start)}: {there.group} cannot take it, as {unusable.why}", rule
            )


def _held(
    turn: Turn, auction: HourlyAuction, action: Reassign, receiver: str, rule: Rule
) -> dict[datetime, list[tuple[Obligation, Duty]]]:
    """The obligations and duties that the action names and that can still be changed, by hour."""
    hours = {
        bid.start
        for bid in turn.find(auction.bids, id=action.bid)
        if bid.awarded
        and (action.start or bid.start) <= bid.start < (action.end or bid.start + HOUR)
    }
    named = {
        (row.start, row.provider, row.id): row
        for row in turn.find(auction.obligations, start=hours, bid=action.bid)
        if row.product in auction.products and action.source in (None, row.source)
    }
    found: dict[datetime, list[tuple[Obligation, Duty]]] = {}
    for duty in turn.find(auction.duties, start=hours, holder=action.provider):
        obligation = named.get((duty.start, duty.provider, duty.obligation))
        is_there = (duty.holder, duty.group) == (receiver, action.to_group)
        if obligation and action.from_group in (None, duty.group) and not is_there:
            found.setdefault(duty.start, []).append((obligation, duty))
    if not found:
        message = f"{action.provider} holds no such obligation from bid {action.bid}"
        raise RefusalError(message, rule)
    turn.apply_terms(auction.terms, max(found))
    if len({(duty.zone, duty.product) for held in found.values() for _, duty in held}) > 1:
        message = f"the id {action.bid} is used in several auctions"
        raise RefusalError(f"{message}; say which with source, start and end", rule)
    is_transfer = rule is auction.transfer_rule
    last = {at: at - (auction.last_minute(turn, at) if is_transfer else ZERO) for at in found}
    in_time = {start: held for start, held in found.items() if turn.now <= last[start]}
    if not in_time or (action.start and len(in_time) < len(found)):
        first = min(found)
        message = f"the hour {show(first)} could be changed until {show(last[first])}"
        raise RefusalError(message, rule)
    return in_time
